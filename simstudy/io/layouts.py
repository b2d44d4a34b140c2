"""Text whose columns have no single separator. It is rewritten with tabs, or refused with the cause."""

import csv
import io
import re
from collections.abc import Sequence

from simstudy.core.errors import InputError, listing
from simstudy.io.headers import HEADER_WITHIN, header_score
from simstudy.io.numerals import is_numeral

_EUROSTAT_HEADER = re.compile(r"([\w,]+)\\\w+(?=\t)")
_EUROSTAT_FLAG = re.compile(r"(?<=[\d:]) +[a-z]+ *(?=\t|$)", re.MULTILINE)


def from_eurostat(text: str) -> tuple[str, list[str]] | None:
    """The text with tabs, and a note on any flags, if it is one of Eurostat's TSV files.

    Those have all their keys in the first column, with commas between them. A colon is a missing value.
    """
    if not (header := _EUROSTAT_HEADER.match(text)):
        return None
    text = re.sub(r"(?m)^[^\t\n]*", lambda keys: keys[0].replace(",", "\t"), header[1] + text[header.end() :])
    flags = sorted({f"'{flag.strip()}'" for flag in _EUROSTAT_FLAG.findall(text)})
    text = re.sub(r"(?m)(?<=\t): *(?=\t|$)", "", _EUROSTAT_FLAG.sub("", text))
    return text, [f"Eurostat's flags were left out, and their figures kept: {listing(flags)}."] if flags else []


def from_spaces(text: str, wanted: Sequence[str], path: str) -> str | None:
    """The text with tabs, if spaces separate the names in its header.

    Nothing shows which cell of a short row is empty, so every row must be full.
    """
    lines = text.split("\n")
    scores = [
        0 if re.search("[,;|]", line) else header_score(_words(line), wanted)[0] for line in lines[:HEADER_WITHIN]
    ]
    start = scores.index(max(scores))
    header = _words(lines[start])
    rows = {number: _words(line) for number, line in enumerate(lines[start + 1 :], start + 2) if line.strip()}
    if not scores[start] or not any(len(row) - len(header) in (0, 1) for row in rows.values()):
        return None
    are_numbered = [row[0] for row in rows.values()] == [str(i + 1) for i in range(len(rows))]
    have_names = are_numbered or all(lines[number - 1].startswith('"') for number in rows)
    if have_names and all(len(row) == len(header) + 1 for row in rows.values()):  # as from R's write.table
        header = ["", *header]
    for number, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"In '{path}', spaces separate the {len(header)} columns, but line {number} has {len(row)} value(s). "
                "Put quotes around a name with spaces in it, and write NA for a missing value; or save it as CSV."
            )
    rewritten = io.StringIO()
    csv.writer(rewritten, delimiter="\t", lineterminator="\n").writerows([header, *rows.values()])
    return "\n" * start + rewritten.getvalue()


def _words(line: str) -> list[str]:
    return next(csv.reader([line.replace("\t", " ").strip()[:100_000]], delimiter=" ", skipinitialspace=True), [])


def check_has_header(text: str, wanted: Sequence[str], path: str) -> None:
    """For text in which no wanted name was found: refuse it if its first line is data like the next."""
    lines = [line.strip() for line in text[:100_000].split("\n") if line.strip()][:2]
    numerals = [[is_numeral(cell) for cell in re.split(r"[\s,;|]+", line)] for line in lines]
    if len(lines) == 2 and any(numerals[0]) and numerals[0] == numerals[1]:
        is_fixed = not re.search("[,;|\t]", lines[0])
        raise InputError(
            f"'{path}' seems to have no header: its first line is '{lines[0][:40]}', and no line names "
            f"{listing(map(repr, wanted), 4)}. "
            + (
                "Columns of fixed width need their layout, so read them with R's read.fwf and save them as CSV."
                if is_fixed
                else "Add a line with the columns' names."
            )
        )

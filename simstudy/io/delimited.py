"""Delimited text as people save it, read into cells of text."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from simstudy.core.errors import InputError
from simstudy.io.footnotes import FOOTNOTES_WITHIN, count_footnotes, footnotes_note
from simstudy.io.headers import HEADER_WITHIN, below_header, header_score
from simstudy.io.layouts import check_has_header, from_eurostat, from_spaces
from simstudy.io.numerals import is_numeral
from simstudy.io.raw import Raw, Request

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LARGE = 1_000_000  # bytes


def read_delimited(content: bytes, request: Request) -> Raw:
    path, wanted = str(request.path), request.wanted
    text, encoding = decoded(content, request.encoding, path, request.key)
    if not text or text.isspace():
        raise InputError(f"'{path}' is empty.")
    if "\0" in text:
        raise InputError(f"'{path}' is not a table that simstudy reads, or is damaged: it holds a NUL byte.")
    text, layout, flags = _with_separators(text, wanted, path)
    separator, skipped, width = _find_header(text, wanted)
    *title, text = text.split("\n", skipped)
    text, footnotes = _without_footnotes(text.rstrip("\n"), separator)
    text, width = _with_full_header(text, separator, width)
    # Blank lines stand in for the title, so that the parser's messages count the file's own lines.
    encoded = ("\n" * skipped + text).encode()
    del text
    rows = _regular_rows(encoded, separator, width)
    rows = _any_rows(encoded, separator, path) if rows is None else rows
    _check_no_swallowed_rows(rows, separator, path)
    above = _fields(title[-1], separator) if title else []
    body = below_header(rows.apply(lambda column: column.str.strip()), above, wanted, path)
    how = f"{encoding}, {layout or _SEPARATORS[separator]}" + (f", header on line {skipped + 1}" if skipped else "")
    cells = body.cells.reset_index(drop=True)
    left_out = [*body.left_out, *footnotes, *flags]
    return Raw(cells, how, is_text=True, separator=separator, aliases=body.aliases, left_out=left_out)


def _with_separators(text: str, wanted: Sequence[str], path: str) -> tuple[str, str, list[str]]:
    """The text with one separator between its columns; the name of its layout, if it had another; and notes."""
    if eurostat := from_eurostat(text):
        return eurostat[0], "Eurostat's layout", eurostat[1]
    separator, skipped, _ = _find_header(text, wanted)
    header = _fields(text[:_LARGE].split("\n")[skipped], separator)
    if not wanted or header_score(header, wanted)[0]:
        return text, "", []
    if spaced := from_spaces(text, wanted, path):
        return spaced, "spaces", []
    check_has_header(text, wanted, path)
    return text, "", []


def _fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _without_footnotes(text: str, separator: str) -> tuple[str, list[str]]:
    """They go before the text is parsed, because their commas and quotes follow no rule."""
    start, *lines = text.rsplit("\n", FOOTNOTES_WITHIN)
    tail = [_fields(line, separator) for line in lines]
    count = count_footnotes(tail)
    kept = "\n".join([start, *lines[: len(lines) - count]]) if count else text
    is_inside_a_cell = count > 0 and kept.count('"') % 2 == 1 and text.count('"') % 2 == 0
    return (text, []) if is_inside_a_cell else (kept, footnotes_note(tail, count))


def _with_full_header(text: str, separator: str, width: int) -> tuple[str, int]:
    """The text and its width. R's write.table gives row names no header, and some programs end rows in a separator."""
    header, *lines = text[:_LARGE].split("\n")[:20]
    if not lines or any(len(_fields(line, separator)) != width + 1 for line in lines):
        return text, width
    if all(re.match(r'"\d+"', line) for line in lines) and not all(line.endswith(separator) for line in lines):
        return separator + text, width + 1
    if all(line.endswith(separator) for line in lines):
        return header + separator + text[len(header) :], width + 1
    return text, width


def _check_no_swallowed_rows(rows: pd.DataFrame, separator: str, path: str) -> None:
    """Two stray quotes in a column, such as the inch mark in 5", make one cell of all the rows between them."""
    for _, column in rows.items():
        for position, cell in column[column.str.contains("\n", regex=False)].items():
            has_whole_rows = cell.count(separator) == cell.count("\n") * (rows.shape[1] - 1)
            if has_whole_rows and any(is_numeral(field) for field in re.split(f"[\n{separator}]", cell)):
                raise InputError(
                    f"In '{path}', a quote opens before {cell.splitlines()[0][:30]!r} in row {position}, and closes "
                    f"only {len(cell.splitlines()) - 1} line(s) later. Remove it, or close it."
                )


def _regular_rows(body: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """A large file in a fraction of the time and memory, if it is plainly quoted and its rows are of one length."""
    if len(body) < _LARGE or b' "' in body or body.count(b'"') % 2:
        return None
    names = list(map(str, range(width)))
    try:
        return arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).to_pandas()
    except pa.ArrowInvalid:
        return None


def _any_rows(body: bytes, separator: str, path: str) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                io.BytesIO(body),
                sep=separator,
                header=None,
                dtype=str,
                na_filter=False,
                skipinitialspace=True,
                low_memory=False,
            ).fillna("")
    except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError) as error:
        reason = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(f"Cannot read '{path}' as a table separated by {_SEPARATORS[separator]}: {reason}.") from None


def decoded(content: bytes, encoding: str | None, path: str, key: str) -> tuple[str, str]:
    """The text with one kind of line end, and how it was decoded."""
    text, how = _decode(content, encoding, path, key)
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), how


def _decode(content: bytes, encoding: str | None, path: str, key: str) -> tuple[str, str]:
    """The text, and how it was decoded."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and content[:200].count(0) > len(content[:200]) / 8:
        marked = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    declared = marked or encoding
    for name in [declared] if declared else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name).lstrip("\ufeff")
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"{key}.encoding: '{name}' is not an encoding. Try utf-8 or cp1252.") from None
        if declared or name == "utf-8":
            return text, name
        lenient = content.decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
            line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            raise InputError(f"'{path}' is mostly UTF-8, but line {line} is not. Were two files joined?")
        if garbled := re.search("[\xc0-\xff]{4,}", text):  # as other scripts look in the Western code page
            raise InputError(
                f"'{path}' is not UTF-8, and as cp1252 it has '{garbled[0][:12]}'. "
                f"Name its encoding, as in {key}.encoding=cp1251."
            )
        return text, f"not UTF-8, so taken as cp1252; {key}.encoding names another"
    raise InputError(f"'{path}' is not {declared or 'UTF-8'} text. Name its encoding with {key}.encoding.")


def _find_header(text: str, wanted: Sequence[str]) -> tuple[str, int, int]:
    """The separator, the number of lines above the header, and its number of fields."""
    candidates = []
    for number, line in enumerate(text[:_LARGE].split("\n")[:HEADER_WITHIN]):
        for separator in _SEPARATORS:
            row = _fields(line, separator)
            filled = sum(bool(field.strip()) for field in row)
            matched, fields = header_score(row, wanted)
            candidates.append(((matched, filled > 1, fields, -number, filled), (separator, number, len(row))))
    return max(candidates, key=lambda candidate: candidate[0])[1]

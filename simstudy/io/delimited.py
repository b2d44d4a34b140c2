"""Delimited text as people save it, read into cells of text."""

import codecs
import csv
import io
import itertools
import unicodedata
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from simstudy.core.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEADER_WITHIN = 50  # lines


class Delimited(NamedTuple):
    cells: pd.DataFrame
    separator: str
    description: str


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def read_delimited(content: bytes, wanted: Sequence[str], encoding: str | None, path: str) -> Delimited:
    text, encoding = _decode(content, encoding, path)
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"'{path}' is empty.")
    if "\0" in text:
        raise InputError(f"'{path}' is not a text file, or is damaged: it holds a NUL byte.")
    separator, skipped = _find_header(text, wanted)
    # Blank lines stand in for the title, so that the parser's messages count the file's own lines.
    body = "\n" * skipped + text.split("\n", skipped)[-1]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            rows = pd.read_csv(
                io.StringIO(body),
                sep=separator,
                header=None,
                dtype=str,
                na_filter=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        reason = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(f"Cannot read '{path}' as a table separated by {_SEPARATORS[separator]}: {reason}.") from None
    rows = rows.fillna("").apply(lambda column: column.str.strip())
    filled = rows != ""
    rows = rows.loc[filled.any(axis=1), filled.any(axis=0)]
    if rows.empty:
        raise InputError(f"'{path}' is empty.")
    header = [name or f"column {i}" for i, name in enumerate(rows.iloc[0], 1)]
    cells = rows.iloc[1:].set_axis(header, axis=1).reset_index(drop=True)
    where = f", header on line {skipped + 1}" if skipped else ""
    return Delimited(cells, separator, f"{encoding}, {_SEPARATORS[separator]}{where}")


def _decode(content: bytes, encoding: str | None, path: str) -> tuple[str, str]:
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
            raise InputError(f"population.encoding: '{name}' is not an encoding. Try utf-8 or cp1252.") from None
        guessed = name == "cp1252" and not declared
        return text, "not UTF-8, so taken as cp1252; population.encoding names another" if guessed else name
    raise InputError(f"'{path}' is not {declared or 'UTF-8'} text. Name its encoding with population.encoding.")


def _find_header(text: str, wanted: Sequence[str]) -> tuple[str, int]:
    """The separator and line that show most of the wanted names; failing that, the most fields."""
    names = {fold(name) for name in wanted}
    candidates = []
    for number, line in enumerate(itertools.islice(io.StringIO(text[:1_000_000]), _HEADER_WITHIN)):
        for separator in _SEPARATORS:
            row = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
            fields = [fold(field) for field in row if field.strip()]
            found = len(names.intersection(fields))
            candidates.append((found, 0 if found else len(fields), -number, len(fields), separator))
    _, _, number, _, separator = max(candidates, key=lambda candidate: candidate[:4])
    return separator, -number

"""Reads each format of file through an established library."""

import bz2
import gzip
import io
import lzma
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy.core.errors import InputError, listing, unknown
from simstudy.core.extras import import_extra
from simstudy.io.delimited import read_delimited
from simstudy.io.headers import HEADER_WITHIN, below_header, fold, header_score
from simstudy.io.numerals import as_text

MAX_BYTES = 4 * 2**30
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}


class Request(NamedTuple):
    path: Path
    wanted: Sequence[str]
    encoding: str | None
    sheet: str | None
    key: str  # the config key above the options, for messages


@dataclass
class Raw:
    """A file's table, in which numbers may still be text.

    Attributes:
        numbers: Of a spreadsheet, whose columns mix types: the cells that hold numbers. They are empty in `table`.
        value_labels: For a column of codes, what each code stands for.
    """

    table: pd.DataFrame
    how: str
    is_text: bool = False
    separator: str = ""
    numbers: pd.DataFrame | None = None
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)


def read_file(request: Request) -> Raw:
    content = _content(request.path)
    name, reader = _format(content, request.path)
    if request.sheet is not None and reader not in (_spreadsheet, _r_data):
        raise InputError(f"{request.key}.sheet is for Excel and R files, and '{request.path}' is {name}.")
    try:
        return reader(content, request)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"Cannot read '{request.path}' as {name}: {str(error)[:300] or repr(error)}") from None


def _content(path: Path) -> bytes:
    too_large = f"'{path}' holds more than the limit of {MAX_BYTES / 2**30:g} GB. Keep only the columns that you use."
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(too_large)
        content = path.read_bytes()
        for unpack in [unpack for mark, unpack in _UNPACKERS.items() if content.startswith(mark)]:
            with unpack(io.BytesIO(content)) as stream:
                if stream.seek(MAX_BYTES + 1) > MAX_BYTES:  # which unpacks it without keeping it
                    raise InputError(too_large)
                stream.seek(0)
                content = stream.read()
    except FileNotFoundError:
        nearby = sorted(str(other) for other in path.parent.glob(f"*{path.suffix}"))
        raise InputError(unknown("file", path, nearby)) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"Cannot read '{path}': {error}") from None
    return content


def _format(content: bytes, path: Path) -> tuple[str, Callable[[bytes, Request], Raw]]:
    """By the content where it has a mark, since files are often misnamed."""
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if content.startswith(b"PAR1"):
        return "Parquet", _parquet
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "an Excel workbook", _spreadsheet
    if content.startswith((b"RDX", b"RDA2", b"RDA3", b"X\n\0")):
        return "R data", _r_data
    for name, kind, is_one in (
        ("Stata", "dta", content.startswith(b"<stata_dta>") or (".dta" in suffixes and b"\0" in content[:10])),
        ("SPSS", "sav", content.startswith((b"$FL2", b"$FL3"))),
        ("SAS transport", "xport", content.startswith(b"HEADER RECORD*******LIB")),
        ("SAS", "sas7bdat", content[12:16] == b"\xc2\xea\x81\x60"),
    ):
        if is_one:
            return name, partial(_statistical, name, kind)
    return "delimited text", _delimited


def _delimited(content: bytes, request: Request) -> Raw:
    found = read_delimited(content, request.wanted, request.encoding, str(request.path), request.key)
    return Raw(found.cells, found.description, True, found.separator)


def _parquet(content: bytes, request: Request) -> Raw:
    return Raw(pd.read_parquet(io.BytesIO(content)), "Parquet")


def _statistical(name: str, kind: str, content: bytes, request: Request) -> Raw:
    reader = getattr(import_extra("pyreadstat", "pyreadstat", f"Reading a {name} file"), f"read_{kind}")
    table, about = reader(io.BytesIO(content), encoding=request.encoding)
    return Raw(table, name, value_labels=about.variable_value_labels)


def _r_data(content: bytes, request: Request) -> Raw:
    rdata = import_extra("rdata", "rdata", "Reading an R data file")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes, such as a tibble's, that it reads as a plain data frame
        parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
        found = rdata.conversion.convert(parsed, default_encoding=request.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    tables = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    name = _choose({name: header_score(one.columns, request.wanted)[0] for name, one in tables.items()}, request)
    return Raw(tables[name].reset_index(drop=True), "R data" + f", object '{name}'" * bool(name))


def _spreadsheet(content: bytes, request: Request) -> Raw:
    calamine = import_extra("python_calamine", "python-calamine", "Reading an Excel file")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tops = {name: sheet.to_python(nrows=HEADER_WITHIN) for name, sheet in sheets.items()}
    scores = {name: [header_score(row, request.wanted) for row in top] for name, top in tops.items() if top}
    name = _choose({name: max(found)[0] for name, found in scores.items()}, request)
    rows = pd.DataFrame(sheets[name].to_python()[scores[name].index(max(scores[name])) :], dtype=object)
    text = rows.apply(lambda column: as_text(column.map(lambda x: int(x) if isinstance(x, bool) else x)))
    text = text.map(partial(unicodedata.normalize, "NFC"))
    kept = (text != "").any(axis=0)
    cells = below_header(text, str(request.path))
    below = rows.loc[cells.index, kept].set_axis(cells.columns, axis=1)
    numbers = below.map(lambda x: float(x) if isinstance(x, Real) else float("nan"))
    cells = cells.mask(numbers.notna(), "").reset_index(drop=True)
    return Raw(cells, f"Excel, sheet '{name}'", True, numbers=numbers.reset_index(drop=True))


def _choose(scores: Mapping[str, int], request: Request) -> str:
    """The table that was named, or else the only one with most of the wanted columns."""
    if not scores:
        raise InputError(f"'{request.path}' holds no table.")
    if request.sheet is not None:
        if named := [name for name in scores if fold(name) == fold(request.sheet)]:
            return named[0]
        raise InputError(f"In '{request.path}': " + unknown("sheet", request.sheet, scores))
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"'{request.path}' holds several tables: {listing(best)}. Name one with {request.key}.sheet.")
    return best[0]

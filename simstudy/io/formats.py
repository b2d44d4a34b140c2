"""Tells which format a file has, and gives it to that format's reader."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from simstudy.core.errors import InputError
from simstudy.io.archives import Content, read_content
from simstudy.io.delimited import read_delimited
from simstudy.io.parquet import read_parquet
from simstudy.io.r_data import read_r_data
from simstudy.io.raw import Raw, Request
from simstudy.io.spreadsheets import read_spreadsheet
from simstudy.io.statistical import read_statistical


class Format(NamedTuple):
    mark: bytes  # a pattern that the content begins with
    read: Callable[[bytes, Request], Raw]


# Files are often misnamed, so the content decides. The first format that matches is taken.
FORMATS = {
    "Parquet": Format(rb"PAR1", read_parquet),
    "an Excel workbook": Format(rb"PK\x03\x04|\xd0\xcf\x11\xe0", read_spreadsheet),
    "R data": Format(rb"RD[XAB][23]\r?\n|X\n\0|B\n[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n", read_r_data),
    "Stata": Format(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", partial(read_statistical, "Stata", "dta")),
    "SPSS": Format(rb"\$FL[23]", partial(read_statistical, "SPSS", "sav")),
    "SPSS portable": Format(rb".{456,470}SPSSPORT", partial(read_statistical, "SPSS portable", "por")),
    "SAS transport": Format(rb"HEADER RECORD\*{7}LIB", partial(read_statistical, "SAS transport", "xport")),
    "SAS": Format(rb".{12}\xc2\xea\x81\x60", partial(read_statistical, "SAS", "sas7bdat")),
    "delimited text": Format(rb"", read_delimited),
}
_UNPACK, _CONVERT = "Unpack it first.", "Save the table as CSV or Parquet."
_NOT_READ = {
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("packed by Zstandard", _UNPACK),
    rb".{257}ustar(?:\0|  \0)": ("a tar archive", _UNPACK),
    rb"ARROW1\0|FEA1\0": ("a Feather file", _CONVERT),
    rb"SQLite format 3\0": ("an SQLite database", _CONVERT),
    rb"\*\*COMPRESSED\*\*": ("a SAS CPORT file", _CONVERT),
    rb"%PDF-": ("a PDF document", _CONVERT),
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|table|\?xml)": ("HTML or XML", _CONVERT),
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"': ("JSON", _CONVERT),
}


def read_file(request: Request) -> Raw:
    content = read_content(request)
    name = _format(content, request)
    reader = FORMATS[name].read
    if content.sheet is not None and reader not in (read_spreadsheet, read_r_data):
        raise InputError(f"{request.key}.sheet is for Excel, R and zip files, and '{request.path}' is {name}.")
    try:
        return reader(content.data, request._replace(sheet=content.sheet))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"Cannot read '{request.path}' as {name}: {str(error)[:300] or repr(error)}") from None


def is_text(data: bytes) -> bool:
    """Whether it has the mark of no other format."""
    marks = [*_NOT_READ, *(known.mark for known in FORMATS.values() if known.mark)]
    return not any(re.match(mark, data, re.DOTALL) for mark in marks)


def _format(content: Content, request: Request) -> str:
    for mark, (kind, advice) in _NOT_READ.items():
        if re.match(mark, content.data, re.DOTALL):
            raise InputError(f"'{request.path}' is {kind}, which simstudy does not read. {advice}")
    return next(name for name, known in FORMATS.items() if re.match(known.mark, content.data, re.DOTALL))

"""Reads each format of file through an established library."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.core.errors import InputError, import_extra, unknown
from simstudy.io.delimited import read_delimited
from simstudy.io.r_data import read_r_data
from simstudy.io.raw import Raw, Request
from simstudy.io.spreadsheets import read_spreadsheet

MAX_BYTES = 4 * 2**30
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}


def read_file(request: Request) -> Raw:
    content = _content(request.path)
    name, reader = _format(content, request.path)
    if request.sheet is not None and reader not in (read_spreadsheet, read_r_data):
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
        return "an Excel workbook", read_spreadsheet
    if content.startswith((b"RDX", b"RDA2", b"RDA3", b"X\n\0")):
        return "R data", read_r_data
    for name, kind, is_one in (
        ("Stata", "dta", content.startswith(b"<stata_dta>") or (".dta" in suffixes and b"\0" in content[:10])),
        ("SPSS", "sav", content.startswith((b"$FL2", b"$FL3"))),
        ("SAS transport", "xport", content.startswith(b"HEADER RECORD*******LIB")),
        ("SAS", "sas7bdat", content[12:16] == b"\xc2\xea\x81\x60"),
    ):
        if is_one:
            return name, partial(_statistical, name, kind)
    return "delimited text", read_delimited


def _parquet(content: bytes, request: Request) -> Raw:
    return Raw(pd.read_parquet(io.BytesIO(content)), "Parquet")


def _statistical(name: str, kind: str, content: bytes, request: Request) -> Raw:
    reader = getattr(import_extra("pyreadstat", "pyreadstat", f"Reading a {name} file"), f"read_{kind}")
    table, about = reader(io.BytesIO(content), encoding=request.encoding)
    return Raw(table, name, value_labels=about.variable_value_labels)

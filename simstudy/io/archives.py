"""A file's bytes, out of any archive or compression."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.core.errors import InputError, unknown
from simstudy.io.raw import Request, choose_table

MAX_BYTES = 4 * 2**30
UNPACKERS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_IN_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_NO_TABLE = re.compile(
    r"^__MACOSX/|(?:^|/)(?:\.|read_?me|licen[cs]e)[^/]*$|/$|\.(?:pdf|docx?|html?|md)$", re.IGNORECASE
)


class Content(NamedTuple):
    data: bytes
    sheet: str | None  # the request's, unless that named the file in an archive


def read_content(request: Request) -> Content:
    path = request.path
    try:
        _check_size(path.stat().st_size, path)
        content = Content(path.read_bytes(), request.sheet)
        if content.data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content.data)):
            content = _from_zip(content, request)
        return content._replace(data=_unpacked(content.data, path))
    except FileNotFoundError:
        nearby = sorted(str(other) for other in path.parent.glob(f"*{path.suffix}"))
        raise InputError(unknown("file", path, nearby)) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"Cannot read '{path}': {error}") from None


def _check_size(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"'{path}' holds more than the limit of {MAX_BYTES / 2**30:g} GB. Keep only the columns that you use."
        )


def _unpacked(data: bytes, path: Path) -> bytes:
    for mark, unpack in UNPACKERS.values():
        if re.match(mark, data):
            with unpack(io.BytesIO(data)) as stream:
                _check_size(stream.seek(MAX_BYTES + 1), path)  # which unpacks it without keeping it
                stream.seek(0)
                return stream.read()
    return data


def _from_zip(content: Content, request: Request) -> Content:
    """The archive's table. A workbook is a zip archive too, and stays as it is."""
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        if _IN_A_WORKBOOK.intersection(archive.namelist()):
            return content
        names = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
        is_alone = len(names) == 1 and request.sheet != names[0]
        member = archive.getinfo(names[0] if is_alone else choose_table(dict.fromkeys(names, 0), request))
        if member.flag_bits & 1:
            raise InputError(f"'{request.path}' is locked with a password. Unpack it first.")
        _check_size(member.file_size, request.path)
        return Content(archive.read(member), request.sheet if is_alone else None)

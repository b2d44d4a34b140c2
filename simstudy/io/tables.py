"""A user's table, from a file or a DataFrame."""

import gzip
import io
import logging
import zlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simstudy.core.errors import InputError, check_choice, unknown
from simstudy.io.delimited import fold, read_delimited
from simstudy.io.numerals import convert_numbers

log = logging.getLogger("simstudy")

_OTHER_FORMATS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"$FL2", b"<stata_dta>", b"RDX", b"%PDF")


def read_table(
    source: str | Path | pd.DataFrame,
    labels: Sequence[str],
    numeric: Sequence[str],
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read delimited text (gzipped or not) or Parquet.

    The table must have the columns `labels`, which stay as they are spelt, and `numeric`. A header that
    differs from one of these names only in letter case or spacing is renamed to it.
    """
    if decimal is not None:
        check_choice("population.decimal", decimal, ("point", "comma"))
    wanted = [*labels, *numeric]
    if isinstance(source, pd.DataFrame):
        return _with_columns(source.reset_index(drop=True), wanted, "the table")
    path = Path(str(source)).expanduser()
    content = _content(path)
    if content.startswith(b"PAR1"):
        table, how = _with_columns(_read_parquet(content, path), wanted, f"'{path}'"), "Parquet"
    else:
        text = read_delimited(content, wanted, encoding, str(path))
        cells = _with_columns(text.cells, wanted, f"'{path}'")
        table, decimal = convert_numbers(cells, labels, numeric, decimal, text.separator == ",")
        how = f"{text.description}, decimal {decimal}"
    if table.empty:
        raise InputError(f"'{path}' has a header and no rows.")
    log.info("Read %s: %s rows, %d columns (%s).", path, f"{len(table):,}", table.shape[1], how)
    return table


def _content(path: Path) -> bytes:
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except FileNotFoundError:
        nearby = sorted(str(other) for other in path.parent.glob(f"*{path.suffix}"))
        raise InputError(unknown("file", path, nearby)) from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read '{path}': {error}") from None
    if content.startswith(_OTHER_FORMATS):
        raise InputError(f"'{path}' is neither delimited text nor Parquet. Save it as CSV.")
    return content


def _read_parquet(content: bytes, path: Path) -> pd.DataFrame:
    try:
        table = pd.read_parquet(io.BytesIO(content))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read '{path}' as Parquet: {error}") from None
    return table.reset_index(drop=table.index.names == [None])


def _with_columns(table: pd.DataFrame, wanted: Sequence[str], where: str) -> pd.DataFrame:
    for name in wanted:
        exact = [column for column in table.columns if column == name]
        matches = exact or [column for column in table.columns if fold(str(column)) == fold(name)]
        if not matches:
            raise InputError(f"In {where}: " + unknown("column", name, table.columns))
        if len(matches) > 1:
            raise InputError(f"In {where}, {len(matches)} columns are named '{name}'.")
        table = table.rename(columns={matches[0]: name})
    return table

"""Finding a table's header, and the columns that were asked for in it."""

import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

from simstudy.core.errors import InputError, unknown

HEADER_WITHIN = 50  # lines


def fold(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).casefold().split())


def header_score(fields: Iterable[object], wanted: Sequence[str]) -> tuple[int, int]:
    """The best header shows most of the wanted names; failing that, it has the most fields."""
    names = [name for name in map(fold, fields) if name]
    found = len(set(map(fold, wanted)).intersection(names))
    return found, 0 if found else len(names)


def below_header(rows: pd.DataFrame, path: str) -> pd.DataFrame:
    """Cells of text, named by their first row, without the empty rows and columns."""
    filled = rows != ""
    rows = rows.loc[filled.any(axis=1), filled.any(axis=0)]
    if rows.empty:
        raise InputError(f"'{path}' is empty.")
    return rows.iloc[1:].set_axis([name or f"column {i}" for i, name in enumerate(rows.iloc[0], 1)], axis=1)


def renamed(table: pd.DataFrame, old: str, new: str, where: str, required: bool = True) -> pd.DataFrame:
    """`old` may differ from the header in letter case or spacing."""
    exact = [column for column in table.columns if column == old]
    matches = exact or [column for column in table.columns if fold(column) == fold(old)]
    if not matches and required:
        raise InputError(f"In {where}: " + unknown("column", old, table.columns))
    if len(matches) > 1:
        raise InputError(f"In {where}, {len(matches)} columns are named '{old}'.")
    return table.rename(columns=dict.fromkeys(matches, new))

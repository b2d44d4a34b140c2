"""The columns that name an area, and the levels above it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Codes
from simstudy.core.domains import RESERVED_LEVELS, Level
from simstudy.core.errors import InputError, check_names, listing

SEPARATOR = " / "


def area_name(area: str | Sequence[str]) -> str:
    """The name of the column of the areas' labels. For several columns, it is their interaction as R writes it."""
    return ":".join(check_names("area", area))


def check_levels(levels: str | Sequence[str]) -> tuple[str, ...]:
    names = check_names("levels", levels) if levels else ()
    for name in set(names).intersection(RESERVED_LEVELS):
        raise InputError(
            f"A level cannot be called '{name}', because the results use that word for something else. "
            f"Give the column another name. For a file, set population.rename={{{name}:NEW_NAME}}."
            + (" For population=model, set population.area_column=NEW_NAME." if name == "area" else "")
        )
    return names


def with_area_column(table: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """The table with a column of the areas' labels, if several columns name an area.

    The areas are in the order of the first column, then of the second, and so on. A row that lacks a value in one of
    the columns has no area.
    """
    if len(key) == 1:
        return table
    for name in key:
        columns.complete(table.iloc[:0], name, "area")
    is_named = table[list(key)].notna().all(axis=1).to_numpy()
    parts = [columns.groups(table.loc[is_named, [name]], name, "area") for name in key]
    combined = np.zeros(is_named.sum(), np.intp)
    for own, labels in parts:
        _, firsts, combined = np.unique(combined * len(labels) + own, return_index=True, return_inverse=True)
    texts = pd.Index(map(SEPARATOR.join, zip(*(_as_text(labels)[own[firsts]] for own, labels in parts), strict=True)))
    if texts.has_duplicates:
        raise InputError(
            f"Two areas would both be called '{texts[texts.duplicated()][0]}', because a value of {listing(key)} "
            f"itself holds '{SEPARATOR}'. Change that value."
        )
    codes = np.full(len(table), -1)
    codes[is_named] = combined
    return table.assign(**{area_name(key): pd.Categorical.from_codes(codes, texts)})


def labels_of_places(table: pd.DataFrame, key: Sequence[str], levels: Sequence[str]) -> dict[str, pd.Index]:
    """The labels of each column whose values could have neighbours, beginning with the first that names the area."""
    names = dict.fromkeys([*key, area_name(key), *levels])
    return {name: columns.groups(table[[name]].dropna(), name, "area")[1] for name in names}


def level_of(table: pd.DataFrame, name: str, area: Codes, area_labels: pd.Index) -> Level:
    """The level that a column defines. `area` holds each row's area."""
    codes, labels = columns.groups(table, name, "level")
    of_area = np.zeros(len(area_labels), np.intp)
    of_area[area] = codes
    if (is_split := of_area[area] != codes).any():
        row = int(is_split.argmax())
        raise InputError(
            f"The level '{name}' must be made of whole areas, but the area '{area_labels[area[row]]}' lies in both "
            f"'{labels[codes[row]]}' and '{labels[of_area[area[row]]]}'. To estimate for such parts of areas, "
            f"list '{name}' among the columns of the area too."
        )
    return Level(name, _as_text(labels).rename(name), of_area)


def _as_text(labels: pd.Index) -> pd.Index:
    """A whole number is written without a decimal point, even if its column holds floats."""
    return pd.Index([str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in labels])

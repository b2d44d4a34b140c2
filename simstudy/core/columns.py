"""A table's columns as checked numbers or as labelled groups."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core.arrays import Array, Codes
from simstudy.core.dates import date_numbers, date_text, is_dates
from simstudy.core.errors import InputError, listing, unknown

FILE_ROW = "file row"  # the name of an index that holds each unit's row in a user's file
WHOLE_NUMBER = "[-+]?[0-9]+"
EXACT_BELOW = 2**53  # from here on, a float cannot hold every whole number


def row_number(data: pd.DataFrame, position: int) -> int:
    """Rows are counted from 1 below the header."""
    return int(data.index[position] if data.index.name == FILE_ROW else position + 1)


def first_rows(data: pd.DataFrame, bad: ArrayLike) -> str:
    positions = np.flatnonzero(np.asarray(bad))
    rows = np.unique(data.index[positions]) if data.index.name == FILE_ROW else positions + 1
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {listing(rows, 5)}"


def complete(data: pd.DataFrame, name: str, role: str) -> pd.Series:
    """The column `name`, which must exist and have no missing value."""
    if name not in data.columns:
        raise InputError(unknown(f"{role} column", name, data.columns))
    missing = data[name].isna()
    if missing.any():
        raise InputError(f"The {role} column '{name}' lacks {missing.sum():,} value(s): {first_rows(data, missing)}.")
    return data[name]


def text_columns(data: pd.DataFrame) -> pd.DataFrame:
    return data.select_dtypes(exclude=["number", "datetime"])


def is_digits(column: pd.Series) -> bool:
    """Whether it is text that holds only whole numbers, such as 01, 02 and 03."""
    if pd.api.types.is_numeric_dtype(column):
        return False
    distinct = pd.Series(column.dropna().unique()).astype(str)
    return len(distinct) > 0 and bool(distinct.str.fullmatch(WHOLE_NUMBER).all())


def numbers(data: pd.DataFrame, name: str, role: str) -> Array:
    """Digits that were kept as text, for their leading zeros, are numbers here. So are dates."""
    column = complete(data, name, role)
    if is_dates(column):
        return date_numbers(column)
    if not (pd.api.types.is_numeric_dtype(column) or is_digits(column)):
        text = pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
        row = int(text.argmax())
        raise InputError(
            f"The {role} column '{name}' must hold numbers, "
            f"but row {row_number(data, row)} has the text '{column.iloc[row]}'."
        )
    values = np.array(column, dtype=np.float64)
    if np.isinf(values).any():
        raise InputError(f"The {role} column '{name}' is infinite in {first_rows(data, np.isinf(values))}.")
    return values


def positive_numbers(data: pd.DataFrame, name: str, role: str) -> Array:
    values = numbers(data, name, role)
    if (values <= 0).any():
        raise InputError(f"The {role} column '{name}' must be above 0, and is not in {first_rows(data, values <= 0)}.")
    return values


def groups(data: pd.DataFrame, name: str, role: str) -> tuple[Codes, pd.Index]:
    """Each row's group as a code, and the labels of the groups that occur, in natural order."""
    column = complete(data, name, role)
    if isinstance(column.dtype, pd.CategoricalDtype):
        coded = column.cat.remove_unused_categories().cat
        return np.array(coded.codes, dtype=np.intp), coded.categories.rename(name)
    codes, labels = pd.factorize(column, sort=pd.api.types.is_numeric_dtype(column))
    if is_dates(column):
        labels = labels.map(date_text)
    if not pd.api.types.is_numeric_dtype(column):
        order = sorted(range(len(labels)), key=lambda i: natural_key(str(labels[i])))
        codes, labels = np.argsort(order)[codes], labels[order]
    return codes.astype(np.intp), pd.Index(labels, name=name)


def natural_key(label: str) -> tuple[list[int | str], str]:
    """A sort key that puts 'area 2' before 'area 10'."""
    parts = re.split(r"(\d+)", label)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], label

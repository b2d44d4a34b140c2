"""Gives a table's columns the same types and missing values, whatever its format."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.io.formats import Raw
from simstudy.io.headers import fold
from simstudy.io.numerals import MISSING, as_text, convert_column, decimal_mark

_TOTALS = {"total", "totals", "grand total", "sum", "all", "gesamt", "insgesamt", "summe", "totale", "totaal"}


def clean_columns(
    raw: Raw,
    labels: Sequence[str],
    numeric: Sequence[str],
    used: Sequence[str],
    na_values: Sequence[Any],
    decimal: str | None,
    key: str,
) -> tuple[pd.DataFrame, str]:
    """The table with columns of numbers or of text, and the decimal mark that its text used.

    `labels` stay text, and only an empty one is missing: NA may be an area's name.
    """
    codes = pd.to_numeric(pd.Series(na_values, dtype=object), errors="coerce").dropna().tolist()
    columns, texts = {}, {}
    for i, (name, column) in enumerate(raw.table.items()):
        name = str(name)
        if raw.numbers is not None and name in labels:
            column = column.where(column != "", as_text(raw.numbers.iloc[:, i]))
        if pd.api.types.is_numeric_dtype(column):
            values = pd.Series(column.to_numpy(np.float64, na_value=np.nan), name=name)
            column = column if column.dtype.kind in "iu" and name in labels else values
            column = _labelled(column.mask(values.isin(codes)), {} if name in numeric else raw.value_labels[name])
            if name not in labels and pd.api.types.is_numeric_dtype(column):
                columns[name] = column
                continue
        text = column if raw.is_text else as_text(column)
        is_open = name in numeric or (raw.is_text and name not in labels)
        columns[name] = text[~text.isin([*na_values, *(MISSING if is_open else [""])])]
        if is_open:
            texts[name] = i
    decimal = decimal or _decimal([columns[name] for name in texts], used, raw.separator == ",", key)
    for name, i in texts.items():
        column = convert_column(columns[name], decimal, name in numeric, key).reindex(raw.table.index)
        if raw.numbers is not None:
            cells = raw.numbers.iloc[:, i]
            is_number = pd.api.types.is_numeric_dtype(column)
            column = column.fillna(cells if is_number else as_text(cells).where(cells.notna() & ~cells.isin(codes)))
        columns[name] = column.mask(column.isin(codes)) if pd.api.types.is_numeric_dtype(column) else column
    whole = {name: _narrowed(column.reindex(raw.table.index)) for name, column in columns.items()}
    return pd.DataFrame(whole, copy=False), decimal


def _decimal(columns: Sequence[pd.Series], used: Sequence[str], comma_separated: bool, key: str) -> str:
    """A column that is not used, such as one of version numbers, has a say only if the used ones leave it open."""
    own = [column for column in columns if column.name in used]
    try:
        if any(column.str.contains("[.,]").any() for column in own):
            return decimal_mark(own, comma_separated, key)
    except ValueError:
        pass
    return decimal_mark(columns, comma_separated, key)


def _labelled(column: pd.Series, names: Mapping[Any, str]) -> pd.Series:
    """Codes that all have labels of their own are categories, as in a Stata or SPSS file."""
    distinct = len(set(names.values())) == len(names)
    return column.map(dict(names)) if names and distinct and column.dropna().isin(list(names)).all() else column


def _narrowed(column: pd.Series) -> pd.Series:
    is_whole = column.dtype.kind == "f" and (column == column.round()).all() and (column.abs() < 2**53).all()
    return column.astype(np.int64) if is_whole else column


def without_total_row(table: pd.DataFrame) -> pd.DataFrame:
    """A last row that alone is called Total, or the like, and holds some column's sum."""
    last, rest = table.iloc[-1], table.iloc[:-1]
    named = [
        name
        for name in table.columns
        if fold(last[name]).rstrip(":") in _TOTALS and not (rest[name] == last[name]).any()
    ]
    sums = rest.select_dtypes("number").sum() if named else pd.Series()
    return (
        rest if any(total and np.isclose(last[str(name)], total, rtol=1e-4) for name, total in sums.items()) else table
    )

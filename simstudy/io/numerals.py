"""Cells of text turned into numbers, with a decimal point or a decimal comma."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError

_MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", ".")
_SPACES = " '’\u00a0\u202f"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the thousands separator


def _pattern(mark: str, thousands: str) -> str:
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    return f"[-+−]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_PATTERNS = {style: _pattern(*marks) for style, marks in _MARKS.items()}


def convert_numbers(
    cells: pd.DataFrame,
    labels: Sequence[str],
    numeric: Sequence[str],
    decimal: str | None,
    comma_separated: bool,
) -> tuple[pd.DataFrame, str]:
    """The table with its numeric columns converted, and the decimal mark that it uses.

    `labels` stay text, and only an empty one is missing: NA may be an area's name. Other columns of
    digits with leading zeros stay text too, unless they are listed as `numeric`.
    """
    named = list(cells.items())
    present = [column[column != "" if name in labels else ~column.isin(_MISSING)] for name, column in named]
    open_columns = [column for column in present if column.name not in labels]
    decimal = decimal or _decimal_mark(open_columns, comma_separated)
    converted = []
    for column in present:
        fits = column.str.fullmatch(_PATTERNS[decimal])
        if column.name in numeric and not fits.all():
            row = fits.index[~fits][0]
            raise InputError(
                f"The column '{column.name}' must hold numbers with a decimal {decimal}, "
                f"but row {row + 1} has '{column[row]}'."
            )
        is_code = column.name in labels or (column.name not in numeric and column.str.fullmatch("0[0-9]+").any())
        converted.append((_parse(column, decimal) if fits.all() and not is_code else column).reindex(cells.index))
    return pd.concat(converted, axis=1), decimal


def _decimal_mark(columns: list[pd.Series], comma_separated: bool) -> str:
    """Settled by the numbers that can be read in one way only. `1,234` alone settles nothing."""
    votes = dict.fromkeys(_MARKS, 0)
    doubtful = None
    for column in columns:
        point, comma = (column.str.fullmatch(_PATTERNS[style]) for style in _MARKS)
        if not (point | comma).mean() > 0.5:
            continue
        votes["point"] += int((point & ~comma).sum())
        votes["comma"] += int((comma & ~point).sum())
        either = column[point & comma & column.str.contains("," if comma_separated else "[.,]")]
        if doubtful is None and len(either):
            doubtful = f"'{either.iloc[0]}' in column '{column.name}', row {either.index[0] + 1}"
    if doubtful and not any(votes.values()):
        raise InputError(
            f"{doubtful} may have a decimal mark or a thousands separator. "
            "Set population.decimal=point or population.decimal=comma."
        )
    return max(votes, key=votes.__getitem__)


def _parse(column: pd.Series, decimal: str) -> pd.Series:
    mark, thousands = _MARKS[decimal]
    plain = column.str.replace(f"[{thousands}{_SPACES}]", "", regex=True).str.replace(mark, ".").str.replace("−", "-")
    values = plain.astype(np.float64)
    whole = (values == values.round()).all() and (values.abs() < 2**53).all()
    return values.astype(np.int64) if whole else values

"""Cells of text turned into numbers, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.core.errors import InputError

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", ".")
MAY_BE_CATEGORIES = ("None", "N/A", "n/a")  # these are missing among numbers, and answers among words
_TRUTH = {**dict.fromkeys(["TRUE", "True", "true"], 1.0), **dict.fromkeys(["FALSE", "False", "false"], 0.0)}
_SPACES = " '’\u00a0\u202f"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the thousands separator


def _pattern(mark: str, thousands: str) -> str:
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    whole += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""  # lakhs and crores
    return f"[-+−]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_PATTERNS = {style: _pattern(*marks) for style, marks in _MARKS.items()}


_NUMERAL = re.compile("|".join(_PATTERNS.values()))


def is_numeral(cell: str) -> bool:
    """With either decimal mark."""
    return _NUMERAL.fullmatch(cell) is not None


def words_among_numbers(column: pd.Series) -> list[str]:
    """The few cells, such as '..' or '12 (p)', that keep a column of numbers from being read as numbers."""
    distinct = pd.Series(column.dropna().unique()).astype(str)
    words = distinct[~distinct.str.fullmatch(_NUMERAL.pattern)]
    return [f"'{word}'" for word in words] if len(words) <= len(distinct) / 4 else []


def is_logical(column: pd.Series) -> bool:
    return len(column) > 0 and column.iloc[0] in _TRUTH and bool(column.isin(list(_TRUTH)).all())


def convert_column(column: pd.Series, decimal: str, is_numeric: bool, key: str, has_numbers: bool) -> pd.Series:
    """The cells that are not missing, as numbers if they all are. Digits with leading zeros are codes.

    `has_numbers` says whether a spreadsheet has further cells in this column that it keeps as numbers.
    """
    if is_logical(column):
        return column.map(_TRUTH)
    fits = column.str.fullmatch(_PATTERNS[decimal])
    if is_numeric and not fits.all():
        row = fits.index[~fits][0]
        hint = f"If that stands for a missing value, list it in {key}.na_values."
        if not (has_numbers or fits.any()):
            hint = f"To estimate the share of a category, write 'outcomes={column.name}==\"{column[row]}\"'."
        raise InputError(
            f"The column '{column.name}' must hold numbers with a decimal {decimal}, but row {row + 1} has "
            f"'{column[row]}'. {hint}"
        )
    if not fits.all() or (not is_numeric and column.str.fullmatch("0[0-9]+").any()):
        return column
    mark, thousands = _MARKS[decimal]
    plain = column.str.replace(f"[+{thousands}{_SPACES}]", "", regex=True).str.replace(mark, ".").str.replace("−", "-")
    values = pd.Series(np.asarray(pa.array(plain, pa.large_string()).cast(pa.float64())), column.index)
    if not is_numeric and (values.abs() >= 2**53).any() and column.str.isdigit().all():
        return column  # identifiers, which would lose their last digits
    return values.rename(str(column.name))


def decimal_mark(columns: Sequence[pd.Series], comma_separated: bool, key: str) -> str:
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
            f"Set {key}.decimal=point or {key}.decimal=comma."
        )
    return max(votes, key=votes.__getitem__)


def as_text(values: pd.Series) -> pd.Series:
    """Labels of any type as text, with 7.0 as '7'. A missing one is empty."""
    codes, distinct = pd.factorize(values)
    texts = [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x).strip() for x in distinct.tolist()]
    return pd.Series(pd.array([*texts, ""], dtype=str).take(codes), values.index, name=values.name, dtype=str)

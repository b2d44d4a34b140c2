"""Cells of text turned into numbers, with a decimal point or a decimal comma."""

import datetime
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.core.columns import EXACT_BELOW, WHOLE_NUMBER
from simstudy.core.dates import date_text
from simstudy.core.errors import InputError

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", ".")
MAY_BE_CATEGORIES = ("None", "N/A", "n/a")  # these are missing among numbers, and answers among words
_TRUTH = {**dict.fromkeys(["TRUE", "True", "true"], 1.0), **dict.fromkeys(["FALSE", "False", "false"], 0.0)}
# What a spreadsheet shows for a formula that failed, in any language, or for a number too wide for its column.
_SPREADSHEET_ERROR = r"#[^\s\d#]+(?:/0!|[!?])|#{3,}|Err:\d{3}"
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


def check_no_spreadsheet_error(text: pd.Series, key: str) -> None:
    """One such cell would turn a column of numbers into categories."""
    is_error = text.str.fullmatch(_SPREADSHEET_ERROR, na=False)
    if is_error.any():
        row = int(is_error.argmax())
        raise InputError(
            f"In the column '{text.name}', row {row + 1} has '{text.iloc[row]}', which is a spreadsheet's error. "
            f"Correct the cell, or list it in {key}.na_values if the value is missing. "
            f"If it is a category, list the column in {key}.labels."
        )


def has_long_integers(column: pd.Series) -> bool:
    """Whether it holds whole numbers, of which some would lose their last digits as floats."""
    if column.dtype.kind not in "iuO" or pd.api.types.infer_dtype(column) not in ("integer", "decimal"):
        return False
    known = column.dropna()
    is_long = (known.astype(np.float64).abs() >= EXACT_BELOW).any()
    return bool(is_long and (column.dtype.kind != "O" or all(value == int(value) for value in known)))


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
        if re.fullmatch(rf"(?:{_NUMERAL.pattern}) ?(?:[a-z]{{1,3}}|\([a-z]{{1,3}}\)|[*†%]+)", column[row]):
            hint = "That is a number with a flag or a unit after it. Remove those from the file."
        elif not (has_numbers or fits.any()):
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
    if not is_numeric and (values.abs() >= EXACT_BELOW).any() and column.str.fullmatch(WHOLE_NUMBER).all():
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
    if isinstance(values.dtype, pd.StringDtype):
        return values.astype(str).str.strip().fillna("")
    codes, distinct = pd.factorize(values)
    texts = [_text(value) for value in distinct.tolist()]
    return pd.Series(pd.array([*texts, ""], dtype=str).take(codes), values.index, name=values.name, dtype=str)


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return date_text(value)
    if isinstance(value, float | Decimal) and float(value).is_integer() and value == int(value):
        return str(int(value))
    return str(value).strip()

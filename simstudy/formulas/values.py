"""The kinds of value that an expression can have, and how one turns into another.

Numbers are always floating point, with NaN for NA: a scalar, a column, or a matrix with a row for each unit.
A short vector, as `c(1, 2)` makes, is a list, so that it is never recycled along a column.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.coding import Coding
from simstudy.core.dates import DAY, date_numbers, date_text, has_times, is_dates
from simstudy.core.errors import InputError, listing, unknown
from simstudy.formulas.terms import MAX_COLUMNS


@dataclass(frozen=True, eq=False)
class Logical:
    """1 for TRUE, 0 for FALSE and NaN for NA. It is a number in arithmetic, and a factor as a term."""

    values: Array

    @classmethod
    def where_known(cls, truth: Any, missing: Any) -> "Logical":
        return cls(np.where(missing, np.nan, truth))


TRUE, FALSE, NA = (Logical(np.array(value)) for value in (1.0, 0.0, np.nan))


@dataclass(frozen=True, eq=False)
class Dates:
    """Days since 1970, as R's Date. It is a number in arithmetic and as a term, and text compares with it as a date."""

    values: Array
    unit: ClassVar[int] = DAY  # in seconds

    @staticmethod
    def of(column: pd.Series) -> "Dates":
        return (Times if has_times(column) else Dates)(date_numbers(column))


class Times(Dates):
    """Dates with times of day: seconds since 1970, as R's POSIXct."""

    unit = 1


@dataclass(frozen=True, eq=False)
class Categories:
    """Text, or a factor.

    Attributes:
        codes: Each unit's position in `levels`, or -1 for NA.
        numbers: The number that each level stands for, if all do: its own digits, or its code in Stata or SPSS.
        is_factor: Whether the levels have an order of their own. Otherwise they are sorted.
    """

    codes: Codes
    levels: list[str]
    numbers: Array | None = None
    is_factor: bool = False

    @classmethod
    def of_text(cls, texts: Any) -> "Categories":
        codes, distinct = pd.factorize(texts)
        unsorted = cls(codes, [str(text) for text in distinct])
        levels = sorted(set(unsorted.levels))
        return replace(unsorted.with_levels(levels), numbers=_as_numbers(levels), is_factor=False)

    def by_level(self, values: Any) -> Array:
        """Each unit's entry of a number that is given for each level."""
        return np.append(np.asarray(values, dtype=np.float64), np.nan)[self.codes]

    def with_levels(self, levels: Sequence[str]) -> "Categories":
        """A factor with these levels. Units of any other become NA."""
        position = {level: i for i, level in enumerate(levels)}
        new_codes = np.array([*(position.get(level, -1) for level in self.levels), -1])
        return Categories(new_codes[self.codes], list(levels), _as_numbers(levels), is_factor=True)

    def without_unused(self) -> "Categories":
        used = np.flatnonzero(np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels)))
        return self.with_levels([self.levels[i] for i in used])

    def texts(self) -> Array:
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def position(self, level: str) -> int:
        """A category that no unit has is a slip, which would otherwise match nothing without a word."""
        if level not in self.levels:
            raise InputError(unknown("category", level, self.levels))
        return self.levels.index(level)


def _as_numbers(texts: Sequence[str]) -> Array | None:
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(np.float64)
    return None if np.isnan(numbers).any() else numbers


def column_value(column: pd.Series, coding: Coding) -> Array | Logical | Dates | Categories:
    name = str(column.name)
    if is_dates(column):
        return Dates.of(column)
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(np.float64, na_value=np.nan)
        return Logical(values) if pd.api.types.is_bool_dtype(column) or name in coding.logical else values
    text = Categories.of_text(column)
    label_of = coding.value_labels.get(name, {})
    code_of = {label: code for code, label in label_of.items()}
    if len(code_of) == len(label_of) and label_of.keys() >= set(text.levels) and not code_of.keys() >= set(text.levels):
        text = replace(
            text, levels=[label_of[code] for code in text.levels]
        )  # one file has codes, and one their labels
    if code_of and code_of.keys() >= set(text.levels) and (codes := _as_numbers(list(code_of.values()))) is not None:
        labels = np.array(list(code_of), dtype=object)[np.argsort(codes)].tolist()
        return replace(text.with_levels(labels), numbers=np.sort(codes), is_factor=False)
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    levels = list(map(str, column.cat.categories)) if is_categorical else coding.levels.get(name, ())
    return text.with_levels(levels) if levels and set(levels) >= set(text.levels) else text


def numbers(value: Any) -> Array:
    """A value as arithmetic needs it."""
    if isinstance(value, Logical | Dates):
        return value.values
    if isinstance(value, Categories) and value.numbers is not None and not value.is_factor:
        return value.by_level(value.numbers)
    if isinstance(value, Categories):
        words = [level for level in value.levels if _as_numbers([level]) is None] or value.levels
        raise InputError(f"it needs numbers, and has the categories {listing(map(repr, words), 4)}.")
    if not isinstance(value, np.ndarray | float):
        raise InputError(f"it needs a number or a column of numbers, and has {value!r}.")
    return np.asarray(value)


def number_list(value: Any) -> list[float]:
    """A short vector, or one number."""
    return [scalar(item) for item in value] if isinstance(value, list) else [scalar(value)]


def scalar(value: Any) -> float:
    if numbers(value).ndim:
        raise InputError("it needs one number where it has a column.")
    return float(numbers(value))


def count(value: Any) -> int:
    """A number of columns, categories or cut points. It is checked before any are made."""
    if not 0 <= (number := scalar(value)) <= MAX_COLUMNS:
        raise InputError(f"it asks for {number:,.0f} columns or values, and the limit is {MAX_COLUMNS:,}.")
    return int(number)


def level_name(value: Any) -> str:
    """As R's `as.character`."""
    if isinstance(value, Logical):
        return "TRUE" if scalar(value) else "FALSE"
    if isinstance(value, Dates):
        return date_text(np.datetime64(round(scalar(value) * value.unit * 1e6), "us").item())
    return value if isinstance(value, str) else f"{scalar(value) + 0:.15g}"


def categories(value: Any) -> Categories:
    """As R's `as.factor`, except that text stays text."""
    if isinstance(value, Categories):
        return value
    if numbers(value).ndim != 1:
        raise InputError("it needs one column.")
    codes, distinct = pd.factorize(numbers(value), sort=True)
    if len(distinct) > MAX_COLUMNS:
        raise InputError(
            f"it has {len(distinct):,} categories, and the limit is {MAX_COLUMNS:,} columns. Is it an identifier?"
        )
    kind: Any = type(value) if isinstance(value, Logical | Dates) else float
    names = [level_name(kind(x)) for x in distinct]
    return Categories(codes, names).with_levels(list(dict.fromkeys(names)))

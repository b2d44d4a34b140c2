"""Gives a table's columns the same types and missing values, whatever its format."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simstudy.core.coding import Coding
from simstudy.core.columns import EXACT_BELOW, WHOLE_NUMBER
from simstudy.core.dates import date_numbers, is_dates
from simstudy.core.errors import InputError, listing
from simstudy.io import value_labels
from simstudy.io.dates import as_dates, dates_note
from simstudy.io.numerals import (
    MAY_BE_CATEGORIES,
    MISSING,
    as_text,
    check_no_spreadsheet_error,
    convert_column,
    decimal_mark,
    has_long_integers,
    is_logical,
)
from simstudy.io.raw import Raw

_NUMBER_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal")  # as pandas infers them


@dataclass
class Cleaner:
    """Cleans one table, and collects what it learns on the way.

    Attributes:
        labels: The columns that stay text. Only an empty one is missing, since NA may be an area's name.
        numeric: Those that must hold numbers.
        used: All that are used. Nothing in another can stop the reading.
        missing_codes: Gives a column's further codes for a missing value.
        decimal: "point" or "comma". If it is None, the numbers settle it.
        codes: Those that name strata, clusters or levels. They stay text if two codes would be the same number.
        notes: What a reader of the results should know.
    """

    raw: Raw
    labels: Collection[str]
    numeric: Collection[str]
    used: Collection[str]
    missing_codes: Callable[[str], Sequence[str]]
    decimal: str | None
    key: str
    codes: Collection[str] = ()
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._logical = set(self.raw.logical)
        self._levels: dict[str, list[str]] = {}
        self._ordered: dict[str, list[str]] = {}
        self._value_labels: dict[str, dict[str, str]] = {}

    def table(self) -> pd.DataFrame:
        """Columns of numbers, of dates or of text, with a `Coding` in the table's attrs."""
        columns = {str(name): self._typed(str(name), column) for name, column in self.raw.table.items()}
        columns = {name: self._dated(name, column) for name, column in columns.items()}
        open_texts = {name: column for name, column in columns.items() if self._may_be_numbers(name, column)}
        known = {name: column[~column.isin(MISSING) & column.notna()] for name, column in open_texts.items()}
        has_settled_mark = self._settle_decimal(list(known.values()))
        for name, column in open_texts.items():
            columns[name] = self._from_text(name, column, known[name], has_settled_mark or name in self.used)
        table = pd.DataFrame({name: self._finished(name, column) for name, column in columns.items()}, copy=False)
        table.attrs["coding"] = Coding(frozenset(self._logical), self._levels, self._value_labels, self._ordered)
        return table

    def _may_be_numbers(self, name: str, column: pd.Series) -> bool:
        is_open = name in self.numeric or (self.raw.is_text and name not in self.labels)
        return is_open and _is_text(column)

    def _typed(self, name: str, column: pd.Series) -> pd.Series:
        """Numbers where the file has them as such, and otherwise text."""
        try:
            if name in self.raw.unusable:
                raise TypeError(self.raw.unusable[name])
            column = self._simplified(name, column)
            if pd.api.types.is_numeric_dtype(column):
                column = self._from_numbers(name, column)
            if pd.api.types.is_numeric_dtype(column) and name not in self.labels:
                return column
            text = column if self.raw.is_text else as_text(column)
        except (TypeError, NotImplementedError):  # cells that hold lists or the like
            if name in self.used:
                reason = self.raw.unusable.get(name, "holds lists or other objects")
                raise InputError(f"The column '{name}' {reason}, so it cannot be used.") from None
            return pd.Series(np.nan, column.index, name=name)
        if self.raw.numbers is not None and name in self.labels:
            self._note_rounded_codes(name, self.raw.numbers[name])
            text = text.where(text != "", as_text(self.raw.numbers[name]))
        return text.mask(text.isin(["", *self.missing_codes(name)]))

    def _dated(self, name: str, column: pd.Series) -> pd.Series:
        """Dates where the column holds them, unless it is to stay text or is a factor."""
        if not _is_text(column) or name in self.labels or name in self._levels:
            return column
        text = column
        if self.raw.numbers is not None:
            cells = self.raw.numbers[name]
            text = column.fillna(as_text(cells).where(cells.notna()))
        dates = as_dates(text.mask(text.isin(self._whole_codes(name))), name in self.used, self.key)
        if dates is None:
            return column
        if name in self.used:
            self.notes.append(dates_note(dates, self.key))
        return pd.Series(date_numbers(dates), name=name) if name in self.numeric else dates

    def _finished(self, name: str, column: pd.Series) -> pd.Series:
        if not _is_text(column) or name in self.labels:
            return _narrowed(column)
        if name in self.used:
            check_no_spreadsheet_error(column, self.key)
        codes = self._whole_codes(name)
        if codes and column.dropna().str.fullmatch(WHOLE_NUMBER).all():  # so that 99 also stands for 0099
            return column.mask(column.str.replace(r"^(-?)0+(\d)", r"\1\2", regex=True).isin(codes))
        return column

    def _simplified(self, name: str, column: pd.Series) -> pd.Series:
        if isinstance(column.dtype, pd.CategoricalDtype):
            self._levels[name] = list(dict.fromkeys(as_text(column.cat.categories.to_series())))
            if column.dtype.ordered:
                self._ordered[name] = self._levels[name]
        if column.dtype.kind == "c":
            raise TypeError
        kind = pd.api.types.infer_dtype(column) if column.dtype.kind in "Ob" and not self.raw.is_text else ""
        if kind == "boolean":
            self._logical.add(name)
        if name not in self.numeric and has_long_integers(column):
            return as_text(column)  # identifiers, which stay text in a CSV file too
        if kind in ("boolean", *_NUMBER_OBJECTS):
            column = column.astype("Float64")
        if labels := value_labels.by_code(self.raw.value_labels.get(name, {}), column):
            self._value_labels[name] = labels
        return column

    def _from_numbers(self, name: str, column: pd.Series) -> pd.Series:
        values = pd.Series(column.to_numpy(np.float64, na_value=np.nan), name=name)
        column = values.mask(values.isin(self._numeric_codes(name)))
        self._note_rounded_codes(name, column)
        labels = self._value_labels.get(name, {})
        if missing_labels := [float(code) for code, label in labels.items() if label in self.missing_codes(name)]:
            column = column.mask(values.isin(missing_labels))
        if name in self.numeric:
            value_labels.check_amounts(column, labels, self.key)
        else:
            column = value_labels.as_categories(column, labels)
        if name in self.used and name not in self.labels and pd.api.types.is_numeric_dtype(column):
            self.notes += value_labels.label_doubts(column, labels, self.key)
        return column

    def _note_rounded_codes(self, name: str, numbers: pd.Series) -> None:
        if name in self.labels and (numbers.abs() >= EXACT_BELOW).any():
            self.notes.append(
                f"In the {self.key}'s column '{name}', the codes have more digits than the file's numbers can hold, "
                "so different codes may have become one. Save them as text."
            )

    def _numeric_codes(self, name: str) -> list[float]:
        return pd.to_numeric(pd.Series(self.missing_codes(name), dtype=object), errors="coerce").dropna().tolist()

    def _whole_codes(self, name: str) -> list[str]:
        """The digits of the codes that are whole numbers, however those were written."""
        return [f"{code:.0f}" for code in self._numeric_codes(name) if code % 1 == 0 and abs(code) < EXACT_BELOW]

    def _settle_decimal(self, columns: Sequence[pd.Series]) -> bool:
        """A column that is not used, such as one of version numbers, has a say only if the used ones leave it open.

        Returns whether the mark is settled for all columns.
        """
        if self.decimal is not None:
            return True
        used = [column for column in columns if column.name in self.used]
        needs_mark = any(column.str.contains("[.,]").any() for column in used)
        for voters in [used, columns] if needs_mark else [columns]:
            try:
                self.decimal = decimal_mark(voters, self.raw.separator == ",", self.key)
                return True
            except InputError:
                if voters is columns and needs_mark:
                    decimal_mark(used, self.raw.separator == ",", self.key)  # so that the message names a used column
        self.decimal = "point"
        return False

    def _from_text(self, name: str, text: pd.Series, known: pd.Series, is_settled: bool) -> pd.Series:
        """`known` is `text` less all that could mean a missing value."""
        if is_logical(known):
            self._logical.add(name)
        cells = None if self.raw.numbers is None else self.raw.numbers[name]
        is_codes = name in self.codes and name not in self.numeric and _differ_in_final_zeros(known)
        if not is_codes and (is_settled or not known.str.contains("[.,]").any()):
            has_numbers = cells is not None and bool(cells.notna().any())
            known = convert_column(known, str(self.decimal), name in self.numeric, self.key, has_numbers)
        column = known.reindex(text.index)
        if pd.api.types.is_numeric_dtype(column):
            column = column if cells is None else column.fillna(cells)
            return column.mask(column.isin(self._numeric_codes(name)))
        column = column.mask(text.isin(MAY_BE_CATEGORIES), text)
        if name in self.used:
            self._note_doubtful_words(name, text)
        if cells is None:
            return column
        return column.fillna(as_text(cells).where(cells.notna() & ~cells.isin(self._numeric_codes(name))))

    def _note_doubtful_words(self, name: str, text: pd.Series) -> None:
        where = f"In the {self.key}'s column '{name}'"
        words = sorted(set(text[text.isin(MISSING)]))
        if kept := [f"'{word}'" for word in words if word in MAY_BE_CATEGORIES]:
            self.notes.append(
                f"{where}, {listing(kept)} is taken as a category. If it means missing, list it in "
                f"{self.key}.na_values."
            )
        if lost := [f"'{word}'" for word in words if word not in MAY_BE_CATEGORIES]:
            self.notes.append(
                f"{where}, {listing(lost)} is taken as missing. If it is a category, list the column in "
                f"{self.key}.labels."
            )


def _is_text(column: pd.Series) -> bool:
    return not (pd.api.types.is_numeric_dtype(column) or is_dates(column))


def _differ_in_final_zeros(texts: pd.Series) -> bool:
    """Whether it has codes such as 1.1 and 1.10, which are the first and the tenth part of region 1."""
    distinct = texts.drop_duplicates()
    return bool(distinct.str.replace(r"^(\d+[.,]\d*[1-9])0+$", r"\1", regex=True).duplicated().any())


def _narrowed(column: pd.Series) -> pd.Series:
    is_whole = column.dtype.kind == "f" and (column == column.round()).all() and (column.abs() < EXACT_BELOW).all()
    return column.astype(np.int64) if is_whole else column

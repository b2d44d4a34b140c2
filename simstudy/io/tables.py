"""A user's table, from a file or a DataFrame."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from simstudy.core.columns import FILE_ROW, first_rows
from simstudy.core.errors import InputError, check_choice, check_flag, listing
from simstudy.io.cleaning import clean_columns, without_total_row
from simstudy.io.formats import Raw, Request, read_file
from simstudy.io.headers import renamed
from simstudy.io.matching import spelt_alike

log = logging.getLogger("simstudy")

_MOST_COMPARED = 100_000  # labels


@dataclass(frozen=True, eq=False)
class TableFile:
    """A table, and how to read it.

    Args:
        path: A DataFrame, or a file: delimited text (gzipped or not), Parquet, Excel, Stata, SPSS, SAS or R data.
        encoding: Of text that is neither UTF-8, UTF-16 nor Western European.
        decimal: "point" or "comma", where the numbers leave it open.
        sheet: The sheet of a workbook, or the data frame in an R file, where several would do.
        na_values: Further codes for a missing value, such as -99.
        drop_missing: Whether to drop the rows that lack a value in a used column, instead of refusing them.
        rename: A new name for some columns.
        labels: Columns to keep as text, so that digits are categories and "NA" is a name.
        columns: Columns that count as used, besides those that the design and the estimators' formulas name.
    """

    path: str | Path | pd.DataFrame
    _: KW_ONLY
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    na_values: Sequence[str | float] = ()
    drop_missing: bool = False
    rename: Mapping[str, str] = field(default_factory=dict)
    labels: Sequence[str] = ()
    columns: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | Path | pd.DataFrame) or (isinstance(self.path, str) and not self.path):
            raise InputError(f"path must name a file; found {self.path!r}.")
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ("point", "comma"))
        check_flag("drop_missing", self.drop_missing)
        if not isinstance(self.rename, Mapping):
            raise InputError(f"rename must map old names to new ones, as in {{OLD:NEW}}; found {self.rename!r}.")
        for name in ("na_values", "labels", "columns"):
            given = getattr(self, name)
            listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            object.__setattr__(self, name, tuple(str(one) for one in listed if one is not None))

    def using(self, names: Iterable[str]) -> Self:
        return replace(self, columns=tuple(sorted({*self.columns, *names})))

    def read(self, labels: Sequence[str], numeric: Sequence[str], key: str = "population") -> pd.DataFrame:
        """The table must have the columns `labels`, which stay text, and `numeric`. Its index numbers the rows.

        A header that differs from a used name only in letter case or spacing is renamed to it.
        The table's `attrs["notes"]` lists what a reader of the results should know.
        """
        labels = [*labels, *self.labels]
        wanted = list(dict.fromkeys([*labels, *numeric, *self.columns]))
        if isinstance(self.path, pd.DataFrame):
            raw, where = Raw(self.path, ""), f"the {key}"
        else:
            path, sheet = Path(self.path).expanduser(), None if self.sheet is None else str(self.sheet)
            raw = read_file(Request(path, [*wanted, *map(str, self.rename)], self.encoding, sheet, key))
            where = f"'{path}'"
        table = raw.table.reset_index(drop=raw.table.index.names in ([None], [FILE_ROW])).rename(columns=str)
        if table.empty:
            raise InputError(f"There are no rows in {where}.")
        names = self._names(table.iloc[:0], wanted, [*labels, *numeric], where)
        raw = replace(
            raw,
            table=table.set_axis(names, axis=1),
            value_labels={new: raw.value_labels.get(old, {}) for old, new in zip(table.columns, names, strict=True)},
        )
        try:
            table, decimal = clean_columns(raw, labels, numeric, wanted, self.na_values, self.decimal, key)
        except InputError as error:
            raise InputError(f"In {where}: {error}") from None
        table.index = pd.RangeIndex(1, len(table) + 1, name=FILE_ROW)
        kept = without_total_row(table)
        if raw.how:
            how = raw.how + f", decimal {decimal}" * bool(raw.separator)
            how += ", without its last row of totals" * (len(kept) < len(table))
            log.info("Read %s: %s rows, %d columns (%s).", self.path, f"{len(kept):,}", kept.shape[1], how)
        used = [name for name in wanted if name in names]
        complete = self._complete(kept, used, where, key)
        complete.attrs = {"notes": [*_dropped(kept, complete, used, key), *_doubts(complete[used], key)]}
        for note in complete.attrs["notes"]:
            log.info(note)
        return complete

    def _names(self, header: pd.DataFrame, wanted: Sequence[str], required: Sequence[str], where: str) -> list[str]:
        """Columns that are not used may share a name, and then get a number."""
        for old in self.rename:
            header = renamed(header, str(old), str(old), where)
        header = header.rename(columns={str(old): str(new) for old, new in self.rename.items()})
        for name in wanted:
            spelt_alike = [other for other in wanted if other != name and other.casefold() == name.casefold()]
            if name in header.columns or not set(spelt_alike) & set(header.columns):
                header = renamed(header, name, name, where, name in required)
        names = list(header.columns)
        return [f"{name} ({i + 1})" if names.index(name) < i else name for i, name in enumerate(names)]

    def _complete(self, table: pd.DataFrame, used: Sequence[str], where: str, key: str) -> pd.DataFrame:
        missing = table[list(used)].isna()
        lacking = [name for name in used if missing[name].any()]
        if not lacking:
            return table
        if not self.drop_missing:
            lines = [
                f"the column '{name}' lacks {missing[name].sum():,} value(s), in {first_rows(table, missing[name])}"
                for name in lacking[:3]
            ]
            raise InputError(f"In {where}, {'; '.join(lines)}.\nTo leave such rows out, set {key}.drop_missing=true.")
        kept = table[~np.asarray(missing.any(axis=1))]
        if kept.empty:
            raise InputError(f"In {where}, every row lacks a value in one of {listing(lacking)}.")
        return kept


def _dropped(table: pd.DataFrame, kept: pd.DataFrame, used: Sequence[str], key: str) -> Iterator[str]:
    if len(kept) < len(table):
        lacking = listing(name for name in used if table[name].hasnans)
        yield f"{len(table) - len(kept):,} of the {key}'s {len(table):,} rows were dropped, for lack of {lacking}."


def _doubts(table: pd.DataFrame, key: str) -> Iterator[str]:
    for name, column in table.select_dtypes("number").items():
        negative = column[column < 0]
        if negative.nunique() == 1 and set(f"{-negative.iloc[0]:.12g}") == {"9"}:
            yield (
                f"The only negative value in the {key}'s column '{name}' is {negative.iloc[0]:.0f}, "
                f"in {len(negative):,} row(s), and it is taken as a number. "
                f"If it means missing, list it in {key}.na_values."
            )
    for name, column in table.select_dtypes(exclude="number").items():
        if column.nunique() <= _MOST_COMPARED and (alike := spelt_alike(column)):
            yield f"In the {key}'s column '{name}', these are spelt alike but taken as different: {listing(alike, 5)}."

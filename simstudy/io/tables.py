"""A user's table, from a file or a DataFrame."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Self

import pandas as pd

from simstudy.core.errors import InputError, check_choice, check_flag
from simstudy.io.missing import complete_rows, dropped_note
from simstudy.io.reading import Reading

log = logging.getLogger("simstudy")


@dataclass(frozen=True, eq=False)
class TableFile:
    """A table, and how to read it.

    Args:
        path: A DataFrame, or a file: delimited text (gzipped or not), Parquet, Excel, Stata, SPSS, SAS or R data.
        encoding: Of text that is neither UTF-8, UTF-16 nor Western European.
        decimal: "point" or "comma", where the numbers leave it open.
        sheet: The sheet of a workbook, or the data frame in an R file, where several would do.
        na_values: Further codes for a missing value, such as -99. A mapping gives each column its own. A plain list
            holds for all columns but the area and those of the design.
        drop_missing: Whether to drop the rows that lack a value in a used column, instead of refusing them.
        rename: A new name for some columns.
        labels: Columns to keep as text, so that digits are categories and "NA" is a name.
        columns: Columns that count as used, besides those that the design and the estimators' formulas name.
        design_columns: Columns of strata, clusters or weights that only your own sampler names.
        total_rows: In a table of areas, the rows that are sums of others, such as the whole country. By default they
            are recognised by their sizes. An empty list says that every row is an area.
    """

    path: str | Path | pd.DataFrame
    _: KW_ONLY
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    na_values: Sequence[str | float] | Mapping[str, Sequence[str | float]] = ()
    drop_missing: bool = False
    rename: Mapping[str, str] = field(default_factory=dict)
    labels: Sequence[str] = ()
    columns: Sequence[str] = ()
    design_columns: Sequence[str] = field(default=(), repr=False)
    total_rows: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | Path | pd.DataFrame) or (isinstance(self.path, str) and not self.path):
            raise InputError(f"path must name a file; found {self.path!r}.")
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ("point", "comma"))
        check_flag("drop_missing", self.drop_missing)
        if not isinstance(self.rename, Mapping):
            raise InputError(f"rename must map old names to new ones, as in {{OLD:NEW}}; found {self.rename!r}.")
        for name in ("na_values", "labels", "columns", "design_columns", "total_rows"):
            option = getattr(self, name)
            if name == "na_values" and isinstance(option, Mapping):
                object.__setattr__(self, name, {str(column): _texts(codes) for column, codes in option.items()})
            elif name != "total_rows" or option is not None:
                object.__setattr__(self, name, _texts(option))

    def using(self, names: Iterable[str], design: Iterable[str] = ()) -> Self:
        """The same file, with these further `columns` and `design_columns`."""
        columns, design = {*self.columns, *names}, {*self.design_columns, *design}
        return replace(self, columns=sorted(columns), design_columns=sorted(design))

    def read(self, labels: Sequence[str], numeric: Sequence[str], key: str = "population") -> pd.DataFrame:
        """The table must have the columns `labels`, which stay text, and `numeric`. Its index numbers the rows.

        A header that differs from a used name only in letter case or spacing is renamed to it.
        The table's `attrs["notes"]` lists what a reader of the results should know.
        """
        reading = Reading(self, labels, numeric, key)
        table = reading.without_total_row(reading.table())
        notes = [*reading.notes, *dropped_note(table, reading.used, key)]
        is_complete = complete_rows(table, reading.used, self.drop_missing, reading.where, key)
        table = table if is_complete.all() else table[is_complete]
        table.attrs["notes"] = [*notes, *reading.doubts(table)]
        for note in table.attrs["notes"]:
            log.info(note)
        return table


def _texts(option: object) -> tuple[str, ...]:
    """One value or several."""
    values = option if isinstance(option, Iterable) and not isinstance(option, str) else [option]
    return tuple(str(value) for value in values if value is not None)

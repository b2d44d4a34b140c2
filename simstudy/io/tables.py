"""A user's table, from a file or a DataFrame: how it is described, and how it is read."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

import pandas as pd

from simstudy.core.coding import Coding
from simstudy.core.columns import FILE_ROW
from simstudy.core.errors import InputError, check_choice, check_flag, listing
from simstudy.core.traits import Traits
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.formulas.formula import expression_names
from simstudy.io.cleaning import Cleaner
from simstudy.io.doubts import digits_as_text, likely_codes, source_doubts, text_doubts
from simstudy.io.formats import read_file
from simstudy.io.headers import find_column
from simstudy.io.missing import complete_rows, dropped_note
from simstudy.io.raw import Raw, Request
from simstudy.io.totals import mentions_total, summary_rows

log = logging.getLogger("simstudy")


@dataclass(frozen=True, eq=False)
class TableFile:
    """A table, and how to read it.

    Args:
        path: A DataFrame, or a file: delimited text (packed or not), Parquet, Excel, Stata, SPSS, SAS or R data.
        encoding: Of text that is neither UTF-8, UTF-16 nor Western European.
        decimal: "point" or "comma", where the numbers leave it open.
        sheet: The sheet of a workbook, the data frame in an R file, or the file in a zip, where several would do.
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
    traits: ClassVar[Traits] = Traits(derived_settings=("columns",))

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
        table = reading.without_summary_rows(reading.table())
        notes = [*reading.notes, *dropped_note(table, reading.used, key)]
        is_complete = complete_rows(table, reading.used, self.drop_missing, reading.where, key)
        table = table if is_complete.all() else table[is_complete]
        table.attrs["notes"] = list(dict.fromkeys([*notes, *reading.doubts(table)]))
        for note in table.attrs["notes"]:
            log.info(note)
        return table


def _texts(option: object) -> tuple[str, ...]:
    """One value or several."""
    values = option if isinstance(option, Iterable) and not isinstance(option, str) else [option]
    return tuple(str(value) for value in values if value is not None)


class Reading:
    """One reading of a file.

    Attributes:
        where: The file, as a message names it.
        used: Once the table is read, those of its columns that are used.
        notes: What a reader of the results should know.
    """

    def __init__(
        self, file: TableFile, labels: Sequence[str], numeric: Sequence[str], key: str, amounts: Sequence[str] = ()
    ) -> None:
        """`amounts` are used columns that the table may lack, but that must hold numbers if it has them."""
        self.file, self.key = file, key
        self.where = f"the {key}" if isinstance(file.path, pd.DataFrame) else f"'{Path(file.path).expanduser()}'"
        self.used: list[str] = []
        self.notes: list[str] = []
        self._design_labels = list(labels)
        self._labels = [*labels, *file.labels]
        self._numeric = list(numeric)
        self._amounts = list(amounts)
        self._wanted = list(dict.fromkeys([*self._labels, *numeric, *file.columns]))

    def table(self) -> pd.DataFrame:
        """Its index numbers the rows. One of `numeric` may be an expression, such as `smoker == "Yes"`."""
        raw = self._raw()
        if raw.table.empty:
            raise InputError(f"There are no rows in {self.where}.")
        raw, derived = self._with_wanted_names(raw)
        sources = {name for text in derived for name in expression_names(text)}
        used = {*self._wanted, *sources}
        numeric = [*self._numeric, *self._amounts]
        file = self.file
        cleaner = Cleaner(
            raw, self._labels, numeric, used, self.missing_codes, file.decimal, self.key, file.design_columns
        )
        try:
            table = cleaner.table()
            for text in derived:
                table[text] = evaluate_column(text, Scope(table, Coding.of(table)), "expression")
        except InputError as error:
            raise InputError(f"In {self.where}: {error}") from None
        doubts = list(text_doubts(table[[name for name in table.columns if name in used]], self._labels, self.key))
        doubts += [note for text in derived for note in source_doubts(table, text, self.key)]
        # What an outcome was made from must not reach the estimators as an auxiliary variable.
        table = table.drop(columns=[name for name in sources if name in table and name not in self._wanted])
        table.index = pd.RangeIndex(1, len(table) + 1, name=FILE_ROW)
        self.used = [name for name in self._wanted if name in table]
        self.notes += [*(f"In the {self.key}'s file, {text}" for text in raw.left_out), *cleaner.notes, *doubts]
        if raw.how:
            how = f"{raw.how}, decimal {cleaner.decimal}" if raw.separator else raw.how
            log.info("Read %s: %s rows, %d columns (%s).", self.file.path, f"{len(table):,}", raw.table.shape[1], how)
        return table

    def without_summary_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table of units."""
        area = self._design_labels[:1]
        if positions := summary_rows(table, area, self.used):
            rows = listing(table.index[positions], 5)
            self.notes.append(
                f"Row {rows} of the {self.key} sums the other rows, and was left out."
                if len(positions) == 1
                else f"Rows {rows} of the {self.key} are totals or means of other rows, and were left out."
            )
            table = table.drop(table.index[positions])
        for name in area:
            single = table[name].drop_duplicates(keep=False)
            if len(suspects := single[mentions_total(single)]):
                self.notes.append(
                    f"In the {self.key}, {listing(map(repr, suspects), 5)} is taken as an area of one unit. "
                    "If it is a total, remove its row."
                )
        return table

    def doubts(self, table: pd.DataFrame) -> Iterator[str]:
        """Notes on the used values in these rows that may be codes for a missing one, or numbers kept as text."""
        yield from likely_codes(table[self.used], self.key)
        yield from digits_as_text(table[self.used], self._labels, self.key)

    def _raw(self) -> Raw:
        file = self.file
        if isinstance(file.path, pd.DataFrame):
            raw = Raw(file.path, "")
        else:
            inside_expressions = [name for text in self._numeric for name in sorted(_expression_sources(text))]
            wanted = [*self._wanted, *inside_expressions, *map(str, file.rename)]
            sheet = None if file.sheet is None else str(file.sheet)
            raw = read_file(Request(Path(file.path).expanduser(), wanted, file.encoding, sheet, self.key))
        table = raw.table
        is_numbering = table.index.names in ([None], [FILE_ROW]) or set(table.index.names) <= set(table.columns)
        return replace(raw, table=table.reset_index(drop=is_numbering).rename(columns=str))

    def _with_wanted_names(self, raw: Raw) -> tuple[Raw, list[str]]:
        """The columns under the names that were asked for, and those of `numeric` that are expressions instead."""
        old_names = list(raw.table.columns)
        renames = {
            find_column(old_names, str(old), raw.aliases, self.where): new for old, new in self.file.rename.items()
        }
        names = [str(renames.get(name, name)) for name in old_names]
        derived = [
            text
            for text in self._numeric
            if _expression_sources(text)
            and not find_column(names, text, raw.aliases, self.where, required=False)
            and any(find_column(names, name, raw.aliases, self.where, False) for name in _expression_sources(text))
        ]
        required = {*self._labels, *self._numeric} - set(derived)
        wanted = [*self._wanted, *(name for text in derived for name in sorted(_expression_sources(text)))]
        coded = list(self.file.na_values) if isinstance(self.file.na_values, Mapping) else []
        for name in [*wanted, *(name for name in coded if name not in wanted)]:
            is_required = name in required or name not in wanted
            column = find_column(names, name, raw.aliases, self.where, is_required)
            if column == name or column not in wanted:  # X is not x if both are wanted
                names = [name if own == column else own for own in names]
            elif is_required:
                raise InputError(f"In {self.where}, '{name}' and '{column}' are the same column.")
        # Columns that are not used may share a name, and then get a number.
        names = [f"{name} ({i + 1})" if names.index(name) < i else name for i, name in enumerate(names)]
        return _renamed(raw, names), derived

    def missing_codes(self, name: str) -> Sequence[str]:
        """A plain list spares the design, where 99 is as good an area, stratum or weight as any."""
        codes = self.file.na_values
        if isinstance(codes, Mapping):
            return list(map(str, codes.get(name, ())))
        return [] if name in self._design_labels or name in self.file.design_columns else list(map(str, codes))


def _expression_sources(text: str) -> set[str]:
    return expression_names(text) if re.search(r"[=<>(*/+%!^-]", text) else set()


def _renamed(raw: Raw, names: list[str]) -> Raw:
    pairs = list(zip(raw.table.columns, names, strict=True))
    return replace(
        raw,
        table=raw.table.set_axis(names, axis=1),
        numbers=None if raw.numbers is None else raw.numbers.set_axis(names, axis=1),
        logical=[new for old, new in pairs if old in raw.logical],
        value_labels={new: raw.value_labels[old] for old, new in pairs if old in raw.value_labels},
        unusable={new: raw.unusable[old] for old, new in pairs if old in raw.unusable},
    )

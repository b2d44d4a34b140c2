"""From a file to a clean table with the columns that were asked for. Rows that lack a value are still in it."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from simstudy.core.coding import Coding
from simstudy.core.columns import FILE_ROW
from simstudy.core.errors import InputError, listing
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.formulas.formula import expression_names
from simstudy.io.cleaning import Cleaner
from simstudy.io.formats import read_file
from simstudy.io.headers import find_column
from simstudy.io.matching import spelt_alike
from simstudy.io.missing import likely_codes
from simstudy.io.raw import Raw, Request
from simstudy.io.totals import total_row

if TYPE_CHECKING:
    from simstudy.io.tables import TableFile

log = logging.getLogger("simstudy")

_MOST_COMPARED = 100_000  # labels
_MOST_CODES = 20  # more values than this may be numbers that were padded with zeros


class Reading:
    """One reading of a file.

    Attributes:
        where: The file, as a message names it.
        used: Once the table is read, those of its columns that are used.
        notes: What a reader of the results should know.
    """

    def __init__(self, file: "TableFile", labels: Sequence[str], numeric: Sequence[str], key: str) -> None:
        self.file, self.key = file, key
        self.where = f"the {key}" if isinstance(file.path, pd.DataFrame) else f"'{Path(file.path).expanduser()}'"
        self.used: list[str] = []
        self.notes: list[str] = []
        self._design_labels, self._labels, self._numeric = list(labels), [*labels, *file.labels], list(numeric)
        self._wanted = list(dict.fromkeys([*self._labels, *numeric, *file.columns]))

    def table(self) -> pd.DataFrame:
        """Its index numbers the rows. One of `numeric` may be an expression, such as `smoker == "Yes"`."""
        raw = self._raw()
        if raw.table.empty:
            raise InputError(f"There are no rows in {self.where}.")
        raw, derived = self._with_wanted_names(raw)
        sources = {name for text in derived for name in expression_names(text)}
        used = {*self._wanted, *sources}
        cleaner = Cleaner(raw, self._labels, self._numeric, used, self._missing_codes, self.file.decimal, self.key)
        try:
            table = cleaner.table()
            for text in derived:
                table[text] = evaluate_column(text, Scope(table, Coding.of(table)), "expression")
        except InputError as error:
            raise InputError(f"In {self.where}: {error}") from None
        # What an outcome was made from must not reach the estimators as an auxiliary variable.
        table = table.drop(columns=[name for name in sources if name in table and name not in self._wanted])
        table.index = pd.RangeIndex(1, len(table) + 1, name=FILE_ROW)
        self.used = [name for name in self._wanted if name in table]
        self.notes += [*(f"In the {self.key}'s file, {text}" for text in raw.left_out), *cleaner.notes]
        if raw.how:
            how = raw.how + f", decimal {cleaner.decimal}" * bool(raw.separator)
            log.info("Read %s: %s rows, %d columns (%s).", self.file.path, f"{len(table):,}", raw.table.shape[1], how)
        return table

    def without_total_row(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table of units."""
        if (position := total_row(table, self._design_labels[:1], self.used)) is None:
            return table
        self.notes.append(f"Row {table.index[position]} of the {self.key} sums the other rows, and was left out.")
        return table.drop(table.index[position])

    def doubts(self, table: pd.DataFrame) -> Iterator[str]:
        """Notes on the used values that may not be what they seem."""
        yield from likely_codes(table[self.used], self.key)
        for name, column in table[self.used].select_dtypes(exclude="number").items():
            where = f"In the {self.key}'s column '{name}'"
            if name not in self._labels and column.nunique() > _MOST_CODES and column.dropna().str.isdigit().all():
                yield f"{where}, the digits are text, so they are categories. For numbers, write as.numeric({name})."
            if column.nunique() <= _MOST_COMPARED and (alike := spelt_alike(column)):
                yield f"{where}, these are spelt alike but taken as different: {listing(alike, 5)}."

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

    def _missing_codes(self, name: str) -> Sequence[str]:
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

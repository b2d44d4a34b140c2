"""A table's figures, computed and rounded, ready for any format."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from simstudy.core.errors import listing
from simstudy.report.papers.comparison import evaluate, heading
from simstudy.report.recipes import Table
from simstudy.results.results import Results


class Entry(NamedTuple):
    """A cell as text. Any part may be empty."""

    value: str = ""
    error: str = ""
    published: str = ""
    outside: bool = False
    differs: bool = False

    @property
    def ours(self) -> str:
        return f"{self.value} ± {self.error}{'†' * self.differs}" if self.error else self.value

    @property
    def theirs(self) -> str:
        return f"[{self.published}]{'*' * self.outside}" if self.published else ""

    def text(self, separator: str = " ") -> str:
        return f"{self.ours}{separator}{self.theirs}".strip()


@dataclass(frozen=True)
class Grid:
    name: str
    title: str
    stub: tuple[str, ...]
    columns: list[tuple[str, ...]]
    rows: list[tuple[tuple[str, ...], list[Entry]]]  # an outer heading is blank where it repeats the one above
    note: str
    numbers: pd.DataFrame  # for the CSV: the rows' headings, then the unrounded figures

    def full_heading(self, row: int) -> tuple[str, ...]:
        return self._full_headings[row]

    @cached_property
    def _full_headings(self) -> list[tuple[str, ...]]:
        return [tuple(map(str, row)) for row in self.numbers.iloc[:, : len(self.stub)].itertuples(index=False)]

    def header(self) -> list[list[tuple[str, int]]]:
        """The lines of column headings, each heading with the number of columns that it spans."""
        return [
            [(key[-1], len(list(same))) for key, same in itertools.groupby(c[: depth + 1] for c in self.columns)]
            for depth in range(len(self.columns[0]))
        ]


def rounded(value: float, mcse: float, digits: int = 2) -> tuple[str, str]:
    """A figure and its error, to the error's first digit, or its second if the first is 1 or 2."""
    has_error = math.isfinite(mcse) and mcse > 1e-12 * max(abs(value), 1)
    if has_error:
        digits = -math.floor(math.log10(mcse / 3))
    if not math.isfinite(value):
        return f"{value}", ""
    if max(abs(value), mcse * has_error) >= 1e12 or digits > 9:
        return f"{value:.3g}", f"{mcse:.1g}" if has_error else ""
    shown = [f"{round(x, digits) + 0.0:.{max(digits, 0)}f}" for x in (value, mcse)]
    return shown[0], shown[1] if has_error else ""


def lay_out(table: Table, results: Results, comparison: pd.DataFrame) -> Grid | None:
    """None if the run can fill none of the table's cells."""
    missed = comparison[(comparison["table"] == table.name) & (comparison["verdict"] == "outside")]
    has_bands = results.manifest.populations > 1  # one population has no range, so most figures would be marked
    outside = set(zip(missed["row"], missed["column"], strict=True)) if has_bands else set()
    entries: dict[tuple[str, ...], dict[tuple[str, ...], Entry]] = {}
    numbers: dict[tuple[str, ...], dict[str, float]] = {}
    failures: dict[tuple[str, ...], dict[str, int]] = {}
    for cell in table.cells:
        measured = evaluate(cell.statistic, results)
        name = heading(cell.column)
        if measured is None and not cell.published:
            continue
        value, mcse = (math.nan, math.nan) if measured is None else (float(measured.value), float(measured.mcse))
        is_same = cell.against is not None and abs(value - cell.against) + mcse < 1e-5  # but for a fit's last digits
        shown = ("–", "") if measured is None else rounded(value, 0 if is_same else mcse, cell.digits)
        is_outside = (heading(cell.row), name) in outside
        differs = cell.against is not None and bool(shown[1]) and abs(value - cell.against) > 2 * mcse
        entries.setdefault(cell.row, {})[cell.column] = Entry(*shown, cell.published or "", is_outside, differs)
        numbers.setdefault(cell.row, {}).update({name: value, f"{name} (mcse)": mcse})
        if cell.against is not None:
            numbers[cell.row][f"{name} (beyond error)"] = differs
        if cell.published:
            numbers[cell.row][f"{name} (published)"] = float(cell.published)
        failures.setdefault(cell.row, {}).update({} if measured is None else measured.failures)
    if all(entry.value == "–" for row in entries.values() for entry in row.values()):
        return None

    used = {column for row in entries.values() for column in row}
    columns = [column for column in dict.fromkeys(cell.column for cell in table.cells) if column in used]
    frame = pd.DataFrame(list(numbers.values()))
    order = [
        heading(column) + part for column in columns for part in ("", " (mcse)", " (beyond error)", " (published)")
    ]
    frame = pd.concat([pd.DataFrame(list(entries), columns=list(table.stub)), frame.filter(order)], axis=1)
    frame["failed"] = [sum(counts.values()) for counts in failures.values()]
    body = [[row.get(column, Entry()) for column in columns] for row in entries.values()]
    failed = {name: count for counts in failures.values() for name, count in counts.items()}
    note = " ".join(filter(None, [table.note, *_legend([entry for row in body for entry in row], failed)]))
    rows = list(zip(_without_repeats(list(entries)), body, strict=True))
    return Grid(table.name, table.title, table.stub, columns, rows, note, frame)


def _without_repeats(rows: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return [
        tuple("" if row[: i + 1] == above[: i + 1] else part for i, part in enumerate(row))
        for above, row in itertools.pairwise([(), *rows])
    ]


def _legend(entries: Sequence[Entry], failures: dict[str, int]) -> list[str]:
    failed = [f"{count:,} for {name}" for name, count in failures.items() if count]
    return [
        "± is one Monte Carlo error." if any(entry.error for entry in entries) else "",
        "† marks a difference of more than twice that." if any(entry.differs for entry in entries) else "",
        "Published figures are in brackets." if any(entry.published for entry in entries) else "",
        "* marks one outside our band." if any(entry.outside for entry in entries) else "",
        f"Failed replicates: {listing(failed, 8) or 'none'}." if failures else "",
    ]

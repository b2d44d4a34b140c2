"""Lays figures out as a journal does: one number in a cell, the same decimals down a column, and errors in a note."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simstudy.core.errors import listing
from simstudy.results.tables.grid import Entry, Grid, Heading, heading
from simstudy.results.tables.rounding import decimals_in, error_text, fixed, has_error, supported_decimals, three_digits

_MOST_RANGES = 10  # of errors, in a note


@dataclass(frozen=True)
class Figure:
    """A computed figure, and its place in a table."""

    row: Heading
    column: Heading
    value: float  # NaN if the run lacks it
    mcse: float
    measure: str = ""  # figures of one measure are rounded alike. By default, those of one column are
    unit: Heading = ()  # what tells figures in other units apart. By default it is the row's outer headings
    decimals: int | None = None  # as someone chose them
    decimals_if_exact: int | None = None
    published: str = ""
    against: float | None = None
    bold: bool = False
    failures: Mapping[str, int] = field(default_factory=dict)
    estimator: str = ""  # by default, the first that `failures` names

    @property
    def error(self) -> float:
        """A figure that equals what it is set against, but for a fit's last digits, has none."""
        is_same = self.against is not None and abs(self.value - self.against) + self.mcse < 1e-5
        return 0.0 if is_same else self.mcse

    @property
    def differs(self) -> bool:
        if self.against is None or not has_error(self.value, self.error):
            return False
        return abs(self.value - self.against) > 2 * self.mcse


def arrange(
    name: str,
    title: str,
    stub: tuple[str, ...],
    figures: Sequence[Figure],
    note: str = "",
    *,
    errors: str = "note",
    label: Callable[[str], str] = str,
    order: Sequence[Heading] = (),
) -> Grid | None:
    """Rows and columns come in the order in which they first occur. It is None if no figure has a value.

    `errors` is "note", "columns" or "none". `label` gives the words for a heading, which the CSV file does without.
    `order` is another order for the columns.
    """
    known = [figure for figure in figures if figure.published or not math.isnan(figure.value)]
    if all(math.isnan(figure.value) for figure in known):
        return None
    used = {figure.column for figure in known}
    columns = [column for column in dict.fromkeys([*order, *(x.column for x in figures)]) if column in used]
    entries: dict[Heading, dict[Heading, Entry]] = defaultdict(dict)
    of_errors = {own[0].column: _supported(own) or 0 for own in _grouped(known, lambda figure: figure.column)}
    for figure, decimals in zip(known, decimals_of(known), strict=True):
        entry = _entry(figure, decimals)
        if errors == "columns" and has_error(figure.value, figure.error):
            is_chosen = figure.decimals is not None  # and so perhaps too few to show an error
            entry = entry._replace(
                error=fixed(figure.mcse, max(decimals, of_errors[figure.column] if is_chosen else 0))
            )
        entries[figure.row][figure.column] = entry
    body = [(tuple(map(label, row)), [own.get(column, Entry()) for column in columns]) for row, own in entries.items()]
    notes = [note, _error_note(known, label) if errors == "note" else "", *_legend(known, errors)]
    return Grid(
        name,
        title,
        tuple(map(label, stub)),
        _without_empty_lines([tuple(map(label, column)) for column in columns]),
        body,
        " ".join(filter(None, notes)),
        _numbers(stub, columns, known),
    )


def _entry(figure: Figure, decimals: int) -> Entry:
    value = fixed(figure.value, decimals)
    estimator = figure.estimator or next(iter(figure.failures), "")
    return Entry(value, "", figure.published, figure.differs, figure.bold, figure.value, figure.mcse, estimator)


def _without_empty_lines(columns: list[Heading]) -> list[Heading]:
    lines = [line for line in zip(*columns, strict=True) if any(line)]
    return list(zip(*lines, strict=True)) if lines else [("",)] * len(columns)


def _grouped(figures: Sequence[Figure], key: Callable[[Figure], Hashable]) -> list[list[Figure]]:
    groups: dict[Hashable, list[Figure]] = defaultdict(list)
    for figure in figures:
        groups[key(figure)].append(figure)
    return list(groups.values())


def _kind(figure: Figure) -> Hashable:
    return figure.measure or figure.column


def decimals_of(figures: Sequence[Figure]) -> list[int]:
    """For each figure: those that were chosen, or else the paper's, or else those that the errors support."""
    chosen: dict[int, int] = {}
    for alike in _grouped(figures, _kind):
        for part in _of_one_size(alike):
            chosen |= dict.fromkeys(map(id, part), _natural_decimals(part))
        for column in _grouped(alike, lambda figure: figure.column):
            printed = [x.published for x in column if x.published] or [x.published for x in alike if x.published]
            if printed:
                chosen |= dict.fromkeys(map(id, column), max(map(decimals_in, printed)))
    return [chosen[id(figure)] if figure.decimals is None else figure.decimals for figure in figures]


def _supported(figures: Sequence[Figure]) -> int | None:
    return supported_decimals([figure.value for figure in figures], [figure.error for figure in figures])


def _natural_decimals(figures: Sequence[Figure]) -> int:
    if (supported := _supported(figures)) is not None:
        return max(supported, 0)
    stated = [figure.decimals_if_exact for figure in figures if figure.decimals_if_exact is not None]
    return max(stated) if stated else three_digits([figure.value for figure in figures])


def _of_one_size(figures: list[Figure]) -> list[list[Figure]]:
    """Figures share their decimals unless they have quite different units."""
    if any(figure.unit for figure in figures):
        return _by_unit(figures)
    return [part for alike in _parted(figures, lambda figure: figure.column, 1) for part in _by_unit(alike)]


def _by_unit(figures: list[Figure]) -> list[list[Figure]]:
    if any(figure.unit for figure in figures):
        return _parted(figures, lambda figure: figure.unit, 0)
    return _parted(figures, lambda figure: figure.row[:-1], 2)


def _parted(figures: list[Figure], key: Callable[[Figure], Hashable], most: int) -> list[list[Figure]]:
    """By the key, if the decimals that those parts support differ by more than `most`."""
    parts = _grouped(figures, key)
    decimals = [own for part in parts if (own := _supported(part)) is not None]
    return parts if decimals and max(decimals) - min(decimals) > most else [figures]


def _error_note(figures: Sequence[Figure], label: Callable[[str], str]) -> str:
    ranges: dict[str, list[float]] = defaultdict(list)
    for alike in _grouped([figure for figure in figures if has_error(figure.value, figure.error)], _kind):
        name = label(alike[0].measure) or heading([*map(label, alike[0].column)])
        parts = _by_unit(alike)
        units = [part[0].unit or part[0].row[:-1] for part in parts]
        for part, unit in zip(parts, units, strict=True):
            telling = [label(own) for k, own in enumerate(unit) if len({other[k] for other in units}) > 1]
            ranges[heading([name, *telling])] += [figure.mcse for figure in part]
    if not ranges:
        return ""
    every = [mcse for errors in ranges.values() for mcse in errors]
    typical = [float(np.median(errors)) for errors in ranges.values()]
    if max(typical) <= 3 * min(typical):
        return f"Monte Carlo standard errors are {_range(every)}."
    if len(ranges) > _MOST_RANGES:
        return "The figures have different units. The table's CSV file has each one's Monte Carlo standard error."
    each = "; ".join(f"{_range(errors)} for {name}" for name, errors in ranges.items())
    return f"Monte Carlo standard errors are {each}."


def _range(errors: Sequence[float]) -> str:
    least, most = error_text(min(errors)), error_text(max(errors))
    if least == most:
        return f"about {most}"
    if max(errors) > 20 * min(errors):
        return f"typically {error_text(float(np.median(errors)))} and at most {most}"
    return f"{least} to {most}"


def _legend(figures: Sequence[Figure], errors: str) -> list[str]:
    notes = []
    if errors == "columns":
        notes.append("SE is the Monte Carlo standard error.")
    if against := sorted({f"{figure.against:g}" for figure in figures if figure.differs}):
        notes.append(f"A dagger (†) marks a difference from {' or '.join(against)} of over two standard errors.")
    failures = {name: count for figure in figures for name, count in figure.failures.items() if count}
    if failures:
        notes.append(f"Failed replicates: {listing((f'{n:,} for {name}' for name, n in failures.items()), 8)}.")
    return notes


def _numbers(stub: tuple[str, ...], columns: Sequence[Heading], figures: Sequence[Figure]) -> pd.DataFrame:
    rows: dict[Heading, dict[str, float]] = defaultdict(dict)
    failures: dict[Heading, dict[str, int]] = defaultdict(dict)
    for figure in figures:
        name, own = heading(figure.column), rows[figure.row]
        own |= {name: figure.value, f"{name} (mcse)": figure.mcse}
        if figure.against is not None:
            own[f"{name} (beyond error)"] = figure.differs
        if figure.published:
            own[f"{name} (published)"] = float(figure.published)
        failures[figure.row] |= figure.failures
    parts = ("", " (mcse)", " (beyond error)", " (published)")
    values = pd.DataFrame(list(rows.values())).filter([heading(column) + part for column in columns for part in parts])
    failed = pd.DataFrame({"failed": [sum(counts.values()) for counts in failures.values()]})
    return pd.concat([pd.DataFrame(list(rows), columns=list(stub)), values, failed], axis=1)

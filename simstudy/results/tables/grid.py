"""A table whose figures are computed and rounded, and which is ready for any format."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import pandas as pd

Heading: TypeAlias = tuple[str, ...]  # of a row or a column, from the outermost part in

OURS, THEIRS = "ours", "paper"
ERROR = "SE"  # heads a column of the errors of the one before it


class Entry(NamedTuple):
    """A cell. Any of its texts may be empty."""

    value: str = ""
    error: str = ""  # only in a table that shows each figure's error
    published: str = ""
    differs: bool = False  # from the figure that it is set against, by more than Monte Carlo error
    bold: bool = False
    number: float = math.nan  # the value before it was rounded
    mcse: float = math.nan
    estimator: str = ""  # the one that it is about, perhaps with its case in brackets. The page hides cells by it

    @property
    def ours(self) -> str:
        return self.value + (f" ± {self.error}" if self.error else "") + ("†" if self.differs else "")


Row: TypeAlias = tuple[Heading, list[Entry]]


@dataclass(frozen=True)
class Grid:
    """A table's headings and cells.

    Attributes:
        name: The name of its files.
        stub: The headings above the rows' own.
        body: Each row's whole heading, and its cells.
        numbers: For the CSV file: the rows' headings, and then the unrounded figures.
        maths: The formulas, with their dollar signs, that an author wrote in its labels. All else is plain text.
        panels: Whether the rows' outermost heading is printed on a line of its own, above its rows.
        text_width: That of the document for which LaTeX is to fit it, in cm.
    """

    name: str
    title: str
    stub: tuple[str, ...]
    columns: list[Heading]
    body: list[Row]
    note: str
    numbers: pd.DataFrame
    _: KW_ONLY
    maths: frozenset[str] = frozenset()
    panels: bool = False
    text_width: float | None = None

    @cached_property
    def rows(self) -> list[Row]:
        """The body, in which an outer heading is blank where it repeats the one above."""
        headings = without_repeats([row for row, _ in self.body])
        return [(row, entries) for row, (_, entries) in zip(headings, self.body, strict=True)]

    def full_heading(self, row: int) -> Heading:
        return self.body[row][0]

    def header(self) -> list[list[tuple[str, int]]]:
        """The lines of column headings, each heading with the number of columns that it spans."""
        return header_lines(self.columns)

    def column(self, position: int) -> list[Entry]:
        return [entries[position] for _, entries in self.body]

    @cached_property
    def compared(self) -> "Grid | None":
        """The version that has the published figures beside ours, if there are any."""
        if not any(entry.published for _, entries in self.body for entry in entries):
            return None
        is_long = len(self.body) > 18 and len(self.columns) <= 5
        return self.with_published_columns() if len(self.columns) <= 3 or is_long else self.with_published_rows()

    def with_published_rows(self, ours: str = OURS) -> "Grid":
        body: list[Row] = []
        for row, entries in self.body:
            body.append(((*row, ours), [entry._replace(published="") for entry in entries]))
            if any(entry.published for entry in entries):
                body.append(((*row, THEIRS), [Entry(entry.published, estimator=entry.estimator) for entry in entries]))
        return replace(self, stub=(*self.stub, "Source"), body=body)

    def with_published_columns(self) -> "Grid":
        columns: dict[Heading, list[Entry]] = {}
        for position, column in enumerate(self.columns):
            entries = self.column(position)
            columns[*column, OURS] = [entry._replace(published="") for entry in entries]
            if any(entry.published for entry in entries):
                columns[*column, THEIRS] = [Entry(entry.published, estimator=entry.estimator) for entry in entries]
        return self._with_columns(list(columns.items()))

    def with_error_columns(self) -> "Grid":
        """Any errors move to columns of their own, so that each cell has one number."""
        if not any(entry.error for _, entries in self.body for entry in entries):
            return self
        columns: list[tuple[Heading, list[Entry]]] = []
        for position, column in enumerate(self.columns):
            entries = self.column(position)
            columns.append((column, [entry._replace(error="") for entry in entries]))
            if any(entry.error for entry in entries):
                errors = [Entry(entry.error, number=entry.mcse, estimator=entry.estimator) for entry in entries]
                columns.append(((*column[:-1], ERROR), errors))
        return self._with_columns(columns)

    def _with_columns(self, columns: Sequence[tuple[Heading, list[Entry]]]) -> "Grid":
        body = [(row, [entries[r] for _, entries in columns]) for r, (row, _) in enumerate(self.body)]
        return replace(self, columns=[column for column, _ in columns], body=body)


def heading(parts: Sequence[str]) -> str:
    return " / ".join(part for part in parts if part)


def header_lines(columns: Sequence[Heading]) -> list[list[tuple[str, int]]]:
    depth = len(columns[0])
    outer = [
        [(key[-1], len(list(same))) for key, same in itertools.groupby(column[:stop] for column in columns)]
        for stop in range(1, depth)
    ]
    return [*outer, [(column[-1], 1) for column in columns]]


def without_repeats(rows: Sequence[Heading]) -> list[Heading]:
    return [
        tuple("" if row[: i + 1] == above[: i + 1] and i + 1 < len(row) else part for i, part in enumerate(row))
        for above, row in itertools.pairwise([(), *rows])
    ]

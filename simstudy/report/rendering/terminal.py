"""Text for a terminal. A figure is never broken over lines, where it could be read as another."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from simstudy.results.tables.grid import Entry, Grid, header_lines
from simstudy.results.tables.rounding import decimals_in, fixed, supported_decimals

_ROWS = 24
_PAIRED_ROWS = 12  # with more rows, the published figures get columns of their own, and not rows
_GAP = 2  # characters between columns
_LONGEST_WORD = 30  # a longer word in a heading is folded
_PROSE = 110  # the longest line of sentences


class Screen(NamedTuple):
    """What a command prints, from the top down."""

    opening: Sequence[str]
    grids: Sequence[Grid]
    cautions: Sequence[str]
    closing: Sequence[str]
    most_rows: int = _ROWS  # of a table


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def screen_text(screen: Screen, width: int) -> str:
    def prose(lines: Sequence[str]) -> list[str]:
        return [part for line in lines for part in _paragraph(line, min(width, _PROSE))]

    tables = [terminal(grid, width, screen.most_rows) for grid in screen.grids]
    cautions = [part for line in screen.cautions for part in _paragraph(f"Caution: {line}", width)]
    blocks = [prose(screen.opening), *tables, prose(screen.closing), cautions]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def terminal(grid: Grid, width: int, most_rows: int = _ROWS) -> list[str]:
    """The lines of one table or, if that would be wider than `width`, of several that share out its columns."""
    shown = _beside_published(grid, width)
    more = f"The report has all {len(shown.body):,} rows. " if len(shown.body) > most_rows else ""
    if any(entry.bold for _, entries in grid.body for entry in entries):
        more += "A star stands for bold type. "
    table = _Table(replace(shown, body=shown.body[:most_rows]), width)
    parts = [list(table.lines(part)) for part in table.parts]
    lines = [line for part in parts for line in ["", *part]][1:]
    return [*_paragraph(grid.title, width), *lines, *_paragraph(more + grid.note, min(width, _PROSE))]


def _beside_published(grid: Grid, width: int) -> Grid:
    if grid.compared is None:
        return grid
    brief = _briefly(grid)
    in_columns = brief.with_published_columns()
    prefers_columns = len(grid.body) > _PAIRED_ROWS or len(grid.columns) <= 2
    return (
        in_columns
        if prefers_columns and len(_Table(in_columns, width).parts) == 1
        else brief.with_published_rows("simstudy")
    )


def _briefly(grid: Grid) -> Grid:
    """Without the decimals that a paper prints far beyond the Monte Carlo error of every figure in the table."""
    entries = [entry for _, own in grid.body for entry in own]
    printed = {decimals_in(entry.value) for entry in entries if entry.published and entry.value != "–"}
    supported = supported_decimals([entry.number for entry in entries], [entry.mcse for entry in entries])
    if supported is None or len(printed) != 1 or min(printed) <= max(supported, 1) + 1:
        return grid

    def brief(entry: Entry) -> Entry:
        decimals = max(supported, 1)
        published = entry.published and fixed(float(entry.published), decimals)
        return entry._replace(value=entry.value and fixed(entry.number, decimals), published=published)

    return replace(grid, body=[(row, list(map(brief, own))) for row, own in grid.body])


def _paragraph(text: str, width: int) -> list[str]:
    """A line that is indented stays so."""
    indent = " " * (len(text) - len(text.lstrip(" ")))
    return [indent + line for line in _wrapped(text, width - len(indent)) if line]


def _wrapped(text: str, width: int) -> list[str]:
    lines: list[str] = []
    for word in printable(text).split():
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, max(width, 2))
    return lines or [""]


def _narrowest(text: str) -> int:
    return max(map(cell_len, _wrapped(text, min(max(map(cell_len, ["", *text.split()])), _LONGEST_WORD))))


class _Table:
    def __init__(self, grid: Grid, width: int) -> None:
        self.grid = grid
        labels = zip(grid.stub, *(row for row, _ in grid.body), strict=True)
        self.stub = [min(max(map(cell_len, own)), _LONGEST_WORD) for own in labels]
        self.room = width - sum(self.stub) - _GAP * (len(self.stub) - 1)
        self.cells = [_aligned(grid.column(c)) for c in range(len(grid.columns))]
        every = list(range(len(grid.columns)))
        self.wraps = False
        self.wraps = not self._fits(every)
        self.parts = [every] if self._fits(every) else self._parts()

    def _widths(self, part: Sequence[int]) -> list[int]:
        least = _narrowest if self.wraps else cell_len
        widths = [max(least(self.grid.columns[c][-1]), *map(len, self.cells[c]), 1) for c in part]
        for line in reversed(header_lines([self.grid.columns[c] for c in part])[:-1]):
            for (label, span), stop in zip(line, itertools.accumulate(span for _, span in line), strict=True):
                lacking = least(label) - sum(widths[stop - span : stop]) - _GAP * (span - 1)
                for k in range(lacking):
                    widths[stop - span + k % span] += 1
        return widths

    def _fits(self, part: Sequence[int]) -> bool:
        return sum(self._widths(part)) + _GAP * len(part) <= self.room

    def _parts(self) -> list[list[int]]:
        """The columns of each table. Those under one heading stay together if they can."""
        parts: list[list[int]] = []
        for _, same in itertools.groupby(range(len(self.cells)), lambda c: self.grid.columns[c][0]):
            group = list(same)
            for columns in [group] if self._fits(group) else [[c] for c in group]:
                if parts and self._fits(parts[-1] + columns):
                    parts[-1] += columns
                else:
                    parts.append(columns)
        return parts

    def lines(self, part: Sequence[int]) -> Iterator[str]:
        widths = self._widths(part)
        header = header_lines([self.grid.columns[c] for c in part])
        for line in header:
            stub = self.grid.stub if line is header[-1] else [""] * len(self.stub)
            stops = itertools.accumulate(span for _, span in line)
            spans = [sum(widths[stop - n : stop]) + _GAP * (n - 1) for (_, n), stop in zip(line, stops, strict=True)]
            labels = [
                label if line is header[-1] else _spanning(label, span)
                for (label, _), span in zip(line, spans, strict=True)
            ]
            yield from self._row(stub, labels, spans, is_heading=True)
        yield "-" * (sum([*self.stub, *widths]) + _GAP * (len(self.stub) + len(widths) - 1))
        for r, (row, _) in enumerate(self.grid.rows):
            yield from self._row(row, [self.cells[c][r] for c in part], widths, is_heading=False)

    def _row(
        self, labels: Sequence[str], cells: Sequence[str], widths: Sequence[int], is_heading: bool
    ) -> Iterator[str]:
        """Headings sit at the bottom of their lines, and figures at the top."""
        left = [_wrapped(label, width) for label, width in zip(labels, self.stub, strict=True)]
        right = [_wrapped(cell, width) if is_heading else [cell] for cell, width in zip(cells, widths, strict=True)]
        height = max(map(len, [*left, *right]))
        for line in range(height):
            texts = []
            for c, (own, width) in enumerate(zip([*left, *right], [*self.stub, *widths], strict=True)):
                blank = [""] * (height - len(own))
                text = (blank + own if is_heading else own + blank)[line]
                space = " " * (width - cell_len(text))
                texts.append(text + space if c < len(left) else space + text)
            yield (" " * _GAP).join(texts).rstrip()


def _spanning(label: str, width: int) -> str:
    """A heading with a rule on each side, which shows the columns that it covers."""
    spare = width - cell_len(label) - 2
    if not label or spare < 2:
        return label
    return f"{'-' * (spare // 2)} {label} {'-' * (spare - spare // 2)}"


def _aligned(entries: Sequence[Entry]) -> list[str]:
    """A column's cells, padded on the right so that their decimal points line up."""

    def text(entry: Entry) -> str:
        return entry.ours + ("*" if entry.bold else "")

    def tail(entry: Entry) -> int:
        whole = re.match(r"-?\d+(?=$|\.| ±|†|\*)", text(entry))
        return len(text(entry)) - whole.end() if whole else 0

    longest = max(map(tail, entries), default=0)
    return [text(entry) + " " * (longest - tail(entry)) for entry in entries]

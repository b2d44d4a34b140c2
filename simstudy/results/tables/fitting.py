"""Fits a table to a page without scaling it: headings wrap, and what is still too wide is split or turned."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from simstudy.results.tables.grid import ERROR, Grid, Heading, Row, header_lines
from simstudy.results.tables.widths import HANG, label_lines, width_of, wrapped

_T = TypeVar("_T")


class Page(NamedTuple):
    """The room for a table, at one size of type."""

    font: str
    width: float  # in ems
    lines: float
    gap: float = 1.0  # between columns
    is_turned: bool = False


# LaTeX's article class has at least this much room, at 10, 11 and 12 points. At 10 points, the two fonts are the same.
_SMALL = Page(r"\small", 35.5, 39)
_NINE_POINTS = Page(r"\fontsize{9}{11}\selectfont", 37.2, 48)
_TURNED = _NINE_POINTS._replace(width=58, lines=30, is_turned=True)
_TIGHT = 0.7  # a gap
_LEAST_TURNED = 40  # the width of a turned table's caption and note
_HEADING = 5.0  # a column's heading wraps if it is wider than this, and than its figures
_LONGEST_LABEL = 17.0  # a row's heading wraps if it is wider than this
_SPACE = 0.45  # of a line, between blocks of rows


@dataclass(frozen=True)
class Block:
    """Some of a table's columns and rows, which make one tabular."""

    columns: list[int]
    widths: list[float]  # of those columns
    rows: list[Row]


@dataclass(frozen=True)
class Fitted:
    page: Page
    folded: int  # the number of the rows' outer headings that are on lines of their own
    stub_widths: list[float]  # of the others
    pages: list[list[Block]]
    text_width: float  # of the caption and the note

    @property
    def cost(self) -> tuple[int, bool, int]:
        """The less the better: its pages, whether it is turned, and its pieces."""
        return len(self.pages), self.page.is_turned, sum(map(len, self.pages))


def fit(grid: Grid) -> Fitted:
    """In the largest type and with the widest gaps that cost nothing. It is turned only if that saves pages."""
    small, nine_points, turned = _SMALL, _NINE_POINTS, _TURNED
    if grid.text_width is not None:
        points = 28.45 * grid.text_width  # an em is at most 10.95 and 9.25 points in the two fonts, and a line is 11
        small, nine_points = small._replace(width=points / 10.95), nine_points._replace(width=points / 9.25)
        turned = turned._replace(lines=points / 11 - 1)
    fits = []
    for page in [small, nine_points, nine_points._replace(gap=_TIGHT), turned]:
        fits.append(_Fitter(grid, page).fitted())
        if fits[-1].cost == (1, False, 1) and fits[-1].folded <= grid.panels:
            break
    return min(fits, key=lambda fitted: (fitted.cost, fitted.folded))


def panel_heading(grid: Grid, row: Heading, folded: int) -> str:
    if folded == 1 and grid.panels:
        return row[0]
    pairs = zip(grid.stub, row[:folded], strict=False)
    return "; ".join(label if label.startswith(name) else f"{name}: {label}" for name, label in pairs if label)


class _Fitter:
    def __init__(self, grid: Grid, page: Page) -> None:
        self.grid, self.page, self.text_width = grid, page, page.width
        self.figures = [self._column_width(c) for c in range(len(grid.columns))]
        natural = [self._stub_width(s, _LONGEST_LABEL) for s in range(len(grid.stub))]
        self.folded = self._folded(natural)
        self.stub = natural[self.folded :]
        room = page.width - max(self.figures) - self.page.gap * len(self.stub)
        for limit in (13, 10, 7, 4):
            if sum(self.stub) > room or self._is_crowded(self.stub):
                self.stub = [self._stub_width(s, limit) for s in range(self.folded, len(grid.stub))]

    def fitted(self) -> Fitted:
        parts = self._parts()
        if self.page.is_turned:
            widest = max(map(self._span, parts)) + sum(self.stub) + self.page.gap * len(self.stub)
            self.text_width = max(widest, _LEAST_TURNED)
        blocks = [Block(part, self._widths(part), rows) for part in parts for rows in self._chunks(part)]
        pages: list[list[Block]] = []
        for block in blocks:
            if pages and sum(map(self._height, [*pages[-1], block])) <= self._room():
                pages[-1].append(block)
            else:
                pages.append([block])
        return Fitted(self.page, self.folded, self.stub, pages, self.text_width)

    def _lines(self, text: str, width: float) -> list[str]:
        return wrapped(text, width, self.grid.maths)

    def _wrapped_width(self, text: str, width: float) -> float:
        return max(width_of(line, self.grid.maths) for line in self._lines(text, width))

    def _column_width(self, c: int) -> float:
        texts = [entry.ours.replace("-", "−").partition(".") for entry in self.grid.column(c)]
        figures = max(width_of(whole) for whole, _, _ in texts) + max(width_of(dot + rest) for _, dot, rest in texts)
        return max(figures, self._wrapped_width(self.grid.columns[c][-1], max(figures, _HEADING)))

    def _stub_width(self, s: int, limit: float) -> float:
        each = [label_lines(label, limit, self.grid.maths) for label in {row[s] for row, _ in self.grid.body}]
        labels = max(width_of(line, self.grid.maths) + HANG * (len(lines) > 1) for lines in each for line in lines)
        return max(labels, self._wrapped_width(self.grid.stub[s], max(labels, _HEADING)))

    def _is_crowded(self, stub: Sequence[float]) -> bool:
        """Whether the table is too wide, and the rows' headings take much of the blame."""
        own = sum(stub) + self.page.gap * len(stub)
        return own > 0.45 * self.page.width and own + self._span(range(len(self.figures))) > self.page.width

    def _folded(self, widths: Sequence[float]) -> int:
        """Outer headings go on lines of their own if that is needed, and they each have several rows."""
        folded = int(self.grid.panels and len(widths) > 1)
        while folded + 1 < len(widths) and self._is_crowded(widths[folded:]):
            has_blocks = 1.5 * len({row[: folded + 1] for row, _ in self.grid.body}) <= len(self.grid.body)
            if (
                not has_blocks
                and sum(widths[folded:]) + self.page.gap * len(widths[folded:]) + max(self.figures) < self.page.width
            ):
                break
            folded += 1
        return folded

    def _widths(self, part: Sequence[int]) -> list[float]:
        """A heading that is wider than the columns below it widens the last of them, as in TeX."""
        widths = [self.figures[c] for c in part]
        for line in reversed(header_lines([self.grid.columns[c] for c in part])[:-1]):
            for (label, span), stop in zip(line, itertools.accumulate(span for _, span in line), strict=True):
                below = sum(widths[stop - span : stop]) + self.page.gap * (span - 1)
                widths[stop - 1] += max(self._wrapped_width(label, below) - below, 0)
        return widths

    def _span(self, part: Sequence[int]) -> float:
        return sum(self._widths(part)) + self.page.gap * (len(part) - 1)

    def _parts(self) -> list[list[int]]:
        """The columns of each part. Those under one heading stay together if they can."""
        room = self.page.width - sum(self.stub) - self.page.gap * len(self.stub)

        def groups(columns: list[int], depth: int) -> Iterator[list[int]]:
            if len(columns) == 1 or self._span(columns) <= room:
                yield columns
            elif depth > len(self.grid.columns[0]):
                yield from ([c] for c in columns)
            else:
                for _, same in itertools.groupby(columns, lambda c: self.grid.columns[c][:depth]):
                    yield from groups(list(same), depth + 1)

        def packed(limit: float) -> list[list[int]]:
            parts: list[list[int]] = []
            for group in together:
                if parts and self._span(parts[-1] + group) <= limit:
                    parts[-1] = parts[-1] + group
                else:
                    parts.append(group)
            return parts

        together: list[list[int]] = []
        for group in groups(list(range(len(self.figures))), 1):
            is_error = self.grid.columns[group[0]][-1] == ERROR
            if is_error and together and self._span(together[-1] + group) <= room:
                group = together.pop() + group
            together.append(group)
        return _evenly(packed, room)

    def _room(self) -> float:
        """The lines that the caption and the note leave."""
        texts = ((f"Table 00: {self.grid.title} (continued)", 0.85), (self.grid.note, 0.95))
        return self.page.lines - 1.5 - sum(len(self._lines(text, share * self.text_width)) for text, share in texts)

    def _header_height(self, part: Sequence[int]) -> float:
        widths, height = self._widths(part), 2.0  # for the rules, and the space below
        lines = header_lines([self.grid.columns[c] for c in part])
        for line in lines:
            stops = itertools.accumulate(span for _, span in line)
            below = [(label, widths[stop - span : stop]) for (label, span), stop in zip(line, stops, strict=True)]
            cells = [(label, sum(own) + self.page.gap * (len(own) - 1)) for label, own in below]
            if line is lines[-1]:
                cells += zip(self.grid.stub[self.folded :], self.stub, strict=True)
            height += 0.4 + max(len(self._lines(label, width)) for label, width in cells)
        return height

    def _rows_height(self, rows: Sequence[Row], part: Sequence[int]) -> float:
        own = [zip(row[self.folded :], self.stub, strict=True) for row, _ in rows]
        lines = sum(max((len(label_lines(*cell, self.grid.maths)) for cell in cells), default=1) for cells in own)
        if self.folded:
            width = sum(self.stub) + self.page.gap * len(self.stub) + self._span(part)
            headings = [key for key, _ in itertools.groupby(row[: self.folded] for row, _ in rows)]
            return lines + sum(
                _SPACE + len(self._lines(panel_heading(self.grid, x, self.folded), width)) for x in headings
            )
        return lines + _SPACE * len(block_starts(rows))

    def _height(self, block: Block) -> float:
        return self._header_height(block.columns) + self._rows_height(block.rows, block.columns)

    def _chunks(self, part: Sequence[int]) -> list[list[Row]]:
        """The rows of each page. Those under one heading stay together if they can."""
        room = max(self._room() - self._header_height(part), 5)

        def groups(rows: list[Row], depth: int) -> Iterator[list[Row]]:
            if len(rows) == 1 or (len(rows) <= room and self._rows_height(rows, part) <= room):
                yield rows
            elif depth > len(self.grid.stub):
                yield from ([row] for row in rows)
            else:
                for _, same in itertools.groupby(rows, lambda row: row[0][:depth]):
                    yield from groups(list(same), depth + 1)

        def packed(limit: float) -> list[list[Row]]:
            chunks: list[list[Row]] = []
            for group in together:
                if chunks and self._rows_height(chunks[-1] + group, part) <= limit:
                    chunks[-1] = chunks[-1] + group
                else:
                    chunks.append(group)
            return chunks

        together = list(groups([row for row in self.grid.body if any(row[1][c].value for c in part)], 1))
        return _evenly(packed, room)


def _evenly(packed: Callable[[float], list[list[_T]]], room: float) -> list[list[_T]]:
    """As few pieces as fit the room, and of like sizes, so that the last is no scrap."""
    fewest = packed(room)
    smaller = (packed(room * tenths / 10) for tenths in range(6, 10) if 1 < len(fewest) < 5)
    return next((pieces for pieces in smaller if len(pieces) == len(fewest)), fewest)


def block_starts(rows: Sequence[Row]) -> set[int]:
    """The rows that get a space above them, as the first under their outermost heading."""
    starts = {r for r in range(1, len(rows)) if rows[r][0][:1] != rows[r - 1][0][:1]}
    return starts if 1.5 * (len(starts) + 1) <= len(rows) else set()

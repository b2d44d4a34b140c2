"""Fits a table to a page without scaling it: headings wrap, and a table that is still too wide is split or turned.

Widths are in ems of Computer Modern, which is among the widest of the usual fonts.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simstudy.results.tables.grid import Grid, Heading, Row, header_lines
from simstudy.results.tables.markup import as_seen


class Page(NamedTuple):
    width: float  # in ems
    lines: float


# LaTeX's article class has at least this much room for a \small table, at 10, 11 and 12 points.
UPRIGHT, TURNED = Page(35.5, 39), Page(49.5, 27)
GAP = 1.0  # between columns
_HEADING = 5.0  # a column's heading wraps if it is wider than this, and than its figures
_LONGEST_LABEL = 17.0  # a row's heading wraps if it is wider than this
_SLACK = 1e-6  # for the rounding of sums of widths
_SPACE = 0.45  # of a line, between blocks of rows
_WIDTHS = {
    **dict.fromkeys("ilj.,:;'!|[]", 0.29),
    **dict.fromkeys(" -fI", 0.35),
    **dict.fromkeys("rst()", 0.4),
    **dict.fromkeys("cez†", 0.45),
    **dict.fromkeys("0123456789ago/*–$", 0.5),
    **dict.fromkeys("w_", 0.73),
    **dict.fromkeys("m%+=<>&#@±×−≤≥", 0.84),
    **dict.fromkeys("MW", 1.0),
}


@dataclass(frozen=True)
class Block:
    """Some of a table's columns and rows, which make one tabular."""

    columns: list[int]
    widths: list[float]  # of those columns
    rows: list[Row]


@dataclass(frozen=True)
class Fitted:
    is_turned: bool
    folded: int  # the number of the rows' outer headings that are on lines of their own
    stub_widths: list[float]  # of the others
    pages: list[list[Block]]


def fit(grid: Grid, width: float | None = None) -> Fitted:
    """Upright, unless turning saves pages. `width` is that of the text, if it is not the article class's."""
    upright = _Fitter(grid, UPRIGHT._replace(width=width or UPRIGHT.width), False).fitted()
    if len(upright.pages) == 1:
        return upright
    turned = _Fitter(grid, TURNED, True).fitted()
    return turned if len(turned.pages) < len(upright.pages) else upright


def width_of(text: str, maths: frozenset[str] = frozenset()) -> float:
    seen = as_seen(text, maths) if "$" in text else text
    return sum(_WIDTHS.get(x, 1.0 if ord(x) > 0x2E7F else 0.76 if x.isupper() else 0.56) for x in seen)


def wrapped(text: str, width: float, maths: frozenset[str]) -> list[str]:
    """Lines break at spaces, but never in a formula. A word is cut only if it is longer than any label may be."""
    for formula in maths:
        text = text.replace(formula, formula.replace(" ", "\0"))
    lines: list[str] = []
    for word in (piece.replace("\0", " ") for piece in text.split()):
        if lines and width_of(f"{lines[-1]} {word}", maths) <= width + _SLACK:
            lines[-1] += f" {word}"
        elif any(formula in word for formula in maths):
            lines.append(word)
        else:
            lines += _cut(word, max(width, 2 * _HEADING))
    return lines or [""]


def _cut(word: str, width: float) -> list[str]:
    """After a comma or the like, where there is one."""
    if width_of(word) <= width + _SLACK:
        return [word]
    most = max(stop for stop in range(1, len(word)) if width_of(word[:stop]) <= width)
    stop = max((i + 1 for i in range(most // 3, most) if word[i] in ",=_-/.+:"), default=most)
    return [word[:stop], *_cut(word[stop:], width)]


def panel_heading(grid: Grid, row: Heading, folded: int) -> str:
    if folded == 1 and grid.panels:
        return row[0]
    pairs = zip(grid.stub, row[:folded], strict=False)
    return "; ".join(f"{name}: {label}" if name else label for name, label in pairs if label)


class _Fitter:
    def __init__(self, grid: Grid, page: Page, is_turned: bool) -> None:
        self.grid, self.page, self.is_turned = grid, page, is_turned
        self.figures = [self._column_width(c) for c in range(len(grid.columns))]
        natural = [self._stub_width(s, _LONGEST_LABEL) for s in range(len(grid.stub))]
        self.folded = self._folded(natural)
        self.stub = natural[self.folded :]
        room = page.width - max(self.figures) - GAP * len(self.stub)
        for limit in (13, 10, 7, 4):
            if sum(self.stub) > room or self._is_crowded(self.stub):
                self.stub = [self._stub_width(s, limit) for s in range(self.folded, len(grid.stub))]

    def fitted(self) -> Fitted:
        parts = self._parts()
        blocks = [Block(part, self._widths(part), rows) for part in parts for rows in self._chunks(part)]
        pages: list[list[Block]] = []
        for block in blocks:
            if pages and sum(map(self._height, [*pages[-1], block])) <= self._room():
                pages[-1].append(block)
            else:
                pages.append([block])
        return Fitted(self.is_turned, self.folded, self.stub, pages)

    def _lines(self, text: str, width: float) -> list[str]:
        return wrapped(text, width, self.grid.maths)

    def _wrapped_width(self, text: str, width: float) -> float:
        return max(width_of(line, self.grid.maths) for line in self._lines(text, width))

    def _column_width(self, c: int) -> float:
        texts = [entry.ours.replace("-", "−").partition(".") for entry in self.grid.column(c)]
        figures = max(width_of(whole) for whole, _, _ in texts) + max(width_of(dot + rest) for _, dot, rest in texts)
        return max(figures, self._wrapped_width(self.grid.columns[c][-1], max(figures, _HEADING)))

    def _stub_width(self, s: int, limit: float) -> float:
        labels = max(self._wrapped_width(label, limit) for label in {row[s] for row, _ in self.grid.body})
        return max(labels, self._wrapped_width(self.grid.stub[s], max(labels, _HEADING)))

    def _is_crowded(self, stub: Sequence[float]) -> bool:
        """Whether the table is too wide, and the rows' headings take much of the blame."""
        own = sum(stub) + GAP * len(stub)
        return own > 0.45 * self.page.width and own + self._span(range(len(self.figures))) > self.page.width

    def _folded(self, widths: Sequence[float]) -> int:
        """Outer headings go on lines of their own if that is needed, and they each have several rows."""
        folded = int(self.grid.panels and len(widths) > 1)
        while folded + 1 < len(widths) and self._is_crowded(widths[folded:]):
            has_blocks = 1.5 * len({row[: folded + 1] for row, _ in self.grid.body}) <= len(self.grid.body)
            if (
                not has_blocks
                and sum(widths[folded:]) + GAP * len(widths[folded:]) + max(self.figures) < self.page.width
            ):
                break
            folded += 1
        return folded

    def _widths(self, part: Sequence[int]) -> list[float]:
        """A heading that is wider than the columns below it widens the last of them, as in TeX."""
        widths = [self.figures[c] for c in part]
        for line in reversed(header_lines([self.grid.columns[c] for c in part])[:-1]):
            for (label, span), stop in zip(line, itertools.accumulate(span for _, span in line), strict=True):
                below = sum(widths[stop - span : stop]) + GAP * (span - 1)
                widths[stop - 1] += max(self._wrapped_width(label, below) - below, 0)
        return widths

    def _span(self, part: Sequence[int]) -> float:
        return sum(self._widths(part)) + GAP * (len(part) - 1)

    def _parts(self) -> list[list[int]]:
        """The columns of each part. Those under one heading stay together if they can."""
        room = self.page.width - sum(self.stub) - GAP * len(self.stub)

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

        together = list(groups(list(range(len(self.figures))), 1))
        fewest = len(packed(room))
        return next(parts for k in range(5, 11) if len(parts := packed(room * k / 10)) == fewest)  # of like widths

    def _room(self) -> float:
        """The lines that the caption and the note leave."""
        texts = ((f"Table 00: {self.grid.title} (continued)", 0.85), (self.grid.note, 0.95))
        return self.page.lines - 1.5 - sum(len(self._lines(text, share * self.page.width)) for text, share in texts)

    def _header_height(self, part: Sequence[int]) -> float:
        widths, height = self._widths(part), 2.0  # for the rules, and the space below
        lines = header_lines([self.grid.columns[c] for c in part])
        for line in lines:
            stops = itertools.accumulate(span for _, span in line)
            below = [(label, widths[stop - span : stop]) for (label, span), stop in zip(line, stops, strict=True)]
            cells = [(label, sum(own) + GAP * (len(own) - 1)) for label, own in below]
            if line is lines[-1]:
                cells += zip(self.grid.stub[self.folded :], self.stub, strict=True)
            height += 0.4 + max(len(self._lines(label, width)) for label, width in cells)
        return height

    def _rows_height(self, rows: Sequence[Row], part: Sequence[int]) -> float:
        own = [zip(row[self.folded :], self.stub, strict=True) for row, _ in rows]
        lines = sum(max((len(self._lines(*cell)) for cell in cells), default=1) for cells in own)
        if self.folded:
            width = sum(self.stub) + GAP * len(self.stub) + self._span(part)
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

        chunks: list[list[Row]] = []
        for group in groups([row for row in self.grid.body if any(row[1][c].value for c in part)], 1):
            if chunks and self._rows_height(chunks[-1] + group, part) <= room:
                chunks[-1] = chunks[-1] + group
            else:
                chunks.append(group)
        return chunks


def block_starts(rows: Sequence[Row]) -> set[int]:
    """The rows that get a space above them, as the first under their outermost heading."""
    starts = {r for r in range(1, len(rows)) if rows[r][0][:1] != rows[r - 1][0][:1]}
    return starts if 1.5 * (len(starts) + 1) <= len(rows) else set()

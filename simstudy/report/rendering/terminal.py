"""Tables for a terminal. A figure is never broken over lines, where it could be read as another."""

import itertools
import re

from rich import box
from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

from simstudy.report.rendering.layout import Grid

_ROWS = 60
_GAP = 2  # characters between columns
_LONGEST_WORD = 30  # a longer word in a heading is folded


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def terminal(grid: Grid, width: int) -> list[Table]:
    """One table or, if that would be wider than `width`, several that share out its columns."""
    rows = grid.rows[:_ROWS]
    stub = [
        min(max(map(cell_len, labels)), _LONGEST_WORD)
        for labels in zip(grid.stub, *(row for row, _ in rows), strict=True)
    ]
    widths = [
        max(
            *(min(cell_len(word), _LONGEST_WORD) for word in " ".join(column).split()),
            *(max(len(entries[c].ours), len(entries[c].theirs)) for _, entries in rows),
            1,
        )
        for c, column in enumerate(grid.columns)
    ]
    parts = _parts(grid, widths, width - sum(stub) - _GAP * (len(stub) - 1))
    note = (f"The report has all {len(grid.rows):,} rows. " if len(grid.rows) > _ROWS else "") + grid.note
    tables = []
    for part in parts:
        table = Table(
            title=_text(grid.title if part is parts[0] else "(continued)"),
            caption=_text(note if part is parts[-1] else ""),
            box=box.SIMPLE_HEAD,
            title_justify="left",
            caption_justify="left",
            show_edge=False,
            pad_edge=False,
            collapse_padding=True,
            min_width=min(width, 60),
        )
        for label in grid.stub:
            table.add_column(_text(label), overflow="fold")
        for c in part:
            table.add_column(_text("\n".join(grid.columns[c])), justify="right", overflow="fold", width=widths[c])
        for row, entries in rows:
            table.add_row(*map(_text, row), *(_text(entries[c].text("\n")) for c in part))
        tables.append(table)
    return tables


def _parts(grid: Grid, widths: list[int], room: int) -> list[list[int]]:
    """The columns of each table. Those under one heading stay together if they can."""

    def fits(columns: list[int]) -> bool:
        return sum(widths[c] + _GAP for c in columns) <= room

    parts: list[list[int]] = []
    for _, same in itertools.groupby(range(len(widths)), lambda c: grid.columns[c][0]):
        group = list(same)
        for columns in [group] if fits(group) else [[c] for c in group]:
            if parts and fits(parts[-1] + columns):
                parts[-1] += columns
            else:
                parts.append(columns)
    return parts


def _text(label: str) -> Text:
    return Text(printable(label))

"""Tables as CSV, Markdown and terminal text. In each, a user's label stays text."""

import re

import pandas as pd
from rich import box
from rich.table import Table as TerminalTable
from rich.text import Text

from simstudy.report.comparison import heading
from simstudy.report.layout import Grid

_TERMINAL_ROWS = 60


def csv_text(table: pd.DataFrame) -> str:
    """A label that a spreadsheet would run as a formula gets an apostrophe in front."""

    def safe(cell: object) -> object:
        runs = isinstance(cell, str) and re.match(r"[=+\-@\t\r]", cell) and not re.fullmatch(r"-?[\d.]+", cell)
        return f"'{cell}" if runs else cell

    table = table.copy()
    for i, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            column = table.iloc[:, i]
            table.isetitem(i, column.map({label: safe(label) for label in column.dropna().unique()}).array)
    return table.rename(columns=safe).to_csv(index=False, lineterminator="\n")


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_<>|&$~]|\](?=[(\[]))", r"\\\1", text.replace("\n", " "))


def markdown(grid: Grid) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |"

    lines = [
        line([*grid.stub, *map(heading, grid.columns)]),
        "|" + ":--|" * len(grid.stub) + "--:|" * len(grid.columns),
    ]
    lines += [
        line([*row, *(f"{entry.ours} {entry.theirs}".strip() for entry in entries)]) for row, entries in grid.rows
    ]
    return "\n".join([f"**{markdown_text(grid.title)}**", "", *lines, "", markdown_text(grid.note), ""])


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def terminal(grid: Grid) -> TerminalTable:
    def text(label: str) -> Text:
        return Text(printable(label))

    rest = f"The report has all {len(grid.rows):,} rows. " * (len(grid.rows) > _TERMINAL_ROWS)

    table = TerminalTable(
        title=text(grid.title),
        caption=text(rest + grid.note),
        box=box.SIMPLE_HEAD,
        title_justify="left",
        caption_justify="left",
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        min_width=60,
    )
    for label in grid.stub:
        table.add_column(text(label), overflow="fold")
    for column in grid.columns:
        table.add_column(text("\n".join(column)), justify="right", overflow="fold")
    for row, entries in grid.rows[:_TERMINAL_ROWS]:
        table.add_row(*map(text, row), *(text(f"{entry.ours}\n{entry.theirs}".strip()) for entry in entries))
    return table

"""Tables as CSV and Markdown. In both, a name from the data stays text."""

import re

import pandas as pd

from simstudy.results.tables.grid import Entry, Grid, heading
from simstudy.results.tables.markup import markdown_text


def safe(cell: object) -> object:
    """A label that a spreadsheet would run as a formula gets an apostrophe in front."""
    runs = isinstance(cell, str) and re.match(r"[=+\-@\t\r]", cell) and not re.fullmatch(r"-?[\d.]+", cell)
    return f"'{cell}" if runs else cell


def csv_text(table: pd.DataFrame) -> str:
    table = table.copy()
    for i, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            column = table.iloc[:, i]
            table.isetitem(i, column.map({label: safe(label) for label in column.dropna().unique()}).array)
    return table.rename(columns=safe).to_csv(index=False, lineterminator="\n")


def markdown(grid: Grid) -> str:
    grid = grid.with_error_columns()

    def text(label: str) -> str:
        return markdown_text(label, grid.maths)

    def figure(entry: Entry) -> str:
        return f"**{entry.ours}**" if entry.bold else markdown_text(entry.ours)

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    lines = [
        line([*map(text, grid.stub), *(text(heading(column)) for column in grid.columns)]),
        "|" + ":--|" * len(grid.stub) + "--:|" * len(grid.columns),
        *(line([*map(text, row), *map(figure, entries)]) for row, entries in grid.rows),
    ]
    parts = [f"**{text(grid.title)}**" if grid.title else "", "\n".join(lines), text(grid.note)]
    return "\n\n".join(filter(None, parts)) + "\n"

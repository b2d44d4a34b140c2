"""Tables as CSV and Markdown. In both, a user's label stays text."""

import re

import pandas as pd

from simstudy.report.papers.comparison import heading
from simstudy.report.rendering.layout import Grid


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
    lines += [line([*row, *(entry.text() for entry in entries)]) for row, entries in grid.rows]
    return "\n".join([f"**{markdown_text(grid.title)}**", "", *lines, "", markdown_text(grid.note), ""])

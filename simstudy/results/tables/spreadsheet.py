"""A table as an Excel workbook. Figures are numbers in full, shown rounded, and a label is never a formula."""

import io
import itertools
import math
import re
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from simstudy.results.tables.grid import Entry, Grid

_RULE = Side(style="thin")
_BOLD = Font(name="Calibri", size=11, bold=True)
_WIDEST = 40  # characters


def workbook(grid: Grid) -> bytes:
    """Its sheet has the caption, the headings, the figures and the note. Every row has its whole heading."""
    grid = grid.with_error_columns()
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Table"
    _text(sheet.cell(1, 1), grid.title).font = _BOLD
    header, n_stub = grid.header(), len(grid.stub)
    first = len(header) + 2
    for row, line in enumerate(header, 2):
        for (label, span), stop in zip(
            line, itertools.accumulate((span for _, span in line), initial=n_stub), strict=False
        ):
            cell = _text(sheet.cell(row, stop + 1), label)
            cell.alignment = Alignment(horizontal="right" if line is header[-1] else "center", wrap_text=span > 1)
            if span > 1:
                sheet.merge_cells(start_row=row, end_row=row, start_column=stop + 1, end_column=stop + span)
    for column, label in enumerate(grid.stub, 1):
        _text(sheet.cell(first - 1, column), label)
    for row, (labels, entries) in enumerate(grid.body, first):
        for column, label in enumerate(labels, 1):
            _text(sheet.cell(row, column), label)
        for column, entry in enumerate(entries, n_stub + 1):
            _number(sheet.cell(row, column), entry)
    last = first + len(grid.body) - 1
    _text(sheet.cell(last + 2, 1), grid.note)
    for column, width in enumerate(_widths(grid), 1):
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST) + 2
        for row in (1, first - 1, last):
            sheet.cell(row, column).border = Border(bottom=_RULE)
    sheet.freeze_panes = f"{get_column_letter(n_stub + 1)}{first}"
    book.save(file := io.BytesIO())
    return file.getvalue()


def _text(cell: Any, text: str) -> Any:
    if text:
        cell.value = re.sub(r"[\x00-\x1f]", " ", text)
        cell.data_type, cell.quotePrefix = "s", True  # or a name that begins with = would be a formula
    return cell


def _number(cell: Any, entry: Entry) -> None:
    if not math.isfinite(entry.number):
        _text(cell, entry.value).alignment = Alignment(horizontal="right")
        return
    cell.value = entry.number
    fraction = entry.value.partition(".")[2]
    cell.number_format = "0.00E+00" if "e" in entry.value else "0." + "0" * len(fraction) if fraction else "0"
    if entry.bold:
        cell.font = _BOLD


def _widths(grid: Grid) -> list[int]:
    stub = [max(map(len, labels)) for labels in zip(grid.stub, *(row for row, _ in grid.body), strict=True)]
    widths = [max(len(entry.value) for entry in grid.column(c)) for c in range(len(grid.columns))]
    for line in grid.header():
        shares = [math.ceil(len(label) / span) for label, span in line for _ in range(span)]
        widths = list(map(max, widths, shares))
    return [*stub, *widths]

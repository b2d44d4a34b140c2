"""Excel and OpenDocument workbooks."""

import io
import unicodedata
from functools import partial
from numbers import Real
from typing import Any

import pandas as pd

from simstudy.core.errors import import_extra
from simstudy.io.footnotes import FOOTNOTES_WITHIN, count_footnotes, footnotes_note
from simstudy.io.headers import HEADER_WITHIN, below_header, header_score
from simstudy.io.numerals import as_text
from simstudy.io.raw import Raw, Request, choose_table


def read_spreadsheet(content: bytes, request: Request) -> Raw:
    calamine = import_extra("python_calamine", "python-calamine", "Reading an Excel file")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tops = {name: sheet.to_python(nrows=HEADER_WITHIN) for name, sheet in sheets.items()}
    scores = {name: [header_score(row, request.wanted) for row in top] for name, top in tops.items() if top}
    name = choose_table({name: max(by_row)[0] for name, by_row in scores.items()}, request)
    header = scores[name].index(max(scores[name]))

    values = pd.DataFrame(_cells(sheets[name]), dtype=object)
    text = values.apply(lambda column: as_text(column.map(lambda x: int(x) if isinstance(x, bool) else x)))
    text = text.map(partial(unicodedata.normalize, "NFC"))
    tail = text.iloc[header + 1 :].tail(FOOTNOTES_WITHIN).to_numpy().tolist()
    footnotes = count_footnotes(tail)
    above = text.iloc[header - 1].tolist() if header else []
    body = below_header(text.iloc[header : len(text) - footnotes], above, request.wanted, str(request.path))

    below = values.loc[body.cells.index, body.positions].set_axis(body.cells.columns, axis=1)
    numbers = below.map(lambda x: float(x) if isinstance(x, Real) else float("nan"))
    return Raw(
        body.cells.mask(numbers.notna(), "").reset_index(drop=True),
        f"Excel, sheet '{name}'",
        is_text=True,
        numbers=numbers.reset_index(drop=True),
        logical=[str(name) for name, column in below.items() if {type(x) for x in column if x != ""} == {bool}],
        aliases=body.aliases,
        left_out=[*body.left_out, *footnotes_note(tail, footnotes)],
    )


def _cells(sheet: Any) -> list[list[Any]]:
    """A cell that is merged over several rows belongs to each of them."""
    rows = sheet.to_python()
    top, left = sheet.start
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if first >= top and left <= column < left + sheet.width:
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    return rows

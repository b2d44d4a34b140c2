"""From a table's recipe and a run's results to its grid."""

import math
from collections.abc import Mapping
from dataclasses import replace

from simstudy.report.papers.comparison import Bands, evaluate
from simstudy.report.recipes import Cell, Table
from simstudy.results.results import Results
from simstudy.results.tables.arranging import Figure, arrange
from simstudy.results.tables.grid import Entry, Grid
from simstudy.results.tables.markup import formulas_in
from simstudy.results.tables.medians import medians_note
from simstudy.results.tables.rounding import rounded

__all__ = ["Entry", "Grid", "lay_out", "lay_out_paper", "rounded"]


def lay_out(table: Table, results: Results) -> Grid | None:
    """One of the standard tables, in which all is plain text. It is None if the run can fill none of its cells."""
    figures = []
    for cell in table.cells:
        if (measured := evaluate(cell.statistic, results)) is None:
            figures.append(_figure(cell, math.nan, math.nan, {}))
        else:
            figures.append(_figure(cell, float(measured.value), float(measured.mcse), measured.failures))
    return _grid(table, figures, table.note)


def lay_out_paper(table: Table, bands: Bands) -> Grid | None:
    """One of a paper's tables, with each figure's median over the populations. Its author may have used formulas."""
    figures, differ = [], False
    for cell in table.cells:
        if (band := bands.of(cell.statistic)) is None:
            figures.append(_figure(cell, math.nan, math.nan, {}))
        else:
            figures.append(_figure(cell, band.median, band.median_mcse, band.failures or {}))
            differ |= band.varies
    grid = _grid(table, figures, f"{table.note} {medians_note(bands.populations)}".strip() if differ else table.note)
    return grid and replace(grid, maths=formulas_in(table.title, table.note, *table.stub, *table.labels.values()))


def _figure(cell: Cell, value: float, mcse: float, failures: Mapping[str, int]) -> Figure:
    return Figure(
        cell.row,
        cell.column,
        value,
        mcse,
        measure=cell.measure,
        decimals_if_exact=cell.digits,
        published=cell.published or "",
        against=cell.against,
        failures=failures,
    )


def _grid(table: Table, figures: list[Figure], note: str) -> Grid | None:
    grid = arrange(table.name, table.title, table.stub, figures, note, label=lambda key: table.labels.get(key, key))
    return grid and replace(grid, panels=table.panels)

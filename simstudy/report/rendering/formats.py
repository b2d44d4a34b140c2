"""A report's table as files."""

from dataclasses import replace

import pandas as pd

from simstudy.results.tables.fitting import fit
from simstudy.results.tables.formats import csv_text, markdown
from simstudy.results.tables.grid import Grid
from simstudy.results.tables.latex import latex

COMPARED = "_compared"  # ends the name of the version that has the published figures too


def table_files(grid: Grid) -> dict[str, str]:
    """The text of each, by its path in the run's folder. The CSV file has the figures of both versions."""
    files = {f"tables/{grid.name}.csv": csv_text(grid.numbers)}
    for version in filter(None, [grid, compared_version(grid)]):
        files[f"tables/{version.name}.md"] = markdown(version)
        files[f"tables/{version.name}.tex"] = latex(version)
    return files


def compared_version(grid: Grid) -> Grid | None:
    """The published figures get rows or columns of their own, whichever fits a page better."""
    if grid.compared is None:
        return None
    versions = [grid.compared, grid.with_published_rows(), grid.with_published_columns()]
    name, title = grid.name + COMPARED, f"{grid.title}, beside the published figures"
    return min(
        (replace(version, name=name, title=title) for version in versions), key=lambda version: fit(version).cost
    )


def result_files(summary: pd.DataFrame, diagnostics: pd.DataFrame, parameters: pd.DataFrame) -> dict[str, str]:
    """The CSV files of a run or a sweep. One whose estimators have no model has no file of parameters."""
    files = {"summary.csv": csv_text(summary), "diagnostics.csv": csv_text(diagnostics)}
    return files | {"parameters.csv": csv_text(parameters)} if len(parameters) else files

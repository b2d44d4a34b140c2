"""A report's table as files."""

from dataclasses import replace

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
    if grid.compared is None:
        return None
    return replace(grid.compared, name=grid.name + COMPARED, title=f"{grid.title}, beside the published figures")

"""A table that a user asks for, from a run or a sweep."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from simstudy.core.errors import InputError
from simstudy.results.cases import Case
from simstudy.results.tables.formats import csv_text, markdown
from simstudy.results.tables.grid import Grid
from simstudy.results.tables.latex import latex
from simstudy.results.tables.options import OPTIONS, TableOptions, table_options
from simstudy.results.tables.pivoting import Pivot
from simstudy.results.tables.selecting import select

Names: TypeAlias = str | Sequence[str] | None
_SUFFIXES = (".tex", ".md", ".csv", ".xlsx")


class Tabulation:
    """A table that `Results.table` made. It prints as Markdown, and a notebook shows it as a table.

    Args:
        grid: Its headings and figures.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def to_markdown(self) -> str:
        """The caption, the table and its note."""
        return markdown(self._grid)

    def to_latex(self, label: str | None = None) -> str:
        """A `table` environment, which needs booktabs and graphicx. By default its label is `tab:table`."""
        return latex(self._grid, label)

    def to_frame(self) -> pd.DataFrame:
        """The rows' headings, and then each column's unrounded figures and their Monte Carlo errors."""
        return self._grid.numbers.copy()

    def save(self, file: str | Path) -> None:
        """Write a .tex, .md, .csv or .xlsx file. In LaTeX, the label of rmse.tex is `tab:rmse`."""
        path = checked_output(file)
        content = self._content(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        except OSError as error:
            raise InputError(f"Cannot write '{file}': {error.strerror}.") from None

    def _content(self, path: Path) -> str | bytes:
        suffix = path.suffix.lower()
        if suffix == ".xlsx":
            from simstudy.results.tables.spreadsheet import workbook

            return workbook(self._grid)
        if suffix == ".tex":
            return self.to_latex("tab:" + re.sub(r"[^A-Za-z0-9_.-]+", "-", path.stem))
        return self.to_markdown() if suffix == ".md" else csv_text(self._grid.numbers)


def checked_output(file: str | Path) -> Path:
    path = Path(file).expanduser()
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"A table's file must end in .tex, .md, .csv or .xlsx; found '{file}'.")
    return path


def tabulate(cases: Sequence[Case], options: TableOptions, name: str = "table") -> Grid:
    return Pivot(select(cases, options)).grid(name)


class Tabulating:
    """Gives the results of a run, and those of a sweep, their `table`."""

    def cases(self) -> list[Case]:
        raise NotImplementedError

    def table(
        self,
        rows: Names = None,
        columns: Names = None,
        measures: Names = None,
        *,
        level: Names = None,
        groups: Names = None,
        estimators: Names = None,
        parameters: Names = None,
        where: Mapping[str, Any] | None = None,
        population_index: int | None = None,
        decimals: int | Mapping[str, int] | None = None,
        times: float | Mapping[str, float] | None = None,
        labels: Mapping[str, str] | None = None,
        errors: str = "note",
        bold_best: bool = False,
        caption: str | None = None,
        note: str | None = None,
        width: str | float | None = None,
        output: str | Path | None = None,
    ) -> Tabulation:
        """A table for a journal. Each list may also be one name.

        Nothing is averaged over cases. A key on which the figures differ is added to the rows or the columns, if you
        did not place it.

        Args:
            rows, columns: The keys that head them, from the outermost in: "estimator", "measure", "scenario",
                "outcome", "estimand", "level", "area", "group", "parameter", a factor of a grid, a swept key, or one
                of the study's `levels`.
            measures: Any that the run has. By default they are the bias and the RMSE, in % where that suits.
            level: "mean" or "median" over the areas, "population", "area", or one of the study's `levels`.
            groups: The groups of areas that a mean or a median is over. "all" is the group of all areas.
            estimators: Those to show, in order. By default it is all.
            parameters: The models' parameters to show, in place of estimates for areas. Their measures are "mean",
                "empirical_se", "bias" and "rmse".
            where: For any key of the cases, or "area", the level or the levels to keep, in order.
            population_index: One population to show. By default each figure is the median over the populations.
            decimals: For all measures, or by measure. By default they follow the Monte Carlo errors.
            times: What to multiply all measures by, or each. By default, shares such as the coverage are in %.
            labels: The words to print for any key, or level of a key. "key=level" names one key's level alone.
            errors: Where the Monte Carlo standard errors go: "note", "columns" or "none".
            bold_best: Whether the best estimator's figure is bold, in each case and for each measure.
            caption, note: The texts above and below. Like the labels, they may hold formulas between dollar signs.
            width: That of your document's text, to which LaTeX fits the table: "single" for 8.3 cm, "double" for
                15.9 cm, or a number of cm. By default it is the 12 cm of the article class.
            output: A .tex, .md, .csv or .xlsx file to write.
        """
        given = locals()  # every argument but the output is one of the options
        options = table_options({key: given[key] for key in OPTIONS})
        if output is not None:
            checked_output(output)
        table = Tabulation(tabulate(self.cases(), options))
        if output is not None:
            table.save(output)
        return table

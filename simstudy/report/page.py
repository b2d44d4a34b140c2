"""A report's content as files: tables in three formats, figures in two, and one self-contained page."""

import base64
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from simstudy.core.errors import NotInRunError
from simstudy.engine.processes import worker_count
from simstudy.report import formats
from simstudy.report.latex import latex
from simstudy.report.layout import Grid
from simstudy.report.recipes import Drawing
from simstudy.report.rendering import render
from simstudy.results.plots.style import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.results.results import Results


@dataclass(frozen=True)
class Report:
    """All that a report says, apart from its figures.

    Attributes:
        findings: The answer: what was run, which estimators did best, and what was reproduced.
        grids: The tables, with the main one first.
        details: Under each heading, pairs of a name and its description.
        scorecard, scorecard_grid: How near the run comes to a paper's figures, as scorecard.csv and as a table to show.
    """

    title: str
    source: str
    findings: list[str]
    caveats: list[str]
    grids: list[Grid]
    page: Path
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    claims: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: pd.DataFrame = field(default_factory=pd.DataFrame)
    details: dict[str, dict[str, str]] = field(default_factory=dict)
    scorecard: pd.DataFrame = field(default_factory=pd.DataFrame)
    scorecard_grid: Grid | None = None


def report_files(report: Report, drawings: Sequence[Drawing], results: "Results | None") -> dict[str, bytes | str]:
    files: dict[str, bytes | str] = {}
    for name, table in (("comparison", report.comparison), ("claims", report.claims), ("scorecard", report.scorecard)):
        if len(table):
            files[f"{name}.csv"] = formats.csv_text(table)
    for grid in filter(None, [report.scorecard_grid, *report.grids]):
        files[f"tables/{grid.name}.csv"] = formats.csv_text(grid.numbers)
        files[f"tables/{grid.name}.md"] = formats.markdown(grid)
        files[f"tables/{grid.name}.tex"] = latex(grid)
    # As many workers as the run had, which are still there if it has just ended.
    workers = min(results.manifest.timings.get("n_jobs", 1), worker_count(None)) if results else 1
    rendered = render(_figures(drawings, results), workers)
    pictures = []
    for drawing in [drawing for drawing in drawings if drawing.name in rendered]:
        png, pdf = rendered[drawing.name]
        files[f"figures/{drawing.name}.png"], files[f"figures/{drawing.name}.pdf"] = png, pdf
        pictures.append((drawing.name, drawing.caption, base64.b64encode(png).decode()))
    files["report.html"] = _page(report, pictures)
    return files


def _figures(drawings: Sequence[Drawing], results: "Results | None") -> Iterator[tuple[str, "Figure"]]:
    for drawing in drawings:
        try:
            with style():
                figure = drawing.draw(results)  # type: ignore[arg-type]
        except NotInRunError:
            continue
        yield drawing.name, figure


def _page(report: Report, pictures: Sequence[tuple[str, str, str]]) -> str:
    import jinja2

    def number(value: float) -> str:
        return "–" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    return environment.get_template("report.html").render(
        report=report,
        pictures=pictures,
        claims=report.claims.fillna({"verdict": "not run"}).to_dict("records"),
        comparison=report.comparison.fillna({"verdict": "not run"}).to_dict("records"),
        failures=report.failures.to_dict("records"),
    )

"""Makes a run's tables, figures and page from its stored replicates."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simstudy.core.errors import NotInRunError
from simstudy.report import formats, standard
from simstudy.report.caveats import caveats
from simstudy.report.comparison import compare, scorecard
from simstudy.report.layout import Grid, lay_out
from simstudy.report.papers import load_paper
from simstudy.report.recipes import Drawing, Paper
from simstudy.results.results import Results, load_results


@dataclass(frozen=True)
class Report:
    """All that a report says, apart from its figures. `grids` has the main table first."""

    paper: Paper
    caveats: list[str]
    scorecard: list[str]
    grids: list[Grid]
    comparison: pd.DataFrame
    claims: pd.DataFrame
    page: Path


def write_report(run: Results | str | Path) -> Report:
    """Write a run's CSV files, tables, figures and report.html into its folder, replacing earlier ones."""
    results = run if isinstance(run, Results) else load_results(run)
    folder, manifest = results.folder, results.manifest
    report = _assemble(results)
    files: dict[str, bytes | str] = {
        "summary.csv": formats.csv_text(results.summary),
        "diagnostics.csv": formats.csv_text(results.diagnostics),
    }
    if len(report.comparison):
        files["comparison.csv"] = formats.csv_text(report.comparison)
    if len(report.claims):
        files["claims.csv"] = formats.csv_text(report.claims)
    for grid in report.grids:
        files[f"tables/{grid.name}.csv"] = formats.csv_text(grid.numbers)
        files[f"tables/{grid.name}.md"] = formats.markdown(grid)
        files[f"tables/{grid.name}.tex"] = formats.latex(grid)
    pictures = []
    for drawing, png, pdf in _draw(report.paper.drawings, results):
        files[f"figures/{drawing.name}.png"], files[f"figures/{drawing.name}.pdf"] = png, pdf
        pictures.append((drawing.caption, base64.b64encode(png).decode()))
    files["report.html"] = _page(report, results, pictures)

    folder.remove_report()
    manifest.report_files = list(files)
    folder.save_manifest()
    for name, content in files.items():
        folder.write(name, content)
    return report


def _assemble(results: Results) -> Report:
    manifest = results.manifest
    if manifest.paper is None:
        paper = Paper(manifest.name, "", lambda _: [], standard.drawings(results), [])
    else:
        paper = load_paper(manifest.paper)
    tables = [*paper.tables(results), standard.estimators_table(results), standard.diagnostics_table(results)]
    comparison, claims = compare(tables, paper.claims, results)
    grids = [grid for table in tables if (grid := lay_out(table, results, comparison))]
    page = results.folder.path / "report.html"
    return Report(
        paper, caveats(results, comparison, claims), scorecard(comparison, claims), grids, comparison, claims, page
    )


def _draw(drawings: Sequence[Drawing], results: Results) -> Iterator[tuple[Drawing, bytes, bytes]]:
    from simstudy.results.plots import freeze_layout, style

    for drawing in drawings:
        png, pdf = io.BytesIO(), io.BytesIO()
        with style():
            try:
                figure = drawing.draw(results)
            except NotInRunError:
                continue
            freeze_layout(figure)
            figure.savefig(png, format="png", metadata={"Software": None})
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        yield drawing, png.getvalue(), pdf.getvalue()


def _page(report: Report, results: Results, pictures: Sequence[tuple[str, str]]) -> str:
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
        manifest=results.manifest,
        pictures=pictures,
        claims=report.claims.fillna({"verdict": "not run"}).to_dict("records"),
        comparison=report.comparison.fillna({"verdict": "not run"}).to_dict("records"),
        failures=results.failures.to_dict("records"),
    )

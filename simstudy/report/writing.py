"""Makes a run's report from its stored replicates."""

from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.core.errors import InputError, NotInRunError
from simstudy.engine.plan import PaperRecord
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import Output
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.report.findings import standard
from simstudy.report.findings.answer import answer, names_in_words
from simstudy.report.findings.caveats import caveats, progress_notes
from simstudy.report.findings.explorer import views
from simstudy.report.findings.ranking import against_reference
from simstudy.report.papers.comparison import compare, paper_bands
from simstudy.report.papers.opening import PaperSource, open_paper, stored_paper
from simstudy.report.papers.own import check_published
from simstudy.report.papers.verdict import scorecard_grid, verdict_lines
from simstudy.report.recipes import Drawing, Paper
from simstudy.report.rendering import formats
from simstudy.report.rendering.layout import lay_out, lay_out_paper
from simstudy.report.rendering.page import Report, Show, prepare_for_figures, publish
from simstudy.report.screens import run_screen
from simstudy.report.sweep import write_sweep_report
from simstudy.results.cases import cases
from simstudy.results.measures import measure_names
from simstudy.results.results import Results
from simstudy.system.platforms import quoted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def write_report(
    run: Results | str | Path, paper: PaperSource | None = None, *, figures: bool = True, show: Show | None = None
) -> Report:
    """Write the CSV files, tables, figures and report.html of a run or a sweep, replacing earlier ones.

    With `paper`, a run is compared with that from now on. It is a table of published figures, a `Paper`, a Python file
    that defines one as `PAPER`, or the name of a built-in study.
    `show` is a function that is given the report before its figures are drawn.
    """
    output = run.folder if isinstance(run, Results) else Output(run)
    is_sweep = output.read_manifest()["kind"] == "sweep"
    if is_sweep and paper is not None:
        raise InputError(f"A paper is compared with one run. Name one of the sweep's, such as {output.job(1).path}.")
    opened = open_paper(paper)
    with output.locked():
        if is_sweep:
            return write_sweep_report(SweepFolder.open(output.path), figures, show)
        results = run if isinstance(run, Results) else Results(RunFolder.open(run))
        if paper is not None:
            _adopt(results, opened.record)
        return write_run_report(results, opened.code, figures, show)


def _adopt(results: Results, record: PaperRecord) -> None:
    manifest = results.manifest
    check_published(
        record.published, manifest.scenarios, measure_names(manifest.reference, manifest.cv_limit, manifest.measures)
    )
    manifest.paper, manifest.own_paper = record.paper, record.own_paper
    manifest.published = [dict(row) for row in record.published]
    manifest.report_files = results.folder.read_manifest()["report_files"]
    results.folder.save_manifest()


def write_run_report(results: Results, own_paper: Paper | None, figures: bool, show: Show | None) -> Report:
    folder = results.folder
    manifest = results.manifest
    if figures:
        prepare_for_figures(results)
    all_cases = cases(results)
    if not all_cases:
        raise NotInRunError(
            f"'{folder.path}' holds no replicates yet. Go on with: simstudy resume {quoted(folder.path)}"
        )
    paper = own_paper or stored_paper(manifest.name, manifest.paper, manifest.own_paper, manifest.published)
    tables = paper.tables(results)
    bands = paper_bands(tables, paper.claims, results)
    compared = compare(tables, paper.claims, results, bands)
    own = [grid for table in tables if (grid := lay_out_paper(table, bands))]
    grids = [*own, *(grid for table in standard.tables(all_cases) if (grid := lay_out(table, results)))]
    comparison, claims = compared.figures, compared.claims
    names = names_in_words(all_cases)
    advice, lacking = answer(all_cases, names), _lacking_paper(manifest, own_paper)
    screen = run_screen(results, paper, grids, bool(own), compared, advice)
    report = Report(
        paper.title,
        paper.source,
        [*progress_notes(results), *verdict_lines(compared, manifest.populations), *against_reference(all_cases)],
        [*lacking, *caveats(results, all_cases, comparison, claims)],
        grids,
        folder.path / "report.html",
        comparison,
        claims,
        results.failures,
        _details(manifest),
        compared.scorecard,
        scorecard_grid(compared.scorecard),
        results.warnings,
        advice,
        names,
        views(all_cases),
        screen=screen._replace(cautions=[*lacking, *screen.cautions]),
    )
    drawings = [
        *_published(comparison, manifest.populations),
        *paper.drawings,
        *standard.drawings(all_cases, by_area=not paper.drawings),
    ]
    csv = {f"{name}.csv": formats.csv_text(getattr(results, name)) for name in ("summary", "diagnostics")}
    publish(report, folder, csv, drawings if figures else None, results, show)
    return report


def _lacking_paper(manifest: Manifest, own_paper: Paper | None) -> list[str]:
    if own_paper is not None or manifest.own_paper is None or manifest.published:
        return []
    return [
        f"This report lacks the tables and claims of '{manifest.own_paper}', because they are code, which a run's "
        "folder cannot supply. To add them, name their file: simstudy report DIR paper=FILE.py"
    ]


def _published(comparison: "pd.DataFrame", populations: int) -> list[Drawing]:
    def draw(_: Results) -> "Figure":
        from simstudy.report.papers.published import published_against_reproduced

        return published_against_reproduced(comparison)

    caption = "Published figures against ours, which would lie on the diagonal if they were the same. "
    if populations > 1:
        caption += "A point is our median over the populations, and its line spans them all."
    else:
        caption += "A line shows two Monte Carlo errors each way, and leaves out how populations differ."
    drawing = Drawing("published", caption, draw)
    return [drawing] if comparison["verdict"].notna().any() else []


def _details(manifest: Manifest) -> dict[str, dict[str, str]]:
    seeds = {"Seed": str(manifest.seed), "Population seed": str(manifest.population_seed)}
    details = {"Seeds and versions": {**seeds, **manifest.versions}}
    for record in manifest.scenarios:
        details[f"Scenario {record.name}"] = {
            "Population": record.population,
            "Sampler": record.sampler,
            **record.estimators,
        }
    return details

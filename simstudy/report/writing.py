"""Makes a run's report from its stored replicates."""

from pathlib import Path

from simstudy.core.errors import NotInRunError
from simstudy.engine.identity.study_files import record_paper
from simstudy.engine.plan import PaperRecord
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import Output
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.report.findings import standard
from simstudy.report.findings.answer import answer, names_in_words
from simstudy.report.findings.caveats import caveats, progress_notes
from simstudy.report.findings.explorer import views
from simstudy.report.findings.ranking import against_reference, headline
from simstudy.report.findings.standings import standings
from simstudy.report.listed import Listed, listed_grids, replace_tables
from simstudy.report.papers.comparison import compare, paper_bands
from simstudy.report.papers.drawings import published_drawings
from simstudy.report.papers.opening import PaperSource, lacking_paper, open_paper, stored_paper, without_scenarios
from simstudy.report.papers.own import check_published, unknown_places
from simstudy.report.papers.swept import adopt_paper
from simstudy.report.papers.verdict import scorecard_grid, verdict_lines
from simstudy.report.recipes import Paper
from simstudy.report.rendering import formats
from simstudy.report.rendering.layout import lay_out, lay_out_paper
from simstudy.report.rendering.page import Report, Show, prepare_for_figures, publish
from simstudy.report.screens import run_screen
from simstudy.report.sweep import write_sweep_report
from simstudy.results.cases import cases
from simstudy.results.loading import load_results
from simstudy.results.measures import measure_names
from simstudy.results.results import Results
from simstudy.results.sweep_results import SweepResults
from simstudy.system.platforms import quoted


def write_report(
    run: Results | SweepResults | str | Path,
    paper: PaperSource | None = None,
    *,
    figures: bool = True,
    show: Show | None = None,
    tables: Listed | str | Path | None = None,
) -> Report:
    """Write the CSV files, tables, figures and report.html of a run or a sweep, replacing earlier ones.

    With `paper`, it is compared with that from now on. That is a table of published figures, a `Paper`, a Python file
    that defines one as `PAPER`, or the name of a built-in study.
    With `tables`, those replace the study's own tables. It is as in a `Study`, or a YAML file that has that key.
    `show` is a function that is given the report before its figures are drawn.
    """
    output = run.folder if isinstance(run, Results | SweepResults) else Output(run)
    if tables is not None:
        with output.locked():
            replace_tables(run if isinstance(run, Results) else load_results(output.path), tables)
    if output.read_manifest()["kind"] == "sweep":
        with output.locked():
            folder = SweepFolder.open(output.path)
            return write_sweep_report(folder, figures, show, None if paper is None else adopt_paper(folder, paper))
    opened = open_paper(paper)
    with output.locked():
        results = run if isinstance(run, Results) else Results(RunFolder.open(output.path))
        if paper is not None:
            _adopt(results, without_scenarios(opened.record, results.manifest.left_out))
        return write_run_report(results, opened.code, figures, show)


def _adopt(results: Results, record: PaperRecord) -> None:
    manifest = results.manifest
    check_published(
        record.published, manifest.scenarios, measure_names(manifest.reference, manifest.cv_limit, manifest.measures)
    )
    record_paper(manifest, record, results.folder.path)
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
    listed, left_out = listed_grids(manifest.tables, all_cases, [table.name for table in tables])
    grids = [*own, *listed, *(grid for table in standard.tables(all_cases) if (grid := lay_out(table, results)))]
    comparison, claims = compared.figures, compared.claims
    names = names_in_words(all_cases)
    advice, lacking = answer(all_cases), [*lacking_paper(manifest, own_paper), *left_out]
    lacking += unknown_places(manifest.published, results)
    screen = run_screen(results, paper, grids, bool(own), compared, advice)
    report = Report(
        paper.title,
        paper.source,
        [
            *progress_notes(results),
            *verdict_lines(compared, manifest.populations),
            *headline(all_cases),
            *against_reference(all_cases),
        ],
        [*lacking, *caveats(results, all_cases, comparison, claims)],
        grids,
        folder.path / "report.html",
        comparison,
        claims,
        results.failures,
        _details(manifest),
        compared.scorecard,
        scorecard_grid(compared),
        results.warnings,
        advice,
        names,
        views(all_cases),
        screen=screen._replace(cautions=[*lacking, *screen.cautions]),
        standings=standings(all_cases),
    )
    drawings = [
        *published_drawings(comparison, manifest.populations),
        *paper.drawings,
        *standard.drawings(all_cases, by_area=not paper.drawings),
    ]
    csv = formats.result_files(results.summary, results.diagnostics, results.parameters)
    publish(report, folder, csv, drawings if figures else None, results, show)
    return report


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

"""One report across the runs of a sweep."""

from simstudy.engine.storage.sweep import SweepFolder
from simstudy.report.findings import standard
from simstudy.report.findings.answer import answer, names_in_words
from simstudy.report.findings.caveats import estimator_warnings, run_caveats
from simstudy.report.findings.explorer import views
from simstudy.report.findings.ranking import against_reference, headline
from simstudy.report.findings.standings import standings
from simstudy.report.listed import listed_grids
from simstudy.report.papers.comparison import compare, paper_bands
from simstudy.report.papers.drawings import published_drawings
from simstudy.report.papers.opening import lacking_paper
from simstudy.report.papers.swept import paper_of_sweep, unknown_places_of_sweep
from simstudy.report.papers.verdict import scorecard_grid, verdict_lines
from simstudy.report.recipes import Paper
from simstudy.report.rendering import formats
from simstudy.report.rendering.layout import lay_out, lay_out_paper
from simstudy.report.rendering.page import Report, Show, publish
from simstudy.report.screens import sweep_screen
from simstudy.results.sweep_results import SweepResults, in_order, numeric_keys


def write_sweep_report(folder: SweepFolder, figures: bool, show: Show | None, own_paper: Paper | None = None) -> Report:
    sweep = SweepResults(folder)
    all_cases, problems, summary, diagnostics = sweep.cases(), sweep.problems, sweep.summary, sweep.diagnostics
    notes = [note for job in sweep.jobs for note in run_caveats(job.results)]
    paper, results = paper_of_sweep(sweep, own_paper)
    tables = paper.tables(results)
    bands = paper_bands(tables, paper.claims, results)
    compared = compare(tables, paper.claims, results, bands)
    own = [grid for table in tables if (grid := lay_out_paper(table, bands))]
    listed, left_out = listed_grids(sweep.jobs[0].results.manifest.tables, all_cases, [table.name for table in tables])
    grids = [*own, *listed, *(grid for table in standard.tables(all_cases) if (grid := lay_out(table, results)))]
    populations = results.manifest.populations
    finished = f"{len(folder.jobs) - len(problems)} of {len(folder.jobs)} jobs finished."
    lacking = [*lacking_paper(folder.manifest, own_paper), *left_out, *unknown_places_of_sweep(sweep)]
    names = names_in_words(all_cases)
    title, advice = f"Sweep of {folder.name}", answer(all_cases)
    screen = sweep_screen(sweep, [title, finished], grids, bool(own), compared, advice)
    report = Report(
        title,
        f"{paper.source} Each job's own tables, figures and report are in its folder.".strip(),
        [finished, *verdict_lines(compared, populations), *headline(all_cases), *against_reference(all_cases)],
        [*problems, *lacking, *dict.fromkeys(notes), *estimator_warnings(diagnostics, all_cases)],
        grids,
        folder.path / "report.html",
        compared.figures,
        compared.claims,
        scorecard=compared.scorecard,
        scorecard_grid=scorecard_grid(compared),
        details={"Jobs": {folder.job(k).path.name: " ".join(job.overrides) for k, job in enumerate(folder.jobs, 1)}},
        answer=advice,
        names=names,
        views=views(all_cases),
        screen=screen._replace(cautions=[*lacking, *screen.cautions]),
        standings=standings(all_cases),
        links=_links(sweep),
    )
    csv = formats.result_files(summary, diagnostics, sweep.parameters)
    drawings = [
        *published_drawings(compared.figures, populations),
        *paper.drawings,
        *standard.curves(all_cases, numeric_keys(sweep.jobs)),
        *standard.overview_drawings(all_cases),
    ]
    publish(report, folder, csv, drawings if figures else None, results, show)
    return report


def _links(sweep: SweepResults) -> dict[str, str]:
    """To each job's own page, from the sweep's folder."""
    pages = [(job.results.folder.path / "report.html", job.levels) for job in in_order(sweep.jobs)]
    return {
        f"{page.parent.name}/{page.name}": ", ".join(f"{key} = {level}" for key, level in levels.items())
        for page, levels in pages
        if page.exists()
    }

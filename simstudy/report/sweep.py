"""One report across the runs of a sweep."""

from dataclasses import replace

from simstudy.engine.storage.sweep import SweepFolder
from simstudy.report.findings import standard
from simstudy.report.findings.answer import answer, names_in_words
from simstudy.report.findings.caveats import estimator_warnings, run_caveats
from simstudy.report.findings.explorer import views
from simstudy.report.findings.ranking import against_reference
from simstudy.report.rendering import formats
from simstudy.report.rendering.layout import lay_out
from simstudy.report.rendering.page import Report, Show, publish
from simstudy.report.screens import sweep_screen
from simstudy.results.sweep_results import SweepResults


def write_sweep_report(folder: SweepFolder, figures: bool, show: Show | None) -> Report:
    sweep = SweepResults(folder)
    all_cases, problems, summary, diagnostics = sweep.cases(), sweep.problems, sweep.summary, sweep.diagnostics
    notes = [note for job in sweep.jobs for note in run_caveats(job.results)]
    names = names_in_words(all_cases)
    report = Report(
        f"Sweep of {folder.name}",
        "Each job's own tables, figures and report are in its folder.",
        [f"{len(folder.jobs) - len(problems)} of {len(folder.jobs)} jobs finished.", *against_reference(all_cases)],
        [*problems, *dict.fromkeys(notes), *estimator_warnings(diagnostics, all_cases)],
        [grid for table in standard.tables(all_cases) if (grid := lay_out(table, sweep.jobs[0].results))],
        folder.path / "report.html",
        details={"Jobs": {folder.job(k).path.name: " ".join(job.overrides) for k, job in enumerate(folder.jobs, 1)}},
        answer=answer(all_cases, names),
        names=names,
        views=views(all_cases),
    )
    report = replace(
        report, screen=sweep_screen(sweep, [report.title, report.findings[0]], report.grids, report.answer)
    )
    csv = {"summary.csv": formats.csv_text(summary), "diagnostics.csv": formats.csv_text(diagnostics)}
    publish(report, folder, csv, list(standard.overview_drawings(all_cases)) if figures else None, None, show)
    return report

"""One report across the runs of a sweep."""

import pandas as pd

from simstudy.core.errors import InputError, NotInRunError
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.report.findings import standard
from simstudy.report.findings.answer import answer, names_in_words
from simstudy.report.findings.caveats import estimator_warnings, run_caveats
from simstudy.report.findings.explorer import views
from simstudy.report.findings.ranking import against_reference
from simstudy.report.rendering import formats
from simstudy.report.rendering.layout import lay_out
from simstudy.report.rendering.page import Report, Show, publish
from simstudy.results.cases import Case, cases, with_varying_labels
from simstudy.results.results import Results, load_results

_OWN_COLUMNS = ("area", "measure", "value", "level", "n", "scenario", "outcome", "estimand", "estimator")


def write_sweep_report(folder: SweepFolder, figures: bool, show: Show | None) -> Report:
    runs: list[tuple[dict[str, str], Results]] = []
    all_cases: list[Case] = []
    notes, problems = [], []
    for number, job in enumerate(folder.jobs, 1):
        levels = {f"swept {key}" if key in _OWN_COLUMNS else key: level for key, level in job.levels.items()}
        problem = folder.problem(number)
        try:
            results = load_results(folder.job(number).path)
            if own := cases(results, levels):
                notes += run_caveats(results)
                runs.append((levels, results))
                all_cases += own
        except InputError as error:
            problem = problem or f"cannot be read: {error}"
        if problem:
            problems.append(f"Job {number} ({job.title}) {problem}")
    if not runs:
        raise NotInRunError("\n".join(["No job of the sweep has results.", *problems[:5]]))
    all_cases = with_varying_labels(all_cases, keep=list(runs[0][0]))
    summary, diagnostics = (_joined(runs, name) for name in ("summary", "diagnostics"))
    nothing = pd.DataFrame(columns=["table", "row", "column", "verdict"])
    names = names_in_words(all_cases)
    report = Report(
        f"Sweep of {folder.name}",
        "Each job's own tables, figures and report are in its folder.",
        [f"{len(folder.jobs) - len(problems)} of {len(folder.jobs)} jobs finished.", *against_reference(all_cases)],
        [*problems, *dict.fromkeys(notes), *estimator_warnings(diagnostics, all_cases)],
        [grid for table in standard.tables(all_cases) if (grid := lay_out(table, runs[0][1], nothing))],
        folder.path / "report.html",
        details={"Jobs": {folder.job(k).path.name: " ".join(job.overrides) for k, job in enumerate(folder.jobs, 1)}},
        answer=answer(all_cases, names),
        names=names,
        views=views(all_cases),
    )
    csv = {"summary.csv": formats.csv_text(summary), "diagnostics.csv": formats.csv_text(diagnostics)}
    publish(report, folder, csv, list(standard.overview_drawings(all_cases)) if figures else None, None, show)
    return report


def _joined(runs: list[tuple[dict[str, str], Results]], name: str) -> pd.DataFrame:
    tables = [pd.DataFrame(levels, getattr(run, name).index).join(getattr(run, name)) for levels, run in runs]
    return pd.concat(tables, ignore_index=True)

"""What a command prints when a study ends: one table and what it shows, in about 40 lines."""

from collections.abc import Sequence

from simstudy.core.errors import listing
from simstudy.report.findings.cautions import estimator_cautions, paper_cautions, run_cautions
from simstudy.report.findings.caveats import precision_notes, what_was_run
from simstudy.report.findings.ranking import lead
from simstudy.report.papers.comparison import Comparison
from simstudy.report.papers.verdict import brief_verdict
from simstudy.report.recipes import Paper
from simstudy.report.rendering.terminal import Screen
from simstudy.results.cases import Case
from simstudy.results.results import Results
from simstudy.results.sweep_results import SweepResults
from simstudy.results.tables.grid import Grid

_MOST_ROWS = 24  # of the ranked table. With more, the table of each case's best estimator is printed in its place

_ASKED_FOR = ("by_group", "by_level", "model_parameters")  # the tables that only a study's own keys bring


def run_screen(
    results: Results, paper: Paper, grids: Sequence[Grid], has_own: bool, compared: Comparison, answer: Sequence[str]
) -> Screen:
    """If the paper `has_own` tables, its main one comes first in `grids`, and nobody has asked for advice."""
    cases = results.cases()
    title = f"{paper.authors}: {paper.title}" if paper.authors else paper.title
    cautions = [
        *run_cautions(results),
        *paper_cautions(results, compared.figures, compared.claims),
        *estimator_cautions(results.diagnostics, cases, () if has_own else _leaders(cases)),
    ]
    if len(warned := results.warnings):
        cautions.append(f"These estimators gave warnings: {listing(warned['estimator'].unique(), 4)}.")
    return Screen(
        [title, what_was_run(results), *precision_notes(results)],
        [grids[0]] if has_own else [_ranked(grids), *(grid for grid in grids if grid.name in _ASKED_FOR)],
        cautions,
        [*brief_verdict(compared), *([] if has_own else answer)],
    )


def sweep_screen(
    sweep: SweepResults,
    opening: Sequence[str],
    grids: Sequence[Grid],
    has_own: bool,
    compared: Comparison,
    answer: Sequence[str],
) -> Screen:
    """As `run_screen`."""
    cases = sweep.cases()
    own = dict.fromkeys(line for job in sweep.jobs for line in run_cautions(job.results))
    cautions = [*sweep.problems, *own, *estimator_cautions(sweep.diagnostics, cases, _leaders(cases))]
    return Screen(
        opening,
        [grids[0] if has_own else _ranked(grids)],
        cautions,
        [*brief_verdict(compared), *([] if has_own else answer)],
    )


def _leaders(cases: Sequence[Case]) -> set[str]:
    return {name for case in cases if (own := lead(case)) for name in (own.best, own.second) if name}


def _ranked(grids: Sequence[Grid]) -> Grid:
    named = {grid.name: grid for grid in grids}
    ranked = named.get("estimators", grids[0])
    return named.get("best", ranked) if len(ranked.body) > _MOST_ROWS else ranked

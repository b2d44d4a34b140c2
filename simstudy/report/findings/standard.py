"""The tables and figures that any study or sweep gets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.core.errors import NotInRunError, listing
from simstudy.core.model import ASSUMED_MODEL
from simstudy.report.findings.ranking import LEAST_LEAD, MOST_MISSING, estimated_share, lead, ranked
from simstudy.report.findings.sections import known, section_tables, stub
from simstudy.report.recipes import Cell, Drawing, Statistic, Table
from simstudy.results.cases import Case
from simstudy.results.measured import GROUPS, Measured
from simstudy.results.results import Results
from simstudy.results.tables.grid import heading
from simstudy.results.tables.rounding import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = {"mean": "Mean of areas", "population": "Population"}
_COLUMNS = {
    "relative_bias": "Bias (%)",
    "relative_rmse": "RMSE (%)",
    "bias": "Bias",
    "rmse": "RMSE",
    "coverage": "Coverage (%)",
    "cv_met": "CV met (%)",
}
_COUNTS = {
    "failed": "Failed",
    "boundary_fit": "Boundary fit",
    "correlation_on_bound": "Correlation on a bound",
    "confounded_variances": "Confounded variances",
    "not_converged": "Not converged",
    "diverged": "Diverged",
    "rank_deficient": "Rank deficient",
    "unmet_constraints": "Unmet constraints",
    "negative_mse": "Negative MSE",
    "zero_mse": "False MSE of 0",
    "impossible_values": "Impossible values",
    "negative_weights": "Negative weights",
    "extreme_weights": "Extreme weights",
    "weights_on_bound": "Weights on a bound",
}
_MEANINGS = {
    "boundary_fit": "A boundary fit estimated a variance as 0, or a correlation as ±1.",
    "correlation_on_bound": "A correlation over space or time is kept between −0.999 and 0.999.",
    "confounded_variances": "Two variances are confounded if their groups hold the same sampled units.",
    "rank_deficient": "A model is rank deficient if some of its columns repeat others in the sample.",
    "unmet_constraints": "Constraints are unmet if the population has a category or a column that the sample lacks.",
}
# Our own diagnostics that count something in each sample. The others of ours are 0 or 1.
_TALLIES = {
    *("empty_areas", "empty_strata", "failed_draws", "lonely_strata", "outside_scale", "uncalibrated_areas"),
    *("unpredictable_areas", "unusable_variances"),
}
_CASES_DRAWN_ALONE = 4
_BARS = "Bars are two Monte Carlo errors each way. A triangle on the edge marks a value off the scale."


def tables(cases: Sequence[Case]) -> list[Table]:
    best = [_best(cases)] if len(cases) > 1 else []
    every = [_estimators(cases), *best, *section_tables(cases), _diagnostics(cases), _reported(cases)]
    if (populations := max(case.results.manifest.populations for case in cases)) == 1:
        return every
    return [replace(table, note=f"{table.note} This is the first of {populations} populations.") for table in every]


def _estimators(cases: Sequence[Case]) -> Table:
    shares = {(k, name): estimated_share(case, name) for k, case in enumerate(cases) for name in case.estimators}
    cells, some_lack = [], min(shares.values()) < 1
    for k, case in enumerate(cases):
        milliseconds = case.results.manifest.milliseconds.get(case.where["scenario"], {})
        for name in ranked(case):
            row = (*case.labels.values(), name)
            cells += [cell for level in _LEVELS for cell in _measures(case, row, level)]
            estimated = 100 * shares[k, name] if some_lack else math.nan
            cells.append(Cell(row, ("Areas", "Estimated (%)"), known(Measured.exact(estimated)), digits=1))
            cells.append(Cell(row, ("Time", "ms"), known(Measured.exact(milliseconds.get(name, math.nan)))))
    note = "Rows are ranked by the areas' mean RMSE."
    note += " Bias and RMSE in % are shares of the true value." if any(case.relative for case in cases) else ""
    if not all(case.relative for case in cases):
        note += " For poverty targets, and where true values come near 0, they are in the target's own units."
    if limits := sorted({case.results.manifest.cv_limit or 0 for case in cases} - {0}):
        note += f" CV met is the share of areas with an estimated CV of at most {' or '.join(map(percent, limits))}."
    if any(case.results.manifest.milliseconds for case in cases):
        note += " Time is the median for all of a sample's targets, on one core and sharing no fit."
    return Table("estimators", "All estimators", stub(cases, "Estimator"), cells, note=note)


def _measures(case: Case, row: tuple[str, ...], level: str) -> Iterator[Cell]:
    """A cell for every column, so that all cases agree on their order. Those with no value stay empty."""
    has_cv = level == "mean" and math.isfinite(case.measure("cv", row[-1], level).value)
    applies = {"relative_bias": case.relative, "bias": not case.relative, "cv_met": has_cv}
    for key, label in _COLUMNS.items():
        times = (100 if "%" in label else 1) if applies.get(key.replace("rmse", "bias"), True) else math.nan
        yield Cell(
            row,
            (_LEVELS[level], label),
            known(times * case.measure(key, row[-1], level)),
            digits=1 if "%" in label else 3,
            measure=label,
        )
    for key in case.results.manifest.measures:
        yield Cell(row, (_LEVELS[level], key), known(case.measure(key, row[-1], level)), measure=key)
    ratio = known(case.measure("mse_vs_reference", row[-1], level))
    label = f"MSE / {case.results.manifest.reference}"
    yield Cell(row, (_LEVELS[level], label), ratio, against=1, measure=label)


def _best(cases: Sequence[Case]) -> Table:
    cells = []
    for case in cases:
        if (own_lead := lead(case)) and own_lead.second:
            winner = own_lead.best if own_lead.wins else "no clear winner"
            row = (*case.labels.values(), winner, own_lead.best, own_lead.second)
            cells.append(Cell(row, ("Margin (%)",), known(100 * own_lead.margin), against=0))
    note = "The margin is how much less the smallest RMSE is than the second, averaged over the areas."
    if any(case.relative for case in cases):
        note += " Each area's RMSE is a share of its true value."
        if own_units := [", ".join(case.labels.values()) for case in cases if not case.relative]:
            note += f" In these cases it is in the target's own units instead: {listing(own_units, 6, '; ')}."
    note += f" An estimator is named the best if its margin is beyond Monte Carlo error, and at least {LEAST_LEAD:.1%}."
    note += f" An estimator that lacks over {MOST_MISSING:.0%} of the estimates that another gives does not compete."
    return Table("best", "The best estimator in each case", stub(cases, "Best", "Smallest", "Second"), cells, note=note)


def _diagnostics_of(cases: Sequence[Case]) -> Iterator[tuple[tuple[str, ...], dict[Any, Any], bool]]:
    """Each row's heading and content, and whether it is an event to count, as opposed to a figure to average."""
    tables = [case.results.diagnostics for case in cases]
    own = [
        table[(table[list(x.where)] == list(x.where.values())).all(axis=1)]
        for x, table in zip(cases, tables, strict=True)
    ]
    rows = [(case, row) for case, table in zip(cases, own, strict=True) for row in table.to_dict("records")]
    rows = [(case, row) for case, row in rows if not row["diagnostic"].startswith(ASSUMED_MODEL)]  # a caveat says that
    not_flags = {row["diagnostic"] for _, row in rows if not math.isclose(row["mean"] * row["n"], row["count"])}
    figures = (not_flags | {"transformation_parameter"}) - {*_COUNTS, *_TALLIES}
    for case, row in rows:
        yield (*case.labels.values(), row["estimator"]), row, row["diagnostic"] not in figures


def _reported(cases: Sequence[Case]) -> Table:
    def mean(row: dict[Any, Any]) -> Statistic:  # nothing is computed from it, so any influence will do
        return known(Measured.from_influence(np.array(row["mean"]), np.array(row["mcse"]), np.ones(GROUPS), row["n"]))

    cells = [
        Cell(label, (row["diagnostic"],), mean(row), digits=3)
        for label, row, is_event in _diagnostics_of(cases)
        if not is_event
    ]
    note = "Each is a mean over the samples."
    labels = {"transformation_parameter": "Transformation's parameter"}
    return Table(
        "reported", "Figures that the estimators report", stub(cases, "Estimator"), cells, note=note, labels=labels
    )


def _diagnostics(cases: Sequence[Case]) -> Table:
    """Only what happened at least once has a column, and only the estimators to which it happened have a row."""
    counts: dict[tuple[str, ...], dict[str, int]] = {}
    for label, row, is_event in _diagnostics_of(cases):
        if is_event and row["count"] > 0:
            counts.setdefault(label, {})[row["diagnostic"]] = row["count"]
    seen = {name for row in counts.values() for name in row}
    order = [name for name in [*_COUNTS, *sorted(seen - set(_COUNTS))] if name in seen | {"failed"}]
    cells = [
        Cell(
            row,
            (_COUNTS.get(name, name.replace("_", " ").capitalize()),),
            known(Measured.exact(own.get(name, 0))),
            digits=0,
        )
        for row, own in counts.items()
        for name in order
    ]
    note = "Each entry counts the replicates in which it happened. Estimators that are not listed had none of these."
    note += "".join(f" {_MEANINGS[name]}" for name in order if name in _MEANINGS)
    return Table("diagnostics", "Failures and warnings", stub(cases, "Estimator"), cells, note=note)


def _draw(kind: str, cases: Sequence[Case], every: Sequence[str], measure: str, _: Results, x: str = "") -> "Figure":
    from simstudy.results.plots.kinds import KINDS, Selection

    if not cases:
        raise NotInRunError("The run has no replicates.")
    return KINDS[kind](Selection(cases, measure, "mean", every, every, x))


def _shown(cases: Sequence[Case]) -> tuple[list[str], str, str]:
    """The estimators, and the key and name of the RMSE that suits all cases."""
    every = list(dict.fromkeys(name for case in cases for name in case.estimators))
    return (
        (every, "relative_rmse", "Relative RMSE") if all(case.relative for case in cases) else (every, "rmse", "RMSE")
    )


def curves(cases: Sequence[Case], keys: Sequence[str]) -> Iterator[Drawing]:
    """Of the RMSE against each of these keys that has several levels."""
    every, rmse, words = _shown(cases)
    varying = [key for key in keys if len({case.labels[key] for case in cases}) > 1]
    for number, key in enumerate(varying, 1):
        caption = f"{words} against {key}, averaged over the areas. {_BARS}"
        yield Drawing(f"curve_{number}", caption, partial(_draw, "curve", cases, every, rmse, x=key))


def overview_drawings(cases: Sequence[Case]) -> Iterator[Drawing]:
    every, rmse, words = _shown(cases)
    if rmse == "rmse" and len({(case.where["outcome"], case.where["estimand"], case.relative) for case in cases}) > 1:
        rmse, words = "rmse_vs_best", "RMSE over the smallest in each case"  # the targets have no common unit
    averaged = f"{words}, averaged over the areas. {_BARS}"
    yield Drawing("lollipop", averaged, partial(_draw, "lollipop", cases, every, rmse))
    if len(cases) > 1:
        draw = partial(_draw, "nested_loop", cases, every, rmse)
        yield Drawing("nested_loop", f"All cases in a row. {averaged}", draw)
        if not any("" in case.labels.values() for case in cases):
            yield Drawing("panels", f"By factor. {averaged}", partial(_draw, "panels", cases, every, rmse))


def drawings(cases: Sequence[Case], by_area: bool) -> Iterator[Drawing]:
    """A paper draws the areas and the factors in its own way, and so does without `by_area`."""
    every = _shown(cases)[0]
    yield from (
        drawing
        for drawing in overview_drawings(cases)
        if drawing.name != "panels" or (by_area and len(cases[0].labels) > 1)
    )
    for number, case in enumerate(cases[: _CASES_DRAWN_ALONE if by_area else 1], 1):
        _, rmse, words = _shown([case])
        subject, suffix = (f" ({heading(list(case.labels.values()))})", f"_{number}") if case.labels else ("", "")
        for key, label in ((rmse, words), ("coverage", "Coverage")) if by_area else ():
            yield Drawing(
                key + suffix, f"{label} by area{subject}. {_BARS}", partial(_draw, "areas", [case], every, key)
            )
        caption = (
            f"A selection of the areas' intervals{subject}, ranked by their error over their width. Dark ones miss the "
            "truth, and should be those above the dashed line. Each title gives the mean coverage over all replicates."
        )
        yield Drawing(f"zip{suffix}", caption, partial(_draw, "zip", [case], every, "coverage"))

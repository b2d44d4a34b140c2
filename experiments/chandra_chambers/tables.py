"""The slides' five tables, in their layout. The slides do not number them."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product, zip_longest
from typing import Any

import numpy as np

from simstudy import Measured, Results
from simstudy.report import Cell, Statistic, Table, measure

from .fitted import fitted_note, is_fitted
from .published import FIVE_OR_EIGHT, MODEL_I, MODEL_II, OTHERS, TWO_VARIABLES, WELL_BEHAVED, ZERO_CONTAMINATED

_CRITERIA = {
    "ARB": ("relative_bias", "mean"),
    "MRB": ("relative_bias", "median"),
    "ARRMSE": ("relative_rmse", "mean"),
    "MRRMSE": ("relative_rmse", "median"),
    "ACR": ("coverage", "mean"),
}
# Each criterion in plain words, and the points by which two figures must differ to be clearly apart. None is a tenth.
_SCORED = {
    "ARB": ("Mean bias of the regions (%)", 1),
    "MRB": ("Median bias of the regions (%)", 1),
    "ARRMSE": ("Mean RMSE of the regions (%)", None),
    "MRRMSE": ("Median RMSE of the regions (%)", None),
    "ACR": ("Mean coverage of the regions (%)", 1.5),
}
_NOTE = "All in %. A is the average and M the median over regions of relative bias (RB), RMSE (RRMSE) or coverage (CR)."
_ZEROS = " Regions whose true mean is 0 count for coverage only."
_CONFLICT = (
    " The slides give MBD0 under Model I twice, with different figures: an ARB of -2.99 and -2.49 for TCC, and of "
    "-2.38 and -9.25 for TCR. Tables 1 and 2 compare with both."
)


def criterion(name: str, method: str, outcome: str, scenario: str) -> Statistic:
    key, level = _CRITERIA[name]
    return measure(key, method, level, times=100, scenario=scenario, outcome=outcome)


def _scored(name: str, outcome: str) -> dict[str, Any]:
    return {"measure": _SCORED[name][0], "case": outcome, "margin": _SCORED[name][1]}


def tables(results: Results) -> list[Table]:
    five = "The five well-behaved variables"
    return [
        _by_outcome(results, "table2", f"Table 2. {five} under Model I", MODEL_I, WELL_BEHAVED, "model_I", _CONFLICT),
        _two_variables(results),
        _by_outcome(results, "table3", f"Table 3. {five} under Model II", MODEL_II, WELL_BEHAVED, "model_II"),
        _by_outcome(
            results,
            "table4",
            "Table 4. The zero-contaminated variables under Model I",
            ZERO_CONTAMINATED,
            OTHERS,
            "model_I",
        ),
        _five_or_eight(results),
        _empty_regions(),
    ]


def _by_outcome(
    results: Results,
    name: str,
    title: str,
    published: Mapping[tuple[str, str], str],
    outcomes: Sequence[str],
    scenario: str,
    note: str = "",
) -> Table:
    criteria, methods = (list(dict.fromkeys(part)) for part in zip(*published, strict=True))
    note += fitted_note(results, scenario)
    cells = []
    for key, method in product(criteria, dict.fromkeys([*methods, *results.manifest.added])):
        for outcome, figure in zip_longest(outcomes, published.get((key, method), "").split()):
            statistic = criterion(key, method, outcome, scenario)
            fitted = is_fitted(results, key, method, outcome, scenario)
            cells.append(Cell((key, method), (outcome,), statistic, figure, fitted=fitted, **_scored(key, outcome)))
    return Table(name, title, ("Criterion", "Method"), cells, note=_NOTE + _ZEROS + note)


def _two_variables(results: Results) -> Table:
    cells = [
        Cell(
            (outcome, name),
            (method,),
            criterion(name, method, outcome, "two_variables"),
            figure,
            fitted=is_fitted(results, name, method, outcome, "two_variables"),
            **_scored(name, outcome),
        )
        for (outcome, name), figures in TWO_VARIABLES.items()
        for method, figure in zip(("MBD0", "MBD1-A", "MBD1-B"), figures.split(), strict=True)
    ]
    title = "Table 1. Two variables under Model I, with and without their correlation"
    return Table("table1", title, ("Variable", "Criterion"), cells, note=_NOTE + _CONFLICT)


def _five_or_eight(results: Results) -> Table:
    columns = [
        (k, method, name)
        for k, method in (("K = 5", "MBD1-A"), ("K = 8", "MBD1-A-K8"))
        for name in ("ARB", "ARRMSE", "ACR")
    ]
    cells = [
        Cell(
            (outcome,),
            (k, name),
            criterion(name, method, outcome, "model_I"),
            figure,
            fitted=is_fitted(results, name, method, outcome, "model_I"),
            **_scored(name, outcome),
        )
        for outcome, figures in FIVE_OR_EIGHT.items()
        for (k, method, name), figure in zip(columns, figures.split(), strict=True)
    ]
    title = "Table 5. MBD1-A under Model I, with weights from five variables and from eight"
    return Table("table5", title, ("Variable",), cells, note=_NOTE + _ZEROS)


def _empty_regions() -> Table:
    def count(results: Results, outcome: str, below: float) -> Measured:
        means = results.truth(scenario="model_I", outcome=outcome).abs()
        return Measured.exact((means <= below * np.average(means, weights=results.areas("model_I")["N"])).sum())

    cells = [
        Cell((label,), (outcome,), partial(count, outcome=outcome, below=below), digits=0)
        for label, below in (("0", 0), ("At most 5% of the population's", 0.05))
        for outcome in WELL_BEHAVED + OTHERS
    ]
    note = "A relative measure leaves out a mean of 0, and is dominated by a mean near 0."
    return Table("empty_regions", "Regions with little or none of a variable", ("True mean",), cells, note=note)

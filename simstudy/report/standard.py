"""The tables and figures that any study gets."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from simstudy.measures.measured import Measured
from simstudy.report.comparison import evaluate, heading
from simstudy.report.recipes import Cell, Drawing, Statistic, Table, measure
from simstudy.results.results import Results
from simstudy.storage.manifest import ScenarioRecord

_PLACE = ("scenario", "outcome", "estimand")
_COLUMNS = {"relative_bias": "Bias", "relative_rmse": "RMSE", "coverage": "Coverage"}
_LEVELS = {"mean": "Mean of areas", "population": "Population"}
_COUNTS = {
    "failed": "Failed",
    "boundary_fit": "Boundary fit",
    "not_converged": "Not converged",
    "rank_deficient": "Rank deficient",
    "unmet_constraints": "Unmet constraints",
    "negative_weights": "Negative weights",
    "weights_on_bound": "Weights on the bound",
}
_MOST_FIGURES = 12


def _targets(results: Results) -> Iterator[tuple[ScenarioRecord, dict[str, Any]]]:
    for record in results.manifest.scenarios:
        for outcome in record.outcomes:
            for estimand in record.estimands:
                yield record, dict(zip(_PLACE, (record.name, outcome, estimand), strict=True))


def _varying(results: Results) -> list[str]:
    """Those of scenario, outcome and estimand that a heading must name."""
    return [key for key in _PLACE if len({where[key] for _, where in _targets(results)}) > 1]


def estimators_table(results: Results) -> Table:
    keys, reference, cells = _varying(results), results.manifest.reference, []
    for record, where in _targets(results):
        rmse = {name: evaluate(measure("relative_rmse", name, "mean", **where), results) for name in record.estimators}
        rank = {name: np.inf if found is None else found.value for name, found in rmse.items()}
        for name in sorted(rank, key=rank.__getitem__):
            row = (*(where[key] for key in keys), name)
            for level, group in _LEVELS.items():
                for key, label in _COLUMNS.items():
                    cells.append(Cell(row, (group, label), measure(key, name, level, times=100, **where), digits=1))
                if reference:
                    ratio = measure("mse_vs_reference", name, level, **where)
                    cells.append(Cell(row, (group, f"MSE / {reference}"), ratio))
    note = "Bias and RMSE are in % of the true value, and coverage is in %. Rows are ranked by the areas' mean RMSE."
    return Table("estimators", "All estimators", (*map(str.title, keys), "Estimator"), cells, note=note)


def diagnostics_table(results: Results) -> Table:
    def exact(count: int) -> Statistic:
        return lambda _: Measured.exact(count)

    keys, found = _varying(results), results.diagnostics
    order = [*_COUNTS, *sorted(set(found["diagnostic"]) - set(_COUNTS))]
    cells = [
        Cell(
            (*(row[key] for key in keys), row["estimator"]),
            (_COUNTS.get(name, name),),
            exact(row["count"]),
            digits=0,
        )
        for name in order
        for row in found[found["diagnostic"] == name].to_dict("records")
    ]
    note = f"Each entry counts the replicates in which it happened, out of {found['n'].max():,}."
    return Table("diagnostics", "Failures and warnings", (*map(str.title, keys), "Estimator"), cells, note=note)


def drawings(results: Results) -> list[Drawing]:
    keys, found = _varying(results), []
    for number, (_, where) in enumerate(_targets(results), 1):
        for key, label in (("relative_rmse", "Relative RMSE"), ("coverage", "Coverage")):
            subject = heading([where[name] for name in keys])
            caption = f"{label} in each area{f' ({subject})' * bool(keys)}. Bars are two Monte Carlo errors each way."
            draw = partial(Results.plot, measure=key, **where)
            found.append(Drawing(f"{key}_{number}" if keys else key, caption, draw))
    return found[:_MOST_FIGURES]

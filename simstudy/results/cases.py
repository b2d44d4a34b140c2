"""A case is one target in one scenario: the unit within which estimators are compared."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.core.errors import NotInRunError
from simstudy.core.estimands import MEAN_ESTIMANDS, POVERTY_ESTIMANDS
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.results.measured import Measured
from simstudy.results.stored_run import StoredRun
from simstudy.results.summary import LEVELS


class Case(NamedTuple):
    labels: dict[str, str]  # what tells it from the other cases
    results: StoredRun
    where: dict[str, Any]  # its scenario, outcome and estimand
    estimators: list[str]
    relative: bool  # whether errors make sense as shares of the truth

    @property
    def record(self) -> ScenarioRecord:
        return self.results.folder.record(self.where["scenario"])

    def rmse(self, estimator: str, over: str | None = None) -> Measured:
        """The RMSE averaged over the areas, by which estimators are ranked; or `over` a group or a level."""
        return self.measure("relative_rmse" if self.relative else "rmse", estimator, "mean", over)

    def measure(self, name: str, estimator: str, level: str = "mean", area: str | None = None) -> Measured:
        """As `Results.measure`, but NaN if the case lacks the estimator, the level or the group."""
        record = self.record
        if level not in (*LEVELS, *record.levels) or (
            level in ("mean", "median") and area not in (None, *record.levels, *record.groups)
        ):
            return Measured.exact(np.nan)
        if name == "rmse_vs_best":
            rmses = [self.rmse(other, area) for other in self.estimators]
            return self.rmse(estimator, area) / Measured.stack(rmses).min()
        try:
            return self.results.measure(name, estimator, level, area=area, **self.where)
        except NotInRunError:
            if estimator in self.estimators and name not in ("mse_vs_reference", "cv_met"):
                raise
            return Measured.exact(np.nan)


def cases(results: StoredRun, labels: Mapping[str, str] | None = None) -> list[Case]:
    """Those that have replicates. With `labels`, they keep all of theirs, to be joined with another run's."""
    all_cases = []
    for record in results.manifest.scenarios:
        if not results.folder.count(record.name, results.population_index):
            continue
        for outcome in record.outcomes:
            for estimand in record.estimands:
                target = {"outcome": outcome, "estimand": estimand}
                own = {**(labels or {}), **(record.factors or {"scenario": record.name}), **target}
                relative = _suits_relative_errors(results, record, outcome, estimand)
                all_cases.append(
                    Case(own, results, {"scenario": record.name, **target}, list(record.estimators), relative)
                )
    return all_cases if labels is not None else with_varying_labels(all_cases)


def _suits_relative_errors(results: StoredRun, record: ScenarioRecord, outcome: str, estimand: str) -> bool:
    if estimand in POVERTY_ESTIMANDS:  # a rate of 0.1% would swamp the other areas
        return False
    own = None if estimand in MEAN_ESTIMANDS else estimand
    truth = results.truth(scenario=record.name, outcome=outcome, estimand=own).dropna()
    # Redrawn truths come near 0 unless the first ones are well away from it.
    near_zero = record.redraw_outcomes and truth.abs().min() < 1.5 * truth.std()
    return not (truth.min() < 0 < truth.max() or not truth.any() or near_zero)


def with_varying_labels(all_cases: Sequence[Case], keep: Sequence[str] = ()) -> list[Case]:
    """All get the same labels: `keep`, and those in which any two differ."""
    keys = sorted(
        dict.fromkeys(key for case in all_cases for key in case.labels), key=lambda key: key in ("outcome", "estimand")
    )
    keys = [key for key in keys if key in keep or len({case.labels.get(key, "") for case in all_cases}) > 1]
    return [case._replace(labels={key: case.labels.get(key, "") for key in keys}) for case in all_cases]

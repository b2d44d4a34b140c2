"""The rule that stops a scenario once a measure is precise enough."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from simstudy.core.domains import Domains
from simstudy.core.errors import InputError, check_choice, check_integer, check_names, check_number, unknown
from simstudy.engine.replicate.block import Block, Task
from simstudy.engine.replicate.losses import STANDARD_MEASURES
from simstudy.results.measured import GROUPS
from simstudy.results.summary import LEVELS, Summary

_SHARES = ("coverage", "cv_met", "failure_rate")
_NEEDS = {"mse_vs_reference": "reference", "cv_met": "cv_limit"}


@dataclass(frozen=True)
class Precision:
    """Run each scenario until a measure's Monte Carlo error is at most `mcse`, or `replications` are done.

    Args:
        measure: A measure's name, such as "coverage" or "relative_rmse".
        mcse: In the measure's own units, so 0.005 is half a percentage point of coverage.
        level: "mean" or "median" over the areas, "population", or "area" for every single area.
        estimators: Those that must reach it, for every target. By default, all that have the measure.
        minimum: The replicates before the first look. Fewer can miss rare, large errors, and stop too soon.
    """

    measure: str
    mcse: float
    level: str = "mean"
    estimators: Sequence[str] | None = None
    minimum: int = 100

    def __post_init__(self) -> None:
        check_names("precision.measure", [self.measure])
        check_number("precision.mcse", self.mcse, above=0)
        check_choice("precision.level", self.level, LEVELS)
        check_integer("precision.minimum", self.minimum, 10)
        if self.estimators is not None:
            object.__setattr__(self, "estimators", list(check_names("precision.estimators", self.estimators)))

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def check(
        self, estimators: Sequence[str], reference: str | None, cv_limit: float | None, measures: Sequence[str] = ()
    ) -> None:
        check_choice("precision.measure", self.measure, [*STANDARD_MEASURES, *measures])
        for name in [name for name in self.estimators or () if name not in estimators]:
            raise InputError("precision.estimators: " + unknown("estimator", name, estimators))
        if {"reference": reference, "cv_limit": cv_limit}.get(_NEEDS.get(self.measure, ""), True) is None:
            raise InputError(f"precision.measure={self.measure} needs {_NEEDS[self.measure]}.")

    def is_met(self, error: float) -> bool:
        return error <= self.mcse

    def next_look(self, done: int, error: float) -> int:
        """A little past where the error should meet the goal, since it falls as 1 / √replicates."""
        growth = 1.05 * (error / self.mcse) ** 2 if error < 2 * self.mcse else 4.0
        return max(self.minimum, math.ceil(done * max(growth, 1.1)))

    def error(
        self,
        blocks: Callable[[int], Iterator[Block]],
        series: Sequence[Task],
        areas: Domains | Sequence[str],
        reference: str | None,
        cv_limit: float | None,
    ) -> float:
        """The largest Monte Carlo error among those asked for. It is infinite if one that is needed is unknown."""
        domains = areas if isinstance(areas, Domains) else Domains(areas)
        summary = Summary(partial(blocks, GROUPS), series, domains, [self.measure], reference, cv_limit)
        chosen = [s for s, task in enumerate(series) if self.estimators is None or task.estimator in self.estimators]
        each = [summary.measured(self.measure, s, self.level) for s in chosen]
        errors = np.hstack([np.where(np.isnan(measured.value), 0, measured.mcse) for measured in each])
        lacking = [np.isnan(measured.value).all() for measured in each]
        if np.isnan(errors).any() or all(lacking) or (self.estimators and any(lacking)):
            return math.inf
        # A share of 0 or 1 shows no error, though the next replicate could change it by this much.
        least = 1 / summary.replicates if self.measure in _SHARES else 0.0
        return max(float(errors.max()), least)

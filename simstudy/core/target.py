"""What is to be estimated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_number
from simstudy.core.estimands import (
    MEAN_ESTIMANDS,
    POVERTY_ESTIMANDS,
    Estimand,
    UsersFunction,
    estimand_name,
    statistic_named,
)
from simstudy.core.statistics import TIE, Quantile, in_order

DEFAULT_LINE = "0.6*median"


@dataclass(frozen=True)
class Target:
    """An outcome and an estimand, with the poverty line if the estimand has one.

    Where `is_mean` is true, an estimator returns the mean of `sample.values(target)`. For a total, the run multiplies
    that mean by the known size of the area. Any other target is put only to an estimator that is marked with
    `any_estimand`. Its `sample.values(target)` is the outcome, and `value` computes the estimand.

    Args:
        outcome: The name of a column.
        estimand: "mean", "total", "poverty_rate", "poverty_gap" or "poverty_severity", which are means; or "median",
            "q25" and the like, "gini" or "quintile_share"; or the name of `function`.
        poverty_line: An amount of the outcome, for the poverty estimands.
        function: A user's own estimand, `(y, weights) -> float`.
    """

    outcome: str
    estimand: str = "mean"
    poverty_line: float | None = None
    function: UsersFunction | None = field(default=None, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        if callable(self.estimand):
            object.__setattr__(self, "function", self.estimand)
        object.__setattr__(self, "estimand", estimand_name(self.function or self.estimand))
        if self.estimand in POVERTY_ESTIMANDS:
            check_number(f"The poverty line of '{self.outcome}'", self.poverty_line, above=0)
        elif self.poverty_line is not None:
            raise InputError(f"A {self.estimand} has no poverty line.")

    @property
    def is_mean(self) -> bool:
        """Whether the estimand is the mean of a value that every unit has."""
        return self.estimand in MEAN_ESTIMANDS

    @property
    def variable(self) -> object:
        """Equal for targets with the same unit values, such as a mean and a total, which share their fits."""
        return self.outcome if self.poverty_line is None else self

    def unit_values(self, y: Array) -> Array:
        """The outcome itself, whether it is below the line z, the shortfall max(z − y, 0) / z, or its square."""
        if self.poverty_line is None:
            return y
        if self.estimand == "poverty_rate":
            return (y < self.poverty_line).astype(np.float64)
        shortfall = np.maximum(self.poverty_line - y, 0) / self.poverty_line
        return shortfall if self.estimand == "poverty_gap" else shortfall**2

    def value(self, y: Any, weights: Any = None) -> Any:
        """The estimand, for units with these outcomes and weights. It is NaN where it is undefined.

        A matrix `y` gives a value for each row. For a total this is the mean, as an estimator returns it.
        """
        y = np.asarray(y, dtype=np.float64)
        weights = None if weights is None else np.asarray(weights, dtype=np.float64)
        if not y.shape[-1] or (weights is not None and not (weights > 0).any()):
            return np.full(y.shape[:-1], np.nan)[()]
        if self.is_mean:
            return np.average(self.unit_values(y), axis=-1, weights=weights)
        if (statistic := statistic_named(self.estimand)) is not None:
            return statistic(*in_order(y, weights))
        weights = np.ones(y.shape[-1]) if weights is None else weights
        return np.apply_along_axis(self._users_value, -1, y[..., weights > 0], weights[weights > 0])[()]

    def _users_value(self, y: Array, weights: Array) -> float:
        value = self.function(y.copy(), weights.copy())  # type: ignore[misc]
        if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biuf":
            raise InputError(
                f"The estimand {self.estimand} must return one number; it returned {type(value).__name__}."
            )
        return float(value) if np.isfinite(value) else np.nan


def values_by_domain(target: Target, y: Array, weights: Array | None, rows: Sequence[Codes | slice]) -> Array:
    """The target's value in each domain, given the `rows` of each domain's units."""
    return np.array([target.value(y[own], None if weights is None else weights[own]) for own in rows])


def median_share(line: float | str) -> float | None:
    """The share in a line such as "0.6*median" or "60%". None for a line that is a number."""
    if not isinstance(line, str):
        check_number("poverty_line", line, above=0)
        return None
    match = re.fullmatch(r"(\d*\.?\d+)(\*?median|%(?:of)?(?:median)?)", "".join(line.lower().split()))
    if not match or not float(match[1]):
        raise InputError(f"poverty_line must be a number, or a share of the median as in 0.6*median; found '{line}'.")
    return float(match[1]) / (100 if "%" in match[2] else 1)


def make_target(outcome: str, estimand: Estimand, line: float | str, y: Array, weights: Array | None = None) -> Target:
    """`y` and its `weights` settle a poverty line that is a share of the median."""
    if callable(estimand):
        return Target(outcome, function=estimand)
    if estimand not in POVERTY_ESTIMANDS:
        return Target(outcome, estimand)
    share = median_share(line)
    if share is not None:
        amount = share * float(Quantile(0.5)(*in_order(y, weights)))
        # A unit that is on the line is not poor, even if rounding has put the product a little above its value.
        on_the_line = y[np.abs(y - amount) <= TIE * abs(amount)]
        return Target(outcome, estimand, float(on_the_line.min(initial=amount)))
    if float(line) <= 1 and np.median(y) > 100 * float(line):
        raise InputError(
            f"poverty_line={line} is an amount of '{outcome}', whose median is {np.median(y):,.0f}. "
            f"For a share of the median, write poverty_line={line}*median."
        )
    return Target(outcome, estimand, float(line))

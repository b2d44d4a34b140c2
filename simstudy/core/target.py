"""What is to be estimated."""

import re
from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice, check_number

POVERTY_ESTIMANDS = ("poverty_rate", "poverty_gap")
ESTIMANDS = ("mean", "total", *POVERTY_ESTIMANDS)
DEFAULT_LINE = "0.6*median"


@dataclass(frozen=True)
class Target:
    """An outcome and an estimand, with the poverty line if the estimand has one.

    An estimator always returns the mean of `sample.values(target)`. For a total, the run multiplies
    that mean by the known size of the area.

    Args:
        outcome: The name of a column.
        estimand: "mean", "total", "poverty_rate" or "poverty_gap".
        poverty_line: An amount of the outcome, for the last two.
    """

    outcome: str
    estimand: str = "mean"
    poverty_line: float | None = None

    def __post_init__(self) -> None:
        check_choice("estimand", self.estimand, ESTIMANDS)
        if self.estimand in POVERTY_ESTIMANDS:
            check_number(f"The poverty line of '{self.outcome}'", self.poverty_line, above=0)
        elif self.poverty_line is not None:
            raise InputError(f"A {self.estimand} has no poverty line.")

    @property
    def variable(self) -> object:
        """Equal for targets with the same unit values, such as a mean and a total, which share their fits."""
        return self.outcome if self.poverty_line is None else self

    def unit_values(self, y: Array) -> Array:
        """The outcome itself, whether it is below the line z, or the shortfall max(z − y, 0) / z."""
        if self.poverty_line is None:
            return y
        if self.estimand == "poverty_rate":
            return (y < self.poverty_line).astype(np.float64)
        return np.maximum(self.poverty_line - y, 0) / self.poverty_line


def median_share(line: float | str) -> float | None:
    """The share in a line such as "0.6*median" or "60%". None for a line that is a number."""
    if not isinstance(line, str):
        check_number("poverty_line", line, above=0)
        return None
    match = re.fullmatch(r"(\d*\.?\d+)(\*?median|%(?:of)?(?:median)?)", "".join(line.lower().split()))
    if not match or not float(match[1]):
        raise InputError(f"poverty_line must be a number, or a share of the median as in 0.6*median; found '{line}'.")
    return float(match[1]) / (100 if "%" in match[2] else 1)


def make_target(outcome: str, estimand: str, line: float | str, y: Array, weights: Array | None = None) -> Target:
    """`y` and its `weights` settle a poverty line that is a share of the median."""
    if estimand not in POVERTY_ESTIMANDS:
        return Target(outcome, estimand)
    share = median_share(line)
    if share is not None:
        return Target(outcome, estimand, share * (float(np.median(y)) if weights is None else _median(y, weights)))
    if float(line) <= 1 and np.median(y) > 100 * float(line):
        raise InputError(
            f"poverty_line={line} is an amount of '{outcome}', whose median is {np.median(y):,.0f}. "
            f"For a share of the median, write poverty_line={line}*median."
        )
    return Target(outcome, estimand, float(line))


def _median(y: Array, weights: Array) -> float:
    """Where the weight splits exactly in half, it is the mean of the two middle values."""
    y = y[weights > 0]
    weights = weights[weights > 0]
    order = np.argsort(y)
    below = np.cumsum(weights[order]) / weights.sum()
    return float(y[order[np.searchsorted(below, [0.5 - 1e-12, 0.5 + 1e-12])]].mean())

"""Chooses a transformation's shift and parameter, and fits the model on that scale by REML."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError, check_choice, check_number
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.covariates import Columns, fixed_columns, offset_of
from simstudy.models.gaussian.model import GaussianFit, fit_gaussian
from simstudy.models.gaussian.units import is_general, unit_design
from simstudy.models.linear_mixed.model import MixedFit, canonical, fit_mixed, sample_model
from simstudy.models.transformed.scales import BoxCox, Dual, Log, Scale

TRANSFORMATIONS = ("none", "log", "log_shift", "box_cox", "dual")
POWERS = {"box_cox": (-1.0, 2.0), "dual": (0.0, 2.0)}  # the ranges that are searched
CEILING = 10  # times the largest sampled y + shift: see `BoxCox`
_NEAR_ZERO = 1e-7  # a smaller power is the log
_LEAST_GAP = 1e-4  # the least that a chosen shift leaves the smallest value above 0, in standard deviations


@dataclass(frozen=True)
class Family:
    """A transformation as a user asks for it. `Ebp` describes the fields."""

    name: str
    shift: float | str
    parameter: float | None

    def __post_init__(self) -> None:
        check_choice("transformation", self.name, TRANSFORMATIONS)
        if isinstance(self.shift, str):
            check_choice("shift", self.shift, ("auto", "symmetric", "minimum"))
        else:
            check_number("shift", self.shift)
        if self.shift != "auto" and (self.name == "none" or (self.name == "log_shift" and self.shift != "minimum")):
            raise InputError(f"transformation={self.name} takes no shift. For a fixed one, use transformation=log.")
        if self.name != "log" and self.shift == "symmetric":
            raise InputError("shift=symmetric is for transformation=log.")
        if self.parameter is not None:
            check_number("parameter", self.parameter)
            if self.name not in POWERS:
                raise InputError(f"parameter is the power of box_cox or dual, so {self.name} takes none.")


class TransformedFit(NamedTuple):
    scale: Scale
    fit: MixedFit | GaussianFit
    diagnostics: dict[str, float]


def transformed_fit(sample: Sample, outcome: str, formula: str, family: Family) -> TransformedFit:
    def build() -> TransformedFit:
        fixed, y, offset = fixed_columns(sample, formula), sample.y(Target(outcome)), offset_of(sample, formula).sampled
        shift = sample.shared(("shift", *key), lambda: _shift(family, fixed, y, offset))
        if family.name != "none" and y.min() + shift <= 0:
            raise EstimationError(f"The outcome plus the shift of {shift:g} is not above 0. Raise the shift.")

        def fit_on(scale: Scale) -> MixedFit | GaussianFit:
            if is_general(sample.frame, formula):
                return fit_gaussian(unit_design(sample, formula), scale.forward(y) - offset)
            return fit_mixed(sample_model(sample, formula).sums, scale.forward(y) - offset)

        def criterion(scale: Scale) -> float:
            """The REML deviance of T(y) over its mean slope. That has a Jacobian of 1, so scales can be compared."""
            return fit_on(scale).deviance - 2 * (len(y) - len(fixed.x)) * scale.mean_log_slope(y)

        scale, chosen = _choose(family, y, shift, _centre(fixed, y + shift, family), criterion)
        return TransformedFit(scale, fit_on(scale), {"shifted": shift != 0, **chosen})

    key = family, canonical(formula), outcome
    return sample.shared(key, build)


def hold_shift(sample: Sample, outcome: str, formula: str, family: Family, shift: float) -> None:
    """Have this model take `shift` on a simulated sample, where it would choose its own."""
    sample.shared(("shift", family, canonical(formula), outcome), lambda: shift)


def _shift(family: Family, columns: Columns, y: Array, offset: Array | float) -> float:
    """For `log_shift`, this is the least shift that is tried."""
    if family.name == "log_shift" and family.shift == "auto":
        if has_heap_at_minimum(y):  # the likelihood would rise without limit as those values' logs fall
            return max(_symmetric_shift(columns, y, 0.0), 0.0)
        return 0.0 if y.min() > 0 else float(_LEAST_GAP * y.std() - y.min())
    if family.name == "none" or (family.shift in ("auto", "minimum") and y.min() > 0):
        return 0.0
    if family.shift in ("auto", "symmetric"):
        return _symmetric_shift(columns, y, offset if family.name == "log" else 0.0)
    return float(1 - y.min() if isinstance(family.shift, str) else family.shift)


def has_heap_at_minimum(y: Array) -> bool:
    """Whether a fifteenth of the values, and at least three, are equal to the smallest, as zeros often are."""
    return bool(np.count_nonzero(y == y.min()) >= max(len(y) / 15, 3))


def _centre(columns: Columns, shifted: Array, family: Family) -> float:
    """The geometric mean, for a Box-Cox model that has an intercept to absorb it. Otherwise it is 1."""
    if family.name != "box_cox":
        return 1.0
    constant = np.linalg.solve(columns.xx, columns.x.sum(axis=1)) @ columns.x
    return float(np.exp(np.log(shifted).mean())) if np.allclose(constant, 1, rtol=1e-8) else 1.0


def _choose(
    family: Family, y: Array, shift: float, centre: float, criterion: Callable[[Scale], float]
) -> tuple[Scale, dict[str, float]]:
    def with_power(power: float) -> Scale:
        if abs(power) < _NEAR_ZERO:
            return Log(shift)
        if family.name == "dual":
            return Dual(shift, abs(power))
        return BoxCox(shift, power, CEILING * (y.max() + shift) - shift, centre)

    def with_least_log(least_log: float) -> Scale:
        return Log(max(float(np.exp(least_log) - y.min()), shift))

    if family.name in ("none", "log"):
        return Scale() if family.name == "none" else Log(shift), {}
    if family.parameter is not None:
        return with_power(family.parameter), {}
    if not np.ptp(y):
        raise EstimationError("All sampled values are equal, so no transformation can be chosen.")
    if family.name == "log_shift":  # the shift is searched through the log of the smallest shifted value
        ends = np.log(y.min() + shift), np.log(y.max() + shift)
        best = _minimum(lambda least_log: criterion(with_least_log(least_log)), *ends)
        scale = with_least_log(best)
        return scale, {"transformation_parameter": scale.shift, "parameter_on_bound": best in ends}
    best = _minimum(lambda power: criterion(with_power(power)), *POWERS[family.name])
    return with_power(best), {"transformation_parameter": best, "parameter_on_bound": best in POWERS[family.name]}


def _minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """A grid finds the deepest valley, and Brent's method its floor. That may be an end of the range."""
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, 7)
    values = [function(point) for point in grid]
    best = int(np.argmin(values))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(function, bounds=bounds, options={"xatol": 1e-6})
    return float(found.x if found.fun < values[best] - 1e-9 else grid[best])


def skewness(residuals: Array) -> float:
    squares = residuals**2
    return float((squares * residuals).mean() / (squares.mean() ** 1.5 + 1e-300))


def _symmetric_shift(columns: Columns, y: Array, offset: Array | float) -> float:
    """The least shift that removes the skew or, if none does, the end of the range tried that leaves least.

    A great shift flattens the logs. The residuals are then those of the offset alone, whose skew says nothing of y.
    """
    from scipy.optimize import brentq

    if not np.ptp(y):
        return float((abs(y.min()) or 1) - y.min())
    projection = np.linalg.solve(columns.xx, columns.x)

    def skewness_at(log_gap: float) -> float:
        logs = np.log1p((y - y.min()) / np.exp(log_gap)) - offset
        return skewness(logs - (projection @ logs) @ columns.x)

    grid = np.log(y.std()) + np.linspace(np.log(_LEAST_GAP), np.log(1e3), 15 if np.ndim(offset) else 2)
    skews = np.array([skewness_at(point) for point in grid])
    crossings = np.flatnonzero(skews[:-1] * skews[1:] < 0)
    if len(crossings):
        log_gap = brentq(skewness_at, grid[crossings[0]], grid[crossings[0] + 1], xtol=1e-9)
    elif np.ndim(offset):
        raise EstimationError("With this offset, no shift leaves the log's residuals unskewed. Set shift to a number.")
    else:
        log_gap = grid[np.abs(skews).argmin()]
    return float(np.exp(log_gap) - y.min())

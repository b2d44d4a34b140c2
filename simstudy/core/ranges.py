"""The values that an estimand can have, and what counts as an MSE of 0."""

import math

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.estimands import POVERTY_ESTIMANDS, is_built_in

_ROUNDING = 1e-10  # as a share of the estimates' size


def possible_range(estimand: str, outcomes: Array | None = None) -> tuple[float, float]:
    """The least and the greatest value of an estimand. A user's own estimand may have any value.

    Args:
        outcomes: The sampled values, if they are known. Where none is negative, or all are 0 or 1, that is taken
            to hold in the population too.
    """
    if estimand in (*POVERTY_ESTIMANDS, "gini"):
        return 0.0, 1.0
    if estimand == "quintile_share":
        return 1.0, math.inf
    if outcomes is None or not is_built_in(estimand) or (outcomes < 0).any():
        return -math.inf, math.inf
    return 0.0, 1.0 if estimand != "total" and set(np.unique(outcomes)) == {0, 1} else math.inf


def is_impossible(estimates: Array, low: Array | float, high: Array | float) -> Array:
    """True for the estimates that pass a limit by more than rounding. The last axis holds one estimator's places."""
    slack = _ROUNDING * _size(estimates)
    return (estimates < low - slack) | (estimates > high + slack)


def is_zero_mse(mse: Array, estimates: Array) -> Array:
    """True for the MSEs that are 0 but for rounding."""
    return np.abs(mse) <= (_ROUNDING * _size(estimates)) ** 2


def is_exact(estimates: Array, truths: Array) -> Array:
    return np.abs(estimates - truths) <= 100 * _ROUNDING * _size(truths)


def _size(estimates: Array) -> Array:
    """Rounding comes from the largest figure, and is passed on to those near 0."""
    return np.fmax.reduce(np.abs(estimates), axis=-1, keepdims=True)

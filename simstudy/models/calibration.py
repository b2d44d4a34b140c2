"""Deville and Särndal's calibration, by Newton's method on the Lagrange multipliers."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from simstudy.kernels.compiler import Array

_MAX_STEPS = 100
_TOLERANCE = 1e-11  # on the totals, as a share of the sum of the weights
_RIDGE = 1e-12  # keeps a step finite when every unit of some category is on a bound
_ROWS_AT_ONCE = 16_384

# With u = q x'λ, each distance gives w/d = F(u) and F'(u) = F ** power. Beyond its domain, F is infinite.
_RATIOS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "linear": (lambda u: 1 + u, 0),
    "raking": (np.exp, 1),
    "hellinger": (lambda u: 1 / np.maximum(1 - u / 2, 0) ** 2, 1.5),
    "entropy": (lambda u: 1 / np.maximum(1 - u, 0), 2),
    "modified_chi_squared": (lambda u: 1 / np.sqrt(np.maximum(1 - 2 * u, 0)), 3),
}
DISTANCES = (*_RATIOS, "logit")


class InfeasibleError(ValueError):
    """No weights meet both the totals and the bounds."""


def weighted_gram(x: Array, a: Array) -> Array:
    """x' diag(a) x, without a second copy of x."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), _ROWS_AT_ONCE):
        root = x[start : start + _ROWS_AT_ONCE] * np.sqrt(a[start : start + _ROWS_AT_ONCE, None])
        gram += root.T @ root
    return gram


def _ratio(u: Array, distance: str, lower: float, upper: float) -> tuple[Array, Array]:
    if distance == "logit":
        rate = (upper - lower) / ((1 - lower) * (upper - 1))
        share = 1 / (1 + (upper - 1) / (1 - lower) * np.exp(-rate * u))
        return lower + (upper - lower) * share, rate * (upper - lower) * share * (1 - share)
    function, power = _RATIOS[distance]
    free = function(u)
    if lower == -np.inf and upper == np.inf:
        return free, free**power
    ratio = np.minimum(np.maximum(free, lower), upper)
    return ratio, ratio**power * (ratio == free)


def calibrated_ratios(
    x: Array, d: Array, q: Array, gram: Array, totals: Array, distance: str, lower: float, upper: float
) -> Array:
    """w/d, for the weights nearest to `d` that meet `totals`. `gram` is x' diag(dq) x, and has full rank."""
    tolerance, ridge = _TOLERANCE * max(d.sum(), np.abs(totals).max()), _RIDGE * gram
    least = lower if distance == "linear" else max(lower, 0)
    limits = (
        "positive weights" if (least, upper) == (0, np.inf) else f"weights of {least:g} to {upper:g} times the design's"
    )
    multipliers, eta, gap, hessian = np.zeros(len(totals)), np.zeros(len(x)), totals - d @ x, gram
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # as when some weights near 0
        for _ in range(_MAX_STEPS):
            step = np.linalg.solve(hessian, gap)
            change, size = x @ step, gap @ gap
            for _ in range(100):  # halve the step until the gap narrows, or the convex dual function still falls
                ratio, slope = _ratio(q * (eta + change), distance, lower, upper)
                gap = totals - (d * ratio) @ x
                if gap @ gap < size / 4 or 0 <= gap @ step < np.inf:
                    break
                step, change = step / 2, change / 2
            if np.abs(gap).max() < tolerance:
                return ratio
            multipliers, eta = multipliers + step, eta + change
            # Farkas' lemma: no allowed weights reach the totals in the direction of the multipliers.
            if (
                multipliers @ totals
                > d @ np.where(eta > 0, upper * eta, least * eta) + tolerance * np.abs(multipliers).sum()
            ):
                raise InfeasibleError(f"No {limits} can meet the totals.")
            if not np.isfinite(slope.sum()):
                break
            hessian = weighted_gram(x, d * q * slope) + ridge
    raise InfeasibleError(f"No {limits} were found that meet the totals.")

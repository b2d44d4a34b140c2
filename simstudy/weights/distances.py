"""Deville and Särndal's calibration under each distance, by Newton's method on the Lagrange multipliers λ."""

import math

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import add_columns, cholesky, cholesky_solve, dots, gram

DISTANCES = ("linear", "raking", "hellinger", "entropy", "modified_chi_squared", "logit")
LINEAR, RAKING, HELLINGER, ENTROPY, MODIFIED_CHI_SQUARED, LOGIT = range(6)
SOLVED, INFEASIBLE, NOT_FOUND = range(3)
EXTREME = 3.0  # a weight more than this many times from its design weight, either way
_MAX_STEPS = 100
_TOLERANCE = 1e-11  # on the totals, as a share of the sum of the weights
_RIDGE = 1e-12  # keeps a step finite when every unit of some category is on a bound


class InfeasibleError(ValueError):
    """No weights meet both the totals and the bounds."""


def calibrated_weights(
    x: Array, d: Array, q: Array, totals: Array, distance: str, lower: float, upper: float
) -> tuple[Array, Array, int]:
    """The weights nearest to `d` that meet `totals`, the Cholesky factor of X' diag(dq) X, and how many are extreme."""
    weights, root, extreme, ending = calibrate(x, d, q, totals, DISTANCES.index(distance), lower, upper)
    if ending == SOLVED:
        return weights, root, extreme
    wanted = "weights" if distance == "linear" else "positive weights"
    if math.isfinite(lower) or math.isfinite(upper):
        wanted += f" of {lower:g} to {upper:g} times the design's"
    verb = "can meet" if ending == INFEASIBLE else "were found that meet"
    raise InfeasibleError(f"No {wanted} {verb} the totals.")


@inlined
def _ratio(u: float, distance: int, lower: float, upper: float) -> tuple[float, float]:
    """w/d = F(u) at u = q x'λ, and its slope. Beyond its domain, F is infinite."""
    if distance == LOGIT:
        rate = (upper - lower) / ((1 - lower) * (upper - 1))
        share = 1 / (1 + (upper - 1) / (1 - lower) * np.exp(-rate * u))
        return lower + (upper - lower) * share, rate * (upper - lower) * share * (1 - share)
    if distance == LINEAR:
        ratio, slope = 1 + u, 1.0
    elif distance == RAKING:
        ratio = slope = np.exp(u)
    elif distance == HELLINGER:
        root = 1 / max(1 - u / 2, 0.0)
        ratio, slope = root**2, root**3
    elif distance == ENTROPY:
        ratio = 1 / max(1 - u, 0.0)
        slope = ratio**2
    else:
        ratio = 1 / np.sqrt(max(1 - 2 * u, 0.0))
        slope = ratio**3
    return (ratio, slope) if lower <= ratio <= upper else (min(max(ratio, lower), upper), 0.0)


@kernel
def calibrate(
    x: Array, d: Array, q: Array, totals: Array, distance: int, lower: float, upper: float
) -> tuple[Array, Array, int, int]:
    """The weights, the Cholesky factor of X' diag(dq) X, the number of extreme weights, and how it ended."""
    (p, n), least = x.shape, lower if distance == LINEAR else max(lower, 0.0)
    w, slopes, eta, change, scale = np.empty(n), np.empty(n), np.zeros(n), np.empty(n), 0.0
    for i in range(n):
        slopes[i], scale = d[i] * q[i], scale + d[i]
    first, gap, multipliers = gram(x, slopes), dots(x, d), np.zeros(p)
    for c in range(p):
        gap[c], scale = totals[c] - gap[c], max(scale, abs(totals[c]))
    root = hessian = first.copy()
    for _ in range(_MAX_STEPS):
        if not cholesky(hessian):
            break
        step, before, length = cholesky_solve(hessian, gap), 0.0, 2.0
        for c in range(p):
            before += gap[c] ** 2
        change[:] = 0.0
        add_columns(change, x, step, 1.0)
        for _ in range(100):  # halve the step until the gap narrows, or the convex dual function still falls
            length, after, falling, extreme = length / 2, 0.0, 0.0, 0
            for i in range(n):
                ratio, slope = _ratio(q[i] * (eta[i] + length * change[i]), distance, lower, upper)
                w[i], slopes[i] = d[i] * ratio, d[i] * q[i] * slope
                extreme += not 1 / EXTREME <= ratio <= EXTREME
            gap = dots(x, w)
            for c in range(p):
                gap[c] = totals[c] - gap[c]
                after, falling = after + gap[c] ** 2, falling + gap[c] * step[c]
            if after < before / 4 or 0 <= falling < np.inf:
                break
        if after < (_TOLERANCE * scale) ** 2:
            return w, root, extreme, SOLVED
        # Farkas' lemma: it is hopeless if no allowed weights reach the totals in the direction of λ.
        beyond = 0.0
        for c in range(p):
            multipliers[c] += length * step[c]
            beyond += multipliers[c] * totals[c] - _TOLERANCE * scale * abs(multipliers[c])
        for i in range(n):
            eta[i] += length * change[i]
            beyond -= d[i] * eta[i] * (upper if eta[i] > 0 else least)
        if beyond > 0:
            return w, root, 0, INFEASIBLE
        hessian = gram(x, slopes)
        for c in range(p):
            for e in range(c + 1):
                hessian[c, e] += _RIDGE * first[c, e]
    return w, root, 0, NOT_FOUND

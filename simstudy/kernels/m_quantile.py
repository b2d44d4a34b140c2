"""M-quantile regression with Huber's function."""

import numpy as np

from simstudy.compiler import Array, kernel
from simstudy.kernels.linalg import cholesky, cholesky_solve
from simstudy.models.algebra import add_columns, dots, gram

_TOLERANCE = 1e-9  # on the change in the fitted values, in units of the scale
_MAX_STEPS = 2000
_NEWTON_STEPS = 40


@kernel
def weighted_median(values: Array, w: Array, pivot: float) -> float:
    """By selection, starting at `pivot`. Where the weight splits exactly in half, it lies midway."""
    values, w, count = values.copy(), w.copy(), len(values)
    half, above = w.sum() / 2, np.inf
    slack = 1e-12 * half
    while True:
        below = equal = 0.0
        for i in range(count):
            below += w[i] * (values[i] < pivot)
            equal += w[i] * (values[i] == pivot)
        goes_down = below > half - slack
        if goes_down or below + equal < half + slack:
            kept, nearest = 0, np.inf
            for i in range(count):
                value = values[i]
                nearest = min(nearest, value if (value >= pivot if goes_down else value > pivot) else np.inf)
                values[kept], w[kept] = value, w[i]
                kept += value < pivot if goes_down else value > pivot
            if goes_down:
                above = min(above, nearest)
            elif equal > 0 and below + equal > half - slack:
                return (pivot + min(above, nearest)) / 2
            else:
                half -= below + equal
            count, pivot = kept, values[kept // 2]
        else:
            return pivot


@kernel
def _loss(r: Array, w: Array, q: float, bound: float) -> float:
    total = 0.0
    for i in range(len(r)):
        size = abs(r[i])
        inner = min(size, bound)
        total += w[i] * (q if r[i] > 0 else 1 - q) * inner * (size - inner / 2)
    return total


@kernel
def fit_order(x: Array, y: Array, w: Array, q: float, k: float, beta: Array) -> tuple[float, bool]:
    """Move `beta` to the fit of order q, and return its scale and whether it converged.

    The scale is the median absolute residual over 0.6745, renewed at each step. Newton's step is taken where it
    lowers the loss, and otherwise that of iteratively reweighted least squares. Both have the same fixed point.
    """
    n = len(y)
    r, size, psi, curvature, reweighted = y.copy(), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    add_columns(r, x, beta, -1.0)
    median, least = 0.0, 1e-12 * np.abs(y).max() + 1e-300
    for step in range(_MAX_STEPS):
        for i in range(n):
            size[i] = abs(r[i])
        found = weighted_median(size, w, median)
        median = found if step < 10 * _NEWTON_STEPS else (median + found) / 2  # which ends a swing between two
        if median <= least:  # half of the units are fitted exactly
            return 0.0, True
        bound = k * median / 0.6745
        for i in range(n):
            tilt = w[i] * (q if r[i] > 0 else 1 - q)
            reweighted[i] = tilt * bound / max(size[i], bound)
            psi[i], curvature[i] = reweighted[i] * r[i], tilt * (size[i] <= bound) + 1e-9 * reweighted[i]
        slope, trial, change = dots(x, psi), r, beta
        for is_newton in (step < _NEWTON_STEPS, False):
            root = gram(x, curvature if is_newton else reweighted)
            if not cholesky(root):
                if is_newton:
                    continue
                return median / 0.6745, False
            change, trial = cholesky_solve(root, slope), r.copy()
            add_columns(trial, x, change, -1.0)
            if not is_newton or _loss(trial, w, q, bound) <= _loss(r, w, q, bound) * (1 + 1e-13):
                break
        moved = 0.0
        for c in range(len(beta)):
            beta[c] += change[c]
        for i in range(n):
            moved, r[i] = moved + (trial[i] - r[i]) ** 2, trial[i]
        if np.sqrt(moved / n) <= _TOLERANCE * bound:
            return median / 0.6745, True
    return median / 0.6745, False

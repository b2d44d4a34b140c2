"""Chambers and Tzavidis' (2006) M-quantile model of small areas. `x` is [column, unit]."""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.models.algebra import add_columns, cholesky, cholesky_solve, dots, gram
from simstudy.models.glmm.model import fit_glm

# The orders that Salvati's programs use.
GRID = np.sort([*(0.006 + 0.045 * np.arange(22)), 0.01, 0.02, 0.5, 0.96, 0.98, 0.994])


class Fits(NamedTuple):
    orders: Array
    betas: Array  # a row for each order
    scales: Array
    converged: bool


class AreaFits(NamedTuple):
    grid: Fits
    unit_orders: Array
    area_orders: Array
    areas: Fits


def fit_areas(x: Array, y: Array, w: Array, area: Codes, n_areas: int, k: float) -> AreaFits:
    """An area's order is the weighted mean of its units' orders, or 0.5 if it has none."""
    grid = _fit_grid(x, y, w, k)
    units = _unit_orders(y - grid.betas @ x)
    weight = np.bincount(area, w, n_areas)
    orders = np.divide(np.bincount(area, w * units, n_areas), weight, out=np.full(n_areas, 0.5), where=weight > 0)
    distinct, which = np.unique(orders, return_inverse=True)
    betas = np.column_stack([np.interp(distinct, GRID, column) for column in grid.betas.T])
    scales, converged = np.array([fit_order(x, y, w, q, k, beta) for q, beta in zip(distinct, betas, strict=True)]).T
    return AreaFits(grid, units, orders, Fits(orders, betas[which], scales[which], bool(converged.all())))


def final_weights(residuals: Array, w: Array, q: float, bound: float) -> Array:
    """Those with which least squares gives the fit of order q. `bound` is the tuning constant times the scale."""
    return w * np.where(residuals > 0, q, 1 - q) * bound / np.maximum(np.abs(residuals), bound)


def _fit_grid(x: Array, y: Array, w: Array, k: float) -> Fits:
    """From the median outwards, each fit starting at its neighbour's."""
    middle = int(np.searchsorted(GRID, 0.5))
    endings = np.empty((len(GRID), 2))
    betas = np.tile(fit_glm("gaussian", x, y, w).beta, (len(GRID), 1))
    for g in [*range(middle, len(GRID)), *range(middle - 1, -1, -1)]:
        if (neighbour := g - np.sign(g - middle)) != g and endings[neighbour, 0] > 0:  # a scale of 0 is a dead end
            betas[g] = betas[neighbour]
        endings[g] = fit_order(x, y, w, GRID[g], k, betas[g])
    return Fits(GRID, betas, endings[:, 0], bool(endings[:, 1].all()))


def _unit_orders(residuals: Array) -> Array:
    """Between the fits nearest below and nearest above each unit's value, or at the nearest if it is outside all."""
    over = np.where(residuals > 0, residuals, np.inf)
    under = np.where(residuals <= 0, -residuals, np.inf)
    low = GRID[over.argmin(axis=0)]
    high = GRID[under.argmin(axis=0)]
    up = over.min(axis=0)
    down = under.min(axis=0)
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(up), high, np.where(np.isinf(down), low, low + (high - low) * up / (up + down)))


# What follows is the M-quantile regression of one order, with Huber's function.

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
        new_median = weighted_median(size, w, median)
        median = (
            new_median if step < 10 * _NEWTON_STEPS else (median + new_median) / 2
        )  # which ends a swing between two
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

"""Chambers and Tzavidis' (2006) M-quantile model of small areas. `x` is [column, unit]."""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import Array, Codes
from simstudy.kernels.m_quantile import fit_order
from simstudy.models.glmm.fitting import fit_glm

# The orders that Salvati's programs use.
GRID = np.sort([*(0.006 + 0.045 * np.arange(22)), 0.01, 0.02, 0.5, 0.96, 0.98, 0.994])


class Fits(NamedTuple):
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
    return AreaFits(grid, units, orders, Fits(betas[which], scales[which], bool(converged.all())))


def _fit_grid(x: Array, y: Array, w: Array, k: float) -> Fits:
    """From the median outwards, each fit starting at its neighbour's."""
    middle, found = int(np.searchsorted(GRID, 0.5)), np.empty((len(GRID), 2))
    betas = np.tile(fit_glm("gaussian", x, y, w).beta, (len(GRID), 1))
    for g in [*range(middle, len(GRID)), *range(middle - 1, -1, -1)]:
        if (neighbour := g - np.sign(g - middle)) != g and found[neighbour, 0] > 0:  # a scale of 0 is a dead end
            betas[g] = betas[neighbour]
        found[g] = fit_order(x, y, w, GRID[g], k, betas[g])
    return Fits(betas, found[:, 0], bool(found[:, 1].all()))


def _unit_orders(residuals: Array) -> Array:
    """Between the fits nearest below and nearest above each unit's value, or at the nearest if it is outside all."""
    over, under = np.where(residuals > 0, residuals, np.inf), np.where(residuals <= 0, -residuals, np.inf)
    low, high, up, down = GRID[over.argmin(axis=0)], GRID[under.argmin(axis=0)], over.min(axis=0), under.min(axis=0)
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(up), high, np.where(np.isinf(down), low, low + (high - low) * up / (up + down)))

"""Fay and Herriot's model: y_d = x_d'β + u_d + e_d, with Var u_d = σ² and a known Var e_d = ψ_d > 0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array


class AreaFit(NamedTuple):
    beta: Array
    variance: float
    covariance: Array  # of β̂


def fit_area_level(x: Array, y: Array, psi: Array) -> AreaFit:
    """By REML. `x` is [column, area]. A grid finds the highest peak, and the score's root its top."""

    def at(variance: float) -> tuple[Array, Array, Array]:
        precision = 1 / (variance + psi)
        covariance = np.linalg.inv((x * precision) @ x.T)
        return precision, covariance, covariance @ (x @ (precision * y))

    def score(variance: float) -> float:
        precision, covariance, beta = at(variance)
        trace = precision.sum() - (covariance * ((x * precision**2) @ x.T)).sum()
        return float(((precision * (y - beta @ x)) ** 2).sum() - trace)

    squares = ((y - np.linalg.lstsq(x.T, y)[0] @ x) ** 2).sum()
    grid = np.append(0, np.geomspace(1e-3 * psi.min(), 4 * max(squares, psi.max()), 48))
    precisions = 1 / (grid[:, None] + psi)
    informations = (precisions[:, None] * x) @ x.T
    betas = np.linalg.solve(informations, ((precisions * y) @ x.T)[..., None])[..., 0]
    log_determinants = np.linalg.slogdet(informations)[1]
    deviances = (precisions * (y - betas @ x) ** 2 - np.log(precisions)).sum(axis=1) + log_determinants
    best = int(np.argmin(deviances))
    low = grid[max(best - 1, 0)]
    high = grid[min(best + 1, len(grid) - 1)]
    variance = _root(score, low, high) if score(low) > 0 > score(high) else grid[best]
    _, covariance, beta = at(variance)
    return AreaFit(beta, float(variance), covariance)


def _root(function: Callable[[float], float], earlier: float, latest: float) -> float:
    """Between two points of opposite signs, by the Illinois method. Importing SciPy's would slow a short command."""
    tolerance = 1e-13 * latest
    at_earlier, at_latest = function(earlier), function(latest)
    for _ in range(100):
        point = latest - (latest - earlier) * (at_latest / (at_latest - at_earlier))
        value = function(point)
        if (value > 0) == (at_latest > 0):
            at_earlier /= 2  # or this end might never move
        else:
            earlier, at_earlier = latest, at_latest
        latest, at_latest = point, value
        if value == 0 or abs(latest - earlier) <= tolerance:
            break
    return latest

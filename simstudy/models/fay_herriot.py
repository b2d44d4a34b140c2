"""Fay and Herriot's model: y_d = x_d'β + u_d + e_d, with Var u_d = σ² and a known Var e_d = ψ_d > 0."""

from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array


class AreaFit(NamedTuple):
    beta: Array
    variance: float
    covariance: Array  # of β̂


def fit_area_level(x: Array, y: Array, psi: Array) -> AreaFit:
    """By REML. `x` is [column, area]. A grid finds the highest peak, and the score's root its top."""
    from scipy.optimize import brentq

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
    deviances = (precisions * (y - betas @ x) ** 2 - np.log(precisions)).sum(axis=1) + np.linalg.slogdet(informations)[
        1
    ]
    best = int(np.argmin(deviances))
    low = grid[max(best - 1, 0)]
    high = grid[min(best + 1, len(grid) - 1)]
    variance = brentq(score, low, high, xtol=1e-13 * high) if score(low) > 0 > score(high) else grid[best]
    _, covariance, beta = at(variance)
    return AreaFit(beta, float(variance), covariance)

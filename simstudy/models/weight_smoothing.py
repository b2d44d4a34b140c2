"""Elliott and Little's smoothers: mixed models for the means of strata h = 1, ..., H.

The means have mean Xβ and covariance σ²(diag(1/n_h) + λK).

    XRE     X = 1         K = I
    AR1     X = 1         K = ρ^|j−k|
    LIN     X = (1, h)    K = I
    NPAR    X = (1, h)    K = s²(3t − s)/6, with s = min(j, k) − 1 and t = max(j, k) − 1: a cubic smoothing spline
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from simstudy.compiler import Array
from simstudy.kernels import smoothing
from simstudy.models.glmm.fitting import mean_and_variance

MODELS = ("XRE", "AR1", "LIN", "NPAR")
_MAX_STEPS = 50
_EXTREME = 15.0  # on the link scale


class Smoother(NamedTuple):
    """`operator` is the A of μ̂ = Aȳ, on the link scale."""

    operator: Array
    fitted: Array
    lam: float
    rho: float
    converged: bool = True


@cache
def _structure(model: str, size: int) -> tuple[Array, Array]:
    h = np.arange(size, dtype=np.float64)
    s, t = np.minimum.outer(h, h), np.maximum.outer(h, h)
    x = np.vander(h - h.mean(), 1 if model in ("XRE", "AR1") else 2, increasing=True)
    return x, s**2 * (3 * t - s) / 6 if model == "NPAR" else np.eye(size)


def _fit(model: str, means: Array, n: Array, within: float, units: float, lam: float | None) -> Smoother:
    """With `units` 0, the scale is known to be 1."""
    size, rho = len(n), np.nan
    x, k = _structure(model, size)
    if size <= x.shape[1]:
        return Smoother(np.eye(size), means, 0.0, rho)
    if lam is None or model == "AR1":
        scale, columns = k.max(), np.column_stack([x, means - n @ means / n.sum()])
        problem = smoothing.Means(columns, n, k / scale, float(within), float(max(units - x.shape[1], 0)))
        work = np.empty((size + columns.shape[1],) * 2)
        if model == "AR1":
            rho = smoothing.best_correlation(problem, work)
            k = rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        lam = smoothing.best_lambda(problem, rho, work, 1e-4)[0] / scale if lam is None else lam
    # The residuals ȳ − μ̂ are diag(1/n) P ȳ, where P is the top left of this system's inverse.
    system = np.zeros((size + x.shape[1],) * 2)
    system[:size, :size], system[:size, size:], system[size:, :size] = np.diag(1 / n) + lam * k, x, x.T
    operator = np.eye(size) - np.linalg.inv(system)[:size, :size] / n[:, None]
    return Smoother(operator, operator @ means, lam, rho)


def smooth(model: str, family: str, means: Array, n: Array, within: float, lam: float | None = None) -> Smoother:
    """λ and ρ are by REML unless `lam` is given. Outside the Gaussian family, this is penalised quasi-likelihood."""
    if family == "gaussian":
        return _fit(model, means, n, within, n.sum(), lam)
    start = (n @ means + 0.5) / (n.sum() + 1)
    eta = np.full(len(n), np.log(start if family == "poisson" else start / (1 - start)))
    for step in range(_MAX_STEPS):
        mean, variance = mean_and_variance(family, eta)
        found = _fit(model, eta + (means - mean) / variance, n * variance, 0.0, 0, lam)
        change = np.clip(np.clip(found.fitted, -_EXTREME, _EXTREME) - eta, -2, 2)
        if np.abs(change).max() < 1e-4:
            return found
        eta = eta + (change if step < 10 else change / 2)  # halving damps a swing between two values of λ
    return found._replace(converged=False)

"""Three further ways to find the variance A of Fay and Herriot's own model, whose area effects are independent."""

from collections.abc import Callable

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.information import Errors
from simstudy.models.gaussian.model import GaussianFit, fit_at_variance, standardised

METHODS = ("fay_herriot", "prasad_rao", "adjusted_reml")


def fit_by(method: str, design: Design, y: Array) -> GaussianFit:
    if len(design.layout.parts) > 1 or design.layout.correlated:
        raise InputError(f"method={method} is for independent area effects alone. For other effects, use reml or ml.")
    _, residuals, unit = standardised(design, y)
    find = {"fay_herriot": _fay_herriot, "prasad_rao": _prasad_rao, "adjusted_reml": _adjusted_reml}[method]
    return fit_at_variance(design, y, unit**2 * find(design.x, residuals, 1 / design.weights), method)


def errors_by(fit: GaussianFit) -> Errors | None:
    """The variance and bias of a moment estimate (Prasad and Rao 1990; Datta, Rao and Smith 2005). Otherwise None."""
    if fit.method not in ("prasad_rao", "fay_herriot"):
        return None
    w = 1 / (fit.factor[0, 0] ** 2 + 1 / fit.design.weights)
    if fit.method == "prasad_rao":
        return Errors(np.diag([2 * (w**-2).sum() / len(w) ** 2, 0]), np.zeros(2))
    bias = 2 * (len(w) * (w @ w) - w.sum() ** 2) / w.sum() ** 3
    return Errors(np.diag([2 * len(w) / w.sum() ** 2, 0]), np.array([bias, 0]))


def _weighted(x: Array, y: Array, variances: Array) -> tuple[Array, Array, Array]:
    """The weights, the residuals, and X'WX."""
    w = 1 / variances
    information = (x * w) @ x.T
    return w, y - np.linalg.solve(information, x @ (w * y)) @ x, information


def _fay_herriot(x: Array, y: Array, psi: Array) -> float:
    """The weighted residual sum of squares equals its degrees of freedom."""

    def excess(variance: float) -> float:
        w, residuals, _ = _weighted(x, y, variance + psi)
        return float(1 - (len(y) - len(x)) / max(w @ residuals**2, 1e-100))

    return _root(excess, 0.0, 2 * (y @ y) / (len(y) - len(x))) if excess(0.0) > 0 else 0.0


def _prasad_rao(x: Array, y: Array, psi: Array) -> float:
    """From the unweighted residuals `y`."""
    leverages = (x * np.linalg.solve(x @ x.T, x)).sum(axis=0)
    return max(float(y @ y - psi @ (1 - leverages)) / (len(y) - len(x)), 0.0)


def _adjusted_reml(x: Array, y: Array, psi: Array) -> float:
    """Yoshimori and Lahiri (2014) multiply the restricted likelihood by (arctan Σγ)^(1/m), which is 0 at A = 0."""

    def deviance(variance: float) -> float:
        w, residuals, information = _weighted(x, y, variance + psi)
        restricted = w @ residuals**2 - np.log(w).sum() + np.linalg.slogdet(information)[1]
        return float(restricted - 2 * np.log(np.arctan(variance * w.sum())) / len(y))

    def score(variance: float) -> float:
        w, residuals, information = _weighted(x, y, variance + psi)
        trace, gammas = w.sum() - np.trace(np.linalg.solve(information, (x * w**2) @ x.T)), variance * w.sum()
        adjustment = 2 * (psi @ w**2) / (len(y) * (1 + gammas**2) * np.arctan(gammas))
        return float(variance * (((w * residuals) ** 2).sum() - trace + adjustment))

    grid = np.geomspace(0.01 * psi.min() / len(y) ** 2, 4 * max(y @ y, psi.max()), 32)
    best = int(np.argmin([deviance(variance) for variance in grid]))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return _root(score, low, high) if score(low) > 0 > score(high) else float(grid[best])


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

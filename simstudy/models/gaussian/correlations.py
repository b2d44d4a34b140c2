"""The ways in which a term's effects can be correlated: between neighbours, or over time.

Each has the covariance σ²K⁻¹, with a sparse precision K = K₀ + ρK₁ + ρ²K₂. So σ² is the variance of the innovations.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError

MOST_RHO = 0.999


class Correlation:
    """One kind of correlation, among a given set of effects.

    Args:
        precision: K₀, K₁ and K₂.
        root: For a value of ρ, a sparse R with R'R = K.
    """

    def __init__(self, precision: tuple[Any, Any, Any], root: Callable[[float], Any]) -> None:
        self.precision, self.size = precision, precision[0].shape[0]
        self._root = root

    def draw(self, rho: float, innovations: Array) -> Array:
        """Correlated effects, from independent innovations along the first axis."""
        return _solver(self, rho)(innovations)


@lru_cache(maxsize=8)
def _solver(correlation: Correlation, rho: float) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    return splu(correlation._root(rho).tocsc()).solve


def simultaneous(weights: Any) -> Correlation:
    """u = ρWu + ε, where W is the neighbours' weights with each row scaled to sum to 1. An island has u = ε."""
    from scipy import sparse

    sums = weights.sum(axis=1)
    w = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ weights
    identity = sparse.eye_array(w.shape[0], format="csr")
    return Correlation((identity, -(w + w.T), w.T @ w), partial(_less, identity, w))


def conditional(weights: Any) -> Correlation:
    """Given the others, an effect is ρ times its neighbours' weighted mean, with the variance σ² over their weights.

    So K = D − ρA, for symmetric weights A whose rows sum to D. An island has the variance σ².
    """
    from scipy import sparse

    a = _symmetric(weights)
    sums = a.sum(axis=1)
    d = sparse.diags_array(np.where(sums > 0, sums, 1.0), format="csr")
    return Correlation((d, -a, 0 * d), partial(_dense_root, d, a))


def autoregressive(series: int, periods: int) -> Correlation:
    """Independent stationary AR(1) series, one after another. An effect has the variance σ² / (1 − ρ²)."""
    from scipy import sparse

    period = np.tile(np.arange(periods), series)
    is_first, is_last = 1.0 * (period == 0), 1.0 * (period == periods - 1)
    lag = sparse.diags_array([1 - is_first[1:]], offsets=[-1], shape=(len(period),) * 2, format="csr")
    squares = sparse.diags_array(1 - is_first - is_last, format="csr")
    identity = sparse.eye_array(len(period), format="csr")
    return Correlation((identity, -(lag + lag.T), squares), partial(_series_root, is_first, lag))


def _less(first: Any, second: Any, rho: float) -> Any:
    return first - rho * second


def _dense_root(d: Any, a: Any, rho: float) -> Any:
    from scipy import sparse

    return sparse.csr_array(np.linalg.cholesky((d - rho * a).toarray()).T)


def _series_root(is_first: Array, lag: Any, rho: float) -> Any:
    from scipy import sparse

    return sparse.diags_array(np.sqrt(1 - rho**2 * is_first)) - rho * lag


def _symmetric(weights: Any) -> Any:
    """Many files hold weights of 1 whose rows were scaled to sum to 1. Those weights of 1 are restored."""
    from scipy import sparse

    if not abs(weights - weights.T).max() > 1e-9 * weights.max():
        return weights
    touching = (weights > 0).astype(np.float64)
    scaled = sparse.diags_array(1 / np.maximum(touching.sum(axis=1), 1)) @ touching
    if abs(touching - touching.T).max() or abs(weights - scaled).max() > 5e-3:
        raise InputError(
            "car() needs neighbours that hold both ways, with the same weight each way. sar() takes any neighbours."
        )
    return touching

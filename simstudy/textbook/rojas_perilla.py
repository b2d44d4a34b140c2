"""The data-driven transformations of Rojas-Perilla, Pannier, Schmid and Tzavidis (2020).

Here each array has a row for each sampled unit, and y is above 0. λ is the shift of "log_shift", and otherwise a power.
"""

import numpy as np
from numpy.linalg import inv, slogdet, solve
from numpy.typing import NDArray as Array
from scipy.optimize import minimize_scalar
from scipy.stats import gmean


def scaled(name: str, y: Array, lam: float) -> Array:
    """Table 2: the transformed outcome over the geometric mean of its slope, so that the Jacobian is 1."""
    if name == "log_shift":
        return gmean(y + lam) * np.log(y + lam)
    if name == "box_cox":
        return (y**lam - 1) / lam / gmean(y) ** (lam - 1)
    return (y**lam - y**-lam) / (2 * lam) / gmean((y ** (lam - 1) + y ** (-lam - 1)) / 2)


def criterion(z: Array, X: Array, area: Array) -> float:
    """−2 log restricted likelihood of the random-intercept model for a `scaled` z, at its best. λ minimises it."""
    n, p = X.shape

    def at(log_ratio: float) -> float:
        W = inv(np.eye(n) + np.exp(log_ratio) * (area[:, None] == area))
        r = z - X @ solve(X.T @ W @ X, X.T @ W @ z)
        return (n - p) * (1 + np.log(2 * np.pi * (r @ W @ r) / (n - p))) - slogdet(W)[1] + slogdet(X.T @ W @ X)[1]

    return minimize_scalar(at, bounds=(-20, 10), options={"xatol": 1e-9}).fun

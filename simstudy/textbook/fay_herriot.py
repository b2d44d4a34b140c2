"""Fay and Herriot's (1979) area-level model, y = Xβ + u + e, with Var u = σ² and a known Var e = ψ.

Here each array has a row for each area, and y holds the direct estimates.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv, slogdet, solve
from numpy.typing import NDArray as Array
from scipy.optimize import minimize_scalar


def reml_variance(y: Array, X: Array, psi: Array) -> float:
    """The σ² that maximises the restricted likelihood."""

    def criterion(sigma2: float) -> float:
        W = np.diag(1 / (sigma2 + psi))
        r = y - X @ solve(X.T @ W @ X, X.T @ W @ y)
        return r @ W @ r - slogdet(W)[1] + slogdet(X.T @ W @ X)[1]

    return minimize_scalar(criterion, bounds=(0, 10 * y.var()), options={"xatol": 1e-10}).x


def eblup(y: Array, X: Array, psi: Array, sigma2: float) -> Array:
    """γy + (1 − γ)x'β̂, with γ = σ² / (σ² + ψ)."""
    W = np.diag(1 / (sigma2 + psi))
    beta = solve(X.T @ W @ X, X.T @ W @ y)
    gamma = sigma2 / (sigma2 + psi)
    return gamma * y + (1 - gamma) * (X @ beta)


def eblup_mse(X: Array, psi: Array, sigma2: float) -> Array:
    """g1 + g2 + 2 g3, with the asymptotic variance 2 / tr W² of the REML estimate of σ²."""
    W = np.diag(1 / (sigma2 + psi))
    gamma = sigma2 / (sigma2 + psi)
    g1 = gamma * psi
    g2 = (1 - gamma) ** 2 * np.diag(X @ inv(X.T @ W @ X) @ X.T)
    g3 = psi**2 / (sigma2 + psi) ** 3 * 2 / np.trace(W @ W)
    return g1 + g2 + 2 * g3


def back_transformed(inverse: Callable[[Array], Array], theta: Array, g1: Array) -> Array:
    """The mean of inverse(θ) given the data, where θ is normal about its EBLUP with the variance g1 = γψ.

    The inverse is exp for the log, and for the arcsine sin² of θ kept from 0 to π/2. Putting the EBLUP itself
    through it would be biased.
    """
    t, chances = np.polynomial.hermite_e.hermegauss(60)
    return inverse(theta[:, None] + np.sqrt(g1)[:, None] * t) @ chances / chances.sum()

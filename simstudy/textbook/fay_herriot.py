"""Fay and Herriot's (1979) area-level model, y = Xβ + u + e, with Var u = σ² and a known Var e = ψ.

Here each array has a row for each area, and y holds the direct estimates.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv, slogdet, solve
from numpy.typing import NDArray as Array
from scipy.optimize import brentq, minimize_scalar


def reml_variance(y: Array, X: Array, psi: Array) -> float:
    """The σ² that maximises the restricted likelihood."""

    def criterion(sigma2: float) -> float:
        W = np.diag(1 / (sigma2 + psi))
        r = y - X @ solve(X.T @ W @ X, X.T @ W @ y)
        return r @ W @ r - slogdet(W)[1] + slogdet(X.T @ W @ X)[1]

    return minimize_scalar(criterion, bounds=(0, 10 * y.var()), options={"xatol": 1e-10}).x


def moment_variance(y: Array, X: Array, psi: Array) -> float:
    """Fay and Herriot's own σ², at which Σ (y − x'β̂)² / (σ² + ψ) = m − p. It is 0 if no positive one does that."""

    def excess(sigma2: float) -> float:
        W = np.diag(1 / (sigma2 + psi))
        r = y - X @ solve(X.T @ W @ X, X.T @ W @ y)
        return r @ W @ r - (len(y) - X.shape[1])

    return brentq(excess, 0, 2 * y @ y, xtol=1e-300) if excess(0) > 0 else 0.0


def prasad_rao_variance(y: Array, X: Array, psi: Array) -> float:
    """Prasad and Rao's (1990) σ² = [Σ r² − Σ ψ (1 − h)] / (m − p), or 0. r and h are from unweighted least squares."""
    H = X @ inv(X.T @ X) @ X.T
    r = y - H @ y
    return max(0.0, (r @ r - psi @ (1 - np.diag(H))) / (len(y) - X.shape[1]))


def adjusted_likelihood(y: Array, X: Array, psi: Array, sigma2: float) -> float:
    """The log of Yoshimori and Lahiri's (2014) [arctan Σγ]^(1/m) times the restricted likelihood, less a constant."""
    W = np.diag(1 / (sigma2 + psi))
    r = y - X @ solve(X.T @ W @ X, X.T @ W @ y)
    restricted = -(r @ W @ r - slogdet(W)[1] + slogdet(X.T @ W @ X)[1]) / 2
    return restricted + np.log(np.arctan(sigma2 * np.trace(W))) / len(y)


def adjusted_variance(y: Array, X: Array, psi: Array) -> float:
    """The σ² that maximises the `adjusted_likelihood`. It is never 0, and its EBLUP has the same `eblup_mse`."""
    bounds = np.log(1e-9 * psi.min()), np.log(10 * (y.var() + psi.max()))
    best = minimize_scalar(
        lambda t: -adjusted_likelihood(y, X, psi, np.exp(t)), bounds=bounds, options={"xatol": 1e-10}
    )
    return np.exp(best.x)


def eblup(y: Array, X: Array, psi: Array, sigma2: float) -> Array:
    """γy + (1 − γ)x'β̂, with γ = σ² / (σ² + ψ)."""
    W = np.diag(1 / (sigma2 + psi))
    beta = solve(X.T @ W @ X, X.T @ W @ y)
    gamma = sigma2 / (sigma2 + psi)
    return gamma * y + (1 - gamma) * (X @ beta)


def eblup_mse(X: Array, psi: Array, sigma2: float) -> Array:
    """g1 + g2 + 2 g3, with the asymptotic variance 2 / tr W² of the REML estimate of σ²."""
    w = 1 / (sigma2 + psi)
    return _mse(X, psi, sigma2, variance=2 / (w @ w))


def moment_mse(X: Array, psi: Array, sigma2: float) -> Array:
    """Datta, Rao and Smith's (2005) MSE for the `moment_variance`, which allows for that estimate's bias."""
    m, w = len(psi), 1 / (sigma2 + psi)
    return _mse(X, psi, sigma2, variance=2 * m / w.sum() ** 2, bias=2 * (m * w @ w - w.sum() ** 2) / w.sum() ** 3)


def prasad_rao_mse(X: Array, psi: Array, sigma2: float) -> Array:
    """Prasad and Rao's (1990) MSE for the `prasad_rao_variance`."""
    return _mse(X, psi, sigma2, variance=2 * ((sigma2 + psi) ** 2).sum() / len(psi) ** 2)


def _mse(X: Array, psi: Array, sigma2: float, variance: float, bias: float = 0.0) -> Array:
    """g1 + g2 + 2 g3 − (1 − γ)² bias, for an estimate of σ² that has this variance and this bias."""
    W = np.diag(1 / (sigma2 + psi))
    gamma = sigma2 / (sigma2 + psi)
    g1 = gamma * psi
    g2 = (1 - gamma) ** 2 * np.diag(X @ inv(X.T @ W @ X) @ X.T)
    g3 = psi**2 / (sigma2 + psi) ** 3 * variance
    return g1 + g2 + 2 * g3 - (1 - gamma) ** 2 * bias


def back_transformed(inverse: Callable[[Array], Array], theta: Array, g1: Array) -> Array:
    """The mean of inverse(θ) given the data, where θ is normal about its EBLUP with the variance g1 = γψ.

    The inverse is exp for the log, and for the arcsine sin² of θ kept from 0 to π/2. Putting the EBLUP itself
    through it would be biased.
    """
    t, chances = np.polynomial.hermite_e.hermegauss(60)
    return inverse(theta[:, None] + np.sqrt(g1)[:, None] * t) @ chances / chances.sum()

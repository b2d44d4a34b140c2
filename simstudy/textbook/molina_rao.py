"""Molina and Rao's (2010) empirical best predictor, under a nested-error model for z = log(y + shift)."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv, solve
from numpy.typing import NDArray as Array
from scipy.stats import norm


def conditional(z_s: Array, X: Array, s: Array, V: Array) -> tuple[Array, Array]:
    """Each unit's mean and variance of z given the sample. V is that of `chambers.covariance`, with Z = 1."""
    W = inv(V[np.ix_(s, s)])
    beta = solve(X[s].T @ W @ X[s], X[s].T @ W @ z_s)
    mean = X @ beta + V[:, s] @ W @ (z_s - X[s] @ beta)
    return mean, np.diag(V - V[:, s] @ W @ V[s])


def ebp(h: Callable[[Array], Array], y_s: Array, X: Array, s: Array, U_d: Array, V: Array, shift: float = 0.0) -> float:
    """An area's mean of h(y): the sampled units' own values, and the others' expectations given the sample.

    For a poverty rate, h is 1 below the line. The paper finds each expectation by Monte Carlo; here it is a sum over
    a fine grid.
    """
    mean, variance = conditional(np.log(y_s + shift), X, s, V)
    unsampled = np.setdiff1d(np.flatnonzero(U_d), s)
    return (h(y_s[U_d[s]]).sum() + expectations(h, mean[unsampled], variance[unsampled], shift).sum()) / U_d.sum()


def census_eb(
    h: Callable[[Array], Array], y_s: Array, X: Array, s: Array, U_d: Array, V: Array, shift: float = 0.0
) -> float:
    """As `ebp`, but the sampled units are predicted too, as if they were further units of their areas."""
    between = V[U_d][:, U_d][0, 1]
    W = inv(V[np.ix_(s, s)])
    beta = solve(X[s].T @ W @ X[s], X[s].T @ W @ np.log(y_s + shift))
    c = between * U_d[s]  # the covariance of the area's effect with each sampled z
    mean = X[U_d] @ beta + c @ W @ (np.log(y_s + shift) - X[s] @ beta)
    return expectations(h, mean, np.diag(V)[U_d] - c @ W @ c, shift).mean()


def ell(h: Callable[[Array], Array], y_s: Array, X: Array, s: Array, U_d: Array, V: Array, shift: float = 0.0) -> float:
    """Eq. 27: the sample serves only to fit the model, so every unit has its unconditional mean and variance."""
    W = inv(V[np.ix_(s, s)])
    beta = solve(X[s].T @ W @ X[s], X[s].T @ W @ np.log(y_s + shift))
    return expectations(h, X[U_d] @ beta, np.diag(V)[U_d], shift).mean()


def expectations(h: Callable[[Array], Array], mean: Array, variance: Array, shift: float) -> Array:
    """E h(exp(z) − shift) for each normal z."""
    t = np.linspace(-8, 8, 40_001)
    chances = norm.pdf(t) / norm.pdf(t).sum()
    return np.array([chances @ h(np.exp(m + np.sqrt(v) * t) - shift) for m, v in zip(mean, variance, strict=True)])

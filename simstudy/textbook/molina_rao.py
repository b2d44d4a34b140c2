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
    t = np.linspace(-8, 8, 40_001)
    chances = norm.pdf(t) / norm.pdf(t).sum()
    unsampled = np.setdiff1d(np.flatnonzero(U_d), s)
    expected = [chances @ h(np.exp(mean[i] + np.sqrt(variance[i]) * t) - shift) for i in unsampled]
    return (h(y_s[U_d[s]]).sum() + sum(expected)) / U_d.sum()

"""Chambers and Tzavidis' (2006) M-quantile estimator of a small area's mean."""

import numpy as np
from numpy.linalg import solve
from numpy.typing import NDArray as Array


def coefficients(y_s: Array, X_s: Array, q: float, k: float = 1.345) -> Array:
    """β̂(q), which solves Σ ψ_q(r / scale) x = 0 for Huber's ψ, by iteratively reweighted least squares."""
    w = np.ones(len(y_s))
    for _ in range(300):
        beta = solve(X_s.T @ (w[:, None] * X_s), X_s.T @ (w * y_s))
        r = y_s - X_s @ beta
        scale = np.median(np.abs(r)) / 0.6745
        w = np.where(r > 0, q, 1 - q) * np.minimum(1, k * scale / np.abs(r))
    return beta


def unit_orders(y_s: Array, X_s: Array, grid: Array, k: float = 1.345) -> Array:
    """Each unit's q with x'β̂(q) = y, by interpolation between the two nearest fits on a grid of orders."""
    fitted = X_s @ np.array([coefficients(y_s, X_s, q, k) for q in grid]).T
    return np.array([np.interp(y, np.sort(own), grid[np.argsort(own)]) for y, own in zip(y_s, fitted, strict=True)])


def area_mean(y_s: Array, X: Array, s: Array, U_d: Array, orders: Array, k: float = 1.345) -> float:
    """The sampled values, and x'β̂(θ̂) for the other units, where θ̂ is the mean of the area's `unit_orders`."""
    theta = orders[U_d[s]].mean() if U_d[s].any() else 0.5
    y = X @ coefficients(y_s, X[s], theta, k)
    y[s] = y_s
    return y[U_d].mean()

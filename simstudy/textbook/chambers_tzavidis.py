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


def corrected_weights(y_s: Array, X: Array, s: Array, U_d: Array, theta: float, k: float = 1.345) -> Array:
    """MQ-corrected is w'y / N_d: `area_mean`, with the area's mean residual added to each unsampled unit.

    Its linear form is w = (N/n) Δ + W X (X'WX)⁻¹ (t_r − (N − n)/n t_s). Δ marks the area's
    sample, t_s and t_r are its sampled and unsampled totals of x, and W has the last weights of the fit of order θ.
    """
    X_s, delta = X[s], U_d[s]
    N, n = U_d.sum(), delta.sum()
    r = y_s - X_s @ coefficients(y_s, X_s, theta, k)
    W = np.diag(np.where(r > 0, theta, 1 - theta) * np.minimum(1, k * np.median(np.abs(r)) / 0.6745 / np.abs(r)))
    t_s = delta @ X_s
    t_r = U_d @ X - t_s
    return N / n * delta + W @ X_s @ solve(X_s.T @ W @ X_s, t_r - (N - n) / n * t_s)


def pseudo_linear_mse(w: Array, y_s: Array, s: Array, U_d: Array, mu: Array) -> float:
    """Chambers' (2005) eq. 17 for weights that reach outside the area. Each unit's μ is x'β̂ at its own area's order."""
    delta = U_d[s]
    N, n = U_d.sum(), delta.sum()
    variance = ((w - delta) ** 2 + delta * (N - n) / (n - 1)) @ (y_s - mu[s]) ** 2
    bias = w @ mu[s] - mu[U_d].sum()
    return (variance + bias**2) / N**2

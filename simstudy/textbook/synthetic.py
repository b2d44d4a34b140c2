"""The regression-synthetic estimator, and the composite that depends on the sample size. d is 1/π.

`sizes` says what a weighted sum is divided by. "estimated" takes the sample's own weighted sum, as Hájek does. "known"
takes the population's, as Horvitz and Thompson do, and as `pssynt` and `ssd` in R's sae do.
"""

import numpy as np
from numpy.linalg import solve
from numpy.typing import NDArray as Array


def regression_synthetic(d: Array, y_s: Array, X: Array, s: Array, U_d: Array, sizes: str = "estimated") -> float:
    """X̄_d'β̂, with β̂ = T⁻¹ Σ_s d x y. T is Σ_s d x x', or with known sizes Σ_U x x'.

    If x marks classes, this is the post-stratified estimator: β̂ holds the classes' Hájek or Horvitz–Thompson means.
    """
    T = X.T @ X if sizes == "known" else X[s].T @ np.diag(d) @ X[s]
    return X[U_d].mean(axis=0) @ solve(T, X[s].T @ (d * y_s))


def composite(
    d: Array, y_s: Array, X: Array, s: Array, U_d: Array, delta: float = 1.0, sizes: str = "estimated"
) -> float:
    """φ direct + (1 − φ) synthetic, with φ = min(1, N̂_d / δN_d). N̂_d is the sum of the area's weights."""
    synthetic, N_hat = regression_synthetic(d, y_s, X, s, U_d, sizes), d[U_d[s]].sum()
    if N_hat == 0:
        return synthetic
    direct = (d * y_s)[U_d[s]].sum() / (U_d.sum() if sizes == "known" else N_hat)
    phi = min(1, N_hat / (delta * U_d.sum()))
    return phi * direct + (1 - phi) * synthetic

"""Chandra and Chambers, Multipurpose small area estimation. The slides number their weights (1) to (3).

Each MBD estimator is `chambers.weighted_mean` with these weights. `V[k]` is the covariance of outcome k, and
`phi[k]` its importance. The importances sum to 1. MBD0 has each outcome's own weights, so it is RIW or RSW.
"""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import inv
from numpy.typing import NDArray as Array

from .chambers import blup_weights


def uncorrelated_weights(X: Array, s: Array, V: Sequence[Array], phi: Array) -> Array:
    """w⁽¹⁾, for MBD1-A: BLUP weights whose U₁ and W₁ are the blocks of Σ φ_k V_k."""
    return blup_weights(X, s, np.sum([phi[k] * V[k] for k in range(len(phi))], axis=0))


def correlated_weights(X: Array, s: Array, C: Sequence[Sequence[Array]], phi: Array) -> Array:
    """w⁽²⁾, for MBD1-B: the same with Σ Σ √φ_k √φ_m C_km, where C_km = Cov(y_k, y_m) and so C_kk = V_k."""
    K = len(phi)
    return blup_weights(X, s, np.sum([np.sqrt(phi[k] * phi[m]) * C[k][m] for k in range(K) for m in range(K)], axis=0))


def averaged_weights(X: Array, s: Array, V: Sequence[Array], phi: Array) -> Array:
    """w⁽³⁾ = Σ φ_k w_k, for MBD2."""
    return phi @ np.array([blup_weights(X, s, V_k) for V_k in V])


def two_part(y_s: Array, s: Array, U_d: Array, p: Array, mu: Array) -> float:
    """TwoPart, which the slides propose and do not write down: the sampled values, and p̂ μ̂ for the other units.

    p̂ is `burgard_dorr.fitted_means` of a logistic mixed model for y ≠ 0, and μ̂ that of a linear one for those y.
    """
    y = p * mu
    y[s] = y_s
    return y[U_d].mean()


def two_part_mse(
    y_s: Array, X: Array, Z: Array, s: Array, U_d: Array, p: Array, mu: Array, variances: tuple[float, float, float]
) -> float:
    """Our MSE of `two_part`, but for the amounts' 2 g3, which is as in `chambers.eblup_mse` with the shares p / N_d.

    Z has a column of 0 and 1 for each area. The variances are of the logistic part's area effects, of the linear
    part's, and of its errors. Each part adds g'H⁻¹g, for the gradient g and its joint likelihood's curvature H.
    """
    tau2, sigma2_v, sigma2 = variances
    C, is_effect = np.hstack([X, Z]), np.repeat([0, 1], [X.shape[1], Z.shape[1]])
    r, nonzero, slope = np.setdiff1d(np.flatnonzero(U_d), s), s[y_s != 0], p * (1 - p)
    g_chance, g_amount = (slope * mu)[r] @ C[r], p[r] @ C[r]
    H_chance = C[s].T @ np.diag(slope[s]) @ C[s] + np.diag(is_effect / tau2)
    H_amount = C[nonzero].T @ C[nonzero] / sigma2 + np.diag(is_effect / sigma2_v)
    own = (p * sigma2 + slope * mu**2)[r].sum()
    return (g_chance @ inv(H_chance) @ g_chance + g_amount @ inv(H_amount) @ g_amount + own) / U_d.sum() ** 2

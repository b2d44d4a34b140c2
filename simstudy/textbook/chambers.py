"""Chambers (2005), Calibrated weighting for small area estimation. Equation numbers are the paper's.

FEW, RIW and RSW are `weighted_mean` with `blup_weights`, and their MSE is `weighted_mean_mse`. They differ in V:
FEW has the identity, RIW has `covariance` with Z = 1, and RSW has it with Z = (1, size). Σ and σ² are those that
minimise `reml_criterion`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import inv, slogdet
from numpy.typing import NDArray as Array


def covariance(Z: Array, area: Array, Sigma: Array, sigma2: float) -> Array:
    """V under the mixed model of eq. 10: σ²I + ZΣZ' within an area, and 0 between areas."""
    same_area = area[:, None] == area
    return sigma2 * np.eye(len(Z)) + same_area * (Z @ Sigma @ Z.T)


def lu_matrix(X_s: Array, V_ss: Array) -> Array:
    """H = (X'V⁻¹X)⁻¹X'V⁻¹, below eq. 5. The estimate of β is Hy."""
    return inv(X_s.T @ inv(V_ss) @ X_s) @ X_s.T @ inv(V_ss)


def unsampled_part(V: Array, s: Array) -> Array:
    """K = V_ss⁻¹ V_sr 1_r, where r is the unsampled units."""
    r = np.setdiff1d(np.arange(len(V)), s)
    return inv(V[np.ix_(s, s)]) @ V[np.ix_(s, r)].sum(axis=1)


def calibrated_weights(X: Array, s: Array, d: Array, H: Array, K: Array) -> Array:
    """Eq. 6: w = d + H'(X'1 − X_s'd) + (I − H'X_s')K."""
    X_s = X[s]
    return d + H.T @ (X.sum(axis=0) - X_s.T @ d) + (np.eye(len(s)) - H.T @ X_s.T) @ K


def blup_weights(X: Array, s: Array, V: Array) -> Array:
    """Eq. 5, and with an estimated V eq. 11: w = 1 + H'(X'1 − X_s'1) + (I − H'X_s') V_ss⁻¹ V_sr 1_r."""
    H = lu_matrix(X[s], V[np.ix_(s, s)])
    return calibrated_weights(X, s, np.ones(len(s)), H, unsampled_part(V, s))


def weighted_mean(w: Array, y_s: Array, s: Array, U_d: Array) -> float:
    """Eq. 2, over the sampled units of one area."""
    s_d = U_d[s]
    return w[s_d] @ y_s[s_d] / w[s_d].sum()


def weighted_mean_mse(w: Array, y_s: Array, X: Array, s: Array, U_d: Array, beta: Array) -> float:
    """Eq. 17: the robust variance of eq. 16, plus the squared bias."""
    s_d = U_d[s]
    N_d, n_d = U_d.sum(), s_d.sum()
    w_d, y_d, X_d = w[s_d], y_s[s_d], X[s][s_d]
    u = (N_d * w_d - w_d.sum()) / w_d.sum()  # below eq. 15
    theta = (u**2 + (N_d - n_d) / (n_d - 1)) / N_d**2
    V_d = theta @ (y_d - X_d @ beta) ** 2
    B_d = (w_d @ X_d / w_d.sum() - X[U_d].mean(axis=0)) @ beta
    return V_d + B_d**2


def greg_weights(X: Array, s: Array, pi: Array) -> Array:
    """Eq. 7, with d = 1/π and Ω = diag(π v), for equal variances v."""
    return calibrated_weights(X, s, 1 / pi, lu_matrix(X[s], np.diag(pi)), np.zeros(len(s)))


def egreg_weights(X: Array, s: Array, pi: Array, V: Array) -> Array:
    """Eq. 13: eq. 11 with the design weights in the place of 1.

    The paper's study takes V from REML, as EGREG does. Its definition has the V of `pseudo_deviance`, as EGREG-PL has.
    """
    H = lu_matrix(X[s], V[np.ix_(s, s)])
    return calibrated_weights(X, s, 1 / pi, H, unsampled_part(V, s))


def consistent_egreg_weights(X: Array, s: Array, pi: Array, V: Array, sigma2: float) -> Array:
    """Not in the paper: eq. 13 with a K that predicts only the random effects that the design weights miss."""
    V_ss = V[np.ix_(s, s)]
    missed = np.ones(len(X))
    missed[s] -= 1 / pi
    K = inv(V_ss) @ (V - sigma2 * np.eye(len(V)))[s] @ missed
    return calibrated_weights(X, s, 1 / pi, lu_matrix(X[s], V_ss), K)


def eblup(y_s: Array, X: Array, s: Array, U_d: Array, V: Array) -> float:
    """Eq. 14, over N_d: the sampled values, the fixed part of the others, and the area's predicted effects."""
    s_d, X_s = U_d[s], X[s]
    beta = lu_matrix(X_s, V[np.ix_(s, s)]) @ y_s
    K_d = unsampled_part(V, s)[s_d]
    fixed = (X[U_d].sum(axis=0) - X_s[s_d].sum(axis=0)) @ beta
    return (y_s[s_d].sum() + fixed + K_d @ (y_s[s_d] - X_s[s_d] @ beta)) / U_d.sum()


def eblup_mse(X: Array, s: Array, U_d: Array, G: Array, sigma2: float, dG: Sequence[Array], fpc: bool = True) -> float:
    """Prasad and Rao's (1990) g1 + g2 + 2 g3, which the paper cites and does not print.

    V = G + σ²I, and `dG` has G's derivative in each entry of Σ. The EBLUP is l'Xβ̂ + b'(y − Xβ̂), where l holds the
    shares of the units that are predicted. Without `fpc` it predicts the model's mean for all the area's units.
    """
    identity, ss = np.eye(len(X)), np.ix_(s, s)
    V = G + sigma2 * identity
    W = inv(V[ss])
    shares = U_d / U_d.sum()
    if fpc:
        shares[s] = 0
    b = W @ G[s] @ shares
    g1 = shares @ (V if fpc else G) @ shares - b @ V[ss] @ b
    h = shares @ X - b @ X[s]
    g2 = h @ inv(X[s].T @ W @ X[s]) @ h

    dV = [*dG, identity]
    information = np.array([[np.trace(W @ A[ss] @ W @ B[ss]) / 2 for A in dV] for B in dV])
    db = np.array([*(W @ (D[s] @ shares - D[ss] @ b) for D in dG), -W @ b])
    g3 = np.trace(db @ V[ss] @ db.T @ inv(information))
    return g1 + g2 + 2 * g3


def reml_criterion(y_s: Array, X_s: Array, V_ss: Array) -> float:
    """−2 log restricted likelihood, up to a constant."""
    residuals = y_s - X_s @ lu_matrix(X_s, V_ss) @ y_s
    return slogdet(V_ss)[1] + slogdet(X_s.T @ inv(V_ss) @ X_s)[1] + residuals @ inv(V_ss) @ residuals


def pseudo_deviance(y_s: Array, X_s: Array, Z_s: Array, area_s: Array, d: Array, Sigma: Array, sigma2: float) -> float:
    """−2 log pseudo-likelihood, up to a constant and at the best β: each unit's density is raised to the power d.

    The paper gives no formula. Such a density is that of a unit with the variance σ²/d, times σ^(1 − d).
    """
    V_ss = covariance(Z_s, area_s, Sigma, 0) + np.diag(sigma2 / d)
    residuals = y_s - X_s @ lu_matrix(X_s, V_ss) @ y_s
    return slogdet(V_ss)[1] + residuals @ inv(V_ss) @ residuals + (d - 1).sum() * np.log(sigma2)

"""Sinha and Rao's (2009) robust fit of the model in `gaussian`, with the pseudo-linear MSE of Warnholz (2016).

The errors are independent, with the variances `psi`. At the unit level those all equal the residual variance.
"""

import numpy as np
from numpy.linalg import inv, solve
from numpy.typing import NDArray as Array
from scipy.stats import norm


def huber_variance(k: float) -> float:
    """K = E h(z)² for a standard normal z, where Huber's function h clips z to [−k, k]."""
    return 1 - 2 * k * norm.pdf(k) + 2 * (k**2 - 1) * norm.sf(k)


def huber_weights(values: Array, variances: Array, k: float) -> Array:
    """The diagonal matrix of h(z)/z, where z is each value over its standard deviation."""
    z = np.abs(values) / np.sqrt(np.where(variances > 0, variances, np.inf))
    return np.diag(k / np.maximum(z, k))


def equations(y: Array, X: Array, beta: Array, V: Array, V_a: Array, k: float) -> Array:
    """X'a, followed by a'V_a a − K tr(V⁻¹V_a) for each of V's derivatives. They are all 0 at the robust estimates.

    Here a = V⁻¹ U^½ h(U^−½ (y − Xβ)), and U is the diagonal of V. With a very large k, they are the equations of ML.
    """
    sd = np.sqrt(np.diag(V))
    a = solve(V, sd * np.clip((y - X @ beta) / sd, -k, k))
    return np.append(X.T @ a, a @ V_a @ a - huber_variance(k) * np.trace(inv(V) @ V_a, axis1=1, axis2=2))


def effects(y: Array, X: Array, beta: Array, Z: Array, G: Array, psi: Array, k: float) -> Array:
    """The u that solves Z'Ψ^−½ h(Ψ^−½ (y − Xβ − Zu)) = G⁻¹ U^½ h(U^−½ u), where U is the diagonal of G."""
    r, u = y - X @ beta, np.zeros(len(G))
    for _ in range(100_000):
        last, u = u, _effect_matrix(r, Z, G, psi, u, k) @ r
        if np.abs(u - last).max() <= 1e-13 * np.abs(u).max():
            return u
    raise ArithmeticError("The robust effects did not converge.")


def _effect_matrix(r: Array, Z: Array, G: Array, psi: Array, u: Array, k: float) -> Array:
    """B = (Z'Ψ⁻¹w₂Z + G⁻¹w₃)⁻¹ Z'Ψ⁻¹w₂, so that u = Br. Both factors are multiplied by G, which may be singular."""
    w2, w3 = huber_weights(r - Z @ u, psi, k), huber_weights(u, np.diag(G), k)
    return solve(G @ Z.T @ (w2 / psi) @ Z + w3, G @ Z.T @ (w2 / psi))


def pseudo_linear_mse(
    y: Array,
    X: Array,
    beta: Array,
    Z: Array,
    G: Array,
    psi: Array,
    u: Array,
    k: float,
    L: Array,
    M: Array,
    limit: float | None = None,
) -> Array:
    """Warnholz's CCT: the MSE of Hy for the targets Lβ + Mu, where Huber's weights in H keep their fitted values.

    With a `limit`, target i is the one that y_i estimates, and its estimate is clipped to y_i ± limit √ψ_i. A clipped
    area's row of H is then the unit vector times its estimate over y_i. That rule depends on the origin of y. As a
    constant that is added to y grows, the ratio tends to 1, and the MSE to ψ_i (1 + limit²).
    """
    V, r = Z @ G @ Z.T + np.diag(psi), y - X @ beta
    w1 = huber_weights(r, np.diag(V), k)
    A = solve(X.T @ inv(V) @ w1 @ X, X.T @ inv(V) @ w1)
    H = L @ A + M @ _effect_matrix(r, Z, G, psi, u, k) @ (np.eye(len(y)) - X @ A)
    if limit is not None:
        estimates = L @ beta + M @ u
        clipped = np.clip(estimates, y - limit * np.sqrt(psi), y + limit * np.sqrt(psi))
        H = np.where((clipped != estimates)[:, None], np.diag(clipped / y), H)
    return np.diag((H @ Z - M) @ G @ (H @ Z - M).T + H @ np.diag(psi) @ H.T) + ((H @ X - L) @ beta) ** 2

"""Elliott's slides on extreme design weights in small area estimation. They do not number their equations.

PR is `pseudo_eblup`. XRE, AR1, LIN and NPAR are PR with the `implied_weights` of their `smoothing_model`, after
`floored`, at the λ that minimises `reml_criterion`. Trim is PR with `trimmed_weights`.
"""

import numpy as np
from numpy.linalg import inv, slogdet, solve
from numpy.typing import NDArray as Array


def smoothing_model(name: str, H: int, rho: float = 0.0) -> tuple[Array, Array]:
    """X and K for the means ȳ of H weight strata, which have the mean Xβ and the covariance σ²(diag(1/n_h) + λK).

    NPAR's K makes the fit the cubic smoothing spline that the slides define by its penalty. Our λ is the
    variance ratio τ²/σ², which for NPAR is 1 over the slides' λ. Here X has a row for each stratum.
    """
    h = np.arange(H, dtype=float)
    low, high = np.minimum.outer(h, h), np.maximum.outer(h, h)
    constant, line = np.ones((H, 1)), np.column_stack([np.ones(H), h])
    return {
        "XRE": (constant, np.eye(H)),
        "AR1": (constant, rho ** (high - low)),
        "LIN": (line, np.eye(H)),
        "NPAR": (line, low**2 * (3 * high - low) / 6),
    }[name]


def smoother(X: Array, K: Array, n_h: Array, lam: float) -> Array:
    """The A of μ̂ = Xβ̂ + û = Aȳ."""
    W = inv(np.diag(1 / n_h) + lam * K)
    fixed = X @ inv(X.T @ W @ X) @ X.T @ W
    return fixed + lam * K @ W @ (np.eye(len(n_h)) - fixed)


def implied_weights(A: Array, N_h: Array, n_h: Array) -> Array:
    """Each stratum's w*_m = Σ_h N_h A_hm / n_m, so that Σ w* y = Σ N_h μ̂_h. N_h is its sum of design weights.

    The slide sums over A's other index. That would change no weight, since each row of A sums to 1.
    """
    return N_h @ A / n_h


def floored(w_h: Array, n_h: Array, floor: float = 1.0) -> Array:
    """Our addition, since LIN and NPAR can give negative weights: raise them to `floor`, and restore their sum."""
    raised = np.maximum(w_h, floor)
    return raised * (n_h @ w_h) / (n_h @ raised)


def reml_criterion(X: Array, K: Array, n_h: Array, lam: float, y_h: Array, within: float) -> float:
    """−2 log restricted likelihood of the units, up to a constant. `within` is their sum of squares within strata."""
    W = inv(np.diag(1 / n_h) + lam * K)
    r = y_h - X @ solve(X.T @ W @ X, X.T @ W @ y_h)
    return (n_h.sum() - X.shape[1]) * np.log(within + r @ W @ r) - slogdet(W)[1] + slogdet(X.T @ W @ X)[1]


def trimmed_weights(w: Array, cap: float = 3.0) -> Array:
    """Cap the weights at a multiple of their mean, and scale up the others, until none is above the cap."""
    limit, total = cap * w.mean(), w.sum()
    while (w > limit).any():
        capped = w >= limit
        w = np.where(capped, limit, w * (total - limit * capped.sum()) / w[~capped].sum())
    return w


def anova_variances(y: Array, Z: Array, a: Array) -> tuple[float, float]:
    """σ_v² and σ² of y_ij = μ + v_i + e_ij. Z has a column of 0 and 1 for each sampled area.

    A unit counts a times. That σ_v² is truncated at 0 is our addition.
    """
    n_i, n, m = a @ Z, a.sum(), Z.shape[1]
    means = (a * y) @ Z / n_i
    sigma2 = a @ (y - Z @ means) ** 2 / (n - m)
    between = n_i @ (means - n_i @ means / n) ** 2
    return max((between - (m - 1) * sigma2) / (n - n_i @ n_i / n), 0.0), sigma2


def pseudo_eblup(y: Array, Z: Array, w: Array, sigma2_v: float, sigma2: float) -> Array:
    """Prasad and Rao's (1999) θ̂_i = γ_i ȳ_iw + (1 − γ_i) μ̂_w, for each sampled area."""
    shares = w / (Z @ (w @ Z))
    y_w, delta = (shares * y) @ Z, sigma2 * shares**2 @ Z
    gamma = sigma2_v / (sigma2_v + delta)
    mu = np.average(y_w, weights=1 / (sigma2_v + delta))
    return gamma * y_w + (1 - gamma) * mu


def pseudo_eblup_mse(Z: Array, w: Array, sigma2_v: float, sigma2: float) -> Array:
    """g1 + g2 + 2 g3. The slide lacks that 2, and has the other sign on the variances' covariance.

    The two variances are quadratic forms y'Ay, so the variance of σ̂_v² − σ̂²σ_v²/σ² is 2 tr(AVAV) under normality.
    """
    n, m = Z.shape
    shares = w / (Z @ (w @ Z))
    u = 1 / (sigma2_v + sigma2 * shares**2 @ Z)
    gamma = sigma2_v * u
    g1, g2 = (1 - gamma) * sigma2_v, (1 - gamma) ** 2 / u.sum()

    P = Z @ inv(Z.T @ Z) @ Z.T
    A_within = (np.eye(n) - P) / (n - m)
    A_between = (P - 1 / n - (m - 1) * A_within) / (n - (Z.sum(axis=0) ** 2).sum() / n)
    AV = (A_between - sigma2_v / sigma2 * A_within) @ (sigma2 * np.eye(n) + sigma2_v * Z @ Z.T)
    g3 = (1 - gamma) ** 2 * u * 2 * np.trace(AV @ AV)
    return g1 + g2 + 2 * g3


def p_spline(y_s: Array, X: Array, B: Array, s: Array, area: Array, U_d: Array, ratios: tuple[float, float]) -> float:
    """The BLUP of an area's mean under y = Xβ + Bb + v + e. The slides give this model, with a cubic, as future work.

    X includes the powers of π, and B has a column (π − κ)₊^degree for each knot κ. `ratios` are the variances of b
    and of v over that of e.
    """
    G = ratios[0] * B @ B.T + ratios[1] * (area[:, None] == area)
    W = inv(G[np.ix_(s, s)] + np.eye(len(s)))
    beta = solve(X[s].T @ W @ X[s], X[s].T @ W @ y_s)
    y = X @ beta + G[:, s] @ W @ (y_s - X[s] @ beta)
    y[s] = y_s
    return y[U_d].mean()

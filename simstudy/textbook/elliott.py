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


def jackknife_mse(y: Array, Z: Array, w: Array, a: Array) -> Array:
    """Jiang, Lahiri and Wan's (2002) MSE of `pseudo_eblup`, with μ and the variances estimated without each area.

    It stands in for the estimator of Jiang and Lahiri (2006) that the slides suggest. A unit counts a times in the
    variances. That g1 stands where its corrected value is below 0 is our addition.
    """
    m = Z.shape[1]
    shares = w / (Z @ (w @ Z))
    y_w, squares = (shares * y) @ Z, shares**2 @ Z

    def estimates_and_g1(areas: Array) -> Array:
        units = Z @ areas > 0
        sigma2_v, sigma2 = anova_variances(y[units], Z[units][:, areas], a[units])
        u = 1 / (sigma2_v + sigma2 * squares)
        gamma = sigma2_v * u
        return np.array([gamma * y_w + (1 - gamma) * np.average(y_w, weights=u * areas), (1 - gamma) * sigma2_v])

    theta, g1 = estimates_and_g1(np.ones(m, bool))
    theta_j, g1_j = np.stack([estimates_and_g1(np.arange(m) != j) for j in range(m)], axis=1)
    M1 = g1 - (m - 1) / m * (g1_j - g1).sum(axis=0)
    M2 = (m - 1) / m * ((theta_j - theta) ** 2).sum(axis=0)
    return np.where(M1 < 0, g1, M1) + M2


def posterior_moments(X: Array, K: Array, n_h: Array, N_h: Array, lam: float, y_h: Array, within: float) -> Array:
    """The mean and variance of Ȳ given the sample, λ and the strata's sizes, with priors flat in β and log σ².

    The mean is the slides' Σ [n_h ȳ_h + (N_h − n_h) μ̂_h] / N. Given σ², μ has the covariance σ² A diag(1/n_h).
    """
    A, rest = smoother(X, K, n_h, lam), N_h - n_h
    W = inv(np.diag(1 / n_h) + lam * K)
    r = y_h - X @ solve(X.T @ W @ X, X.T @ W @ y_h)
    sigma2 = (within + r @ W @ r) / (n_h.sum() - X.shape[1] - 2)  # its posterior mean
    mean = (n_h @ y_h + rest @ A @ y_h) / N_h.sum()
    return np.array([mean, sigma2 * (rest @ (A / n_h) @ rest + rest.sum()) / N_h.sum() ** 2])


def smoothed_slope(y: Array, X: Array, h: Array, w: Array, G: Array, sigma2: float) -> Array:
    """B̂, the predicted least squares slope of the population, if stratum h has its own β_h ~ N(β*, G).

    Each sampled unit stands for itself, and for w − 1 others with its x and the mean x'β̂_h. X has the sampled units.
    """
    covariance = (h[:, None] == h) * (X @ G @ X.T)
    W = inv(covariance + sigma2 * np.eye(len(y)))
    beta = solve(X.T @ W @ X, X.T @ W @ y)
    predicted = X @ beta + covariance @ W @ (y - X @ beta)
    return solve(X.T @ np.diag(w) @ X, X.T @ (y + (w - 1) * predicted))


def regression_weights(y: Array, X: Array, h: Array, w: Array, B: Array) -> Array:
    """Weights, equal within strata, whose least squares slope is B: Σ w x (y − x'B) = 0, with Σ w unchanged.

    The slide's update is w ← w (1 + (B − B_w) T u), with u = (X'WX)⁻¹ Σ xy and T = Σ w u u'. GREG would have the
    inverse of T, and that u leaves out how X'WX changes with w. We take u as the stratum's mean of x (y − x'B), which
    makes the aim a total to be met, and exp(·) for 1 + (·), which keeps the weights positive.
    """
    same = h[:, None] == h
    u = np.column_stack([np.ones(len(y)), same @ (X * (y - X @ B)[:, None]) / same.sum(axis=1)[:, None]])
    totals = np.append(w.sum(), np.zeros(len(B)))
    for _ in range(100):
        w = w * np.exp(u @ solve(u.T @ np.diag(w) @ u, totals - w @ u))
    return w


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

"""Burgard and Dörr, Survey-weighted unit-level small area estimation. Equation numbers are the paper's.

wUL is `wul_8` on `fitted_means`, at the β and σ that maximise `log_likelihood` and at each area's `mode`. BHF is the
same with all weights 1, except that we fit a Gaussian model by REML, as lme4 does by default.

The w of the fit are design weights that are scaled to sum to n, which is our reading. Eq. 10 takes them unscaled.
"""

import numpy as np
from numpy.linalg import inv, solve
from numpy.typing import NDArray as Array
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import norm


def fitted_means(family: str, X: Array, beta: Array, Z: Array, gamma: Array) -> Array:
    """Eq. 9: μ̂ = g(x'β̂ + z'γ̂). For random intercepts, Z has a column of 0 and 1 for each area."""
    eta = X @ beta + Z @ gamma
    return eta if family == "gaussian" else expit(eta) if family == "binomial" else np.exp(eta)


def wul_7(mu: Array, U_d: Array) -> float:
    """Eq. 7: the mean of the fitted values."""
    return mu[U_d].sum() / U_d.sum()


def wul_8(mu: Array, y_s: Array, s: Array, U_d: Array) -> float:
    """Eq. 8: with the sampled values as they are."""
    return (mu[U_d].sum() + (y_s - mu[s])[U_d[s]].sum()) / U_d.sum()


def wul_10(mu: Array, y_s: Array, s: Array, U_d: Array, w: Array) -> float:
    """Eq. 10: with the weighted residuals. Its asymptotic MSE is their `calibration.design_variance`, over N_d²."""
    return (mu[U_d].sum() + (w * (y_s - mu[s]))[U_d[s]].sum()) / U_d.sum()


def log_density(family: str, y: Array, eta: Array, phi: float) -> Array:
    """Eq. 5, without any part that depends on y alone. φ is the Gaussian variance."""
    if family == "gaussian":
        return norm.logpdf(y, eta, np.sqrt(phi))
    return y * eta - (np.logaddexp(0, eta) if family == "binomial" else np.exp(eta))


def joint(family: str, y: Array, xb: Array, w: Array, gamma: float, sigma: float, phi: float = 1.0) -> float:
    """Eq. 6 for one area's sample and its random intercept γ, with each unit counted w times. `xb` is x'β."""
    return w @ log_density(family, y, xb + gamma, phi) + norm.logpdf(gamma, 0, sigma)


def mode(family: str, y: Array, xb: Array, w: Array, sigma: float, phi: float = 1.0) -> float:
    """An area's γ̂."""
    return minimize_scalar(lambda gamma: -joint(family, y, xb, w, gamma, sigma, phi), tol=1e-12).x


def log_likelihood(
    family: str, y_s: Array, xb: Array, area_s: Array, w: Array, sigma: float, phi: float = 1.0
) -> float:
    """Σ_d log ∫ exp(eq. 6) dγ. Its maximum is the fixed point of the paper's EM algorithm."""

    def of_area(i: Array) -> float:
        centre = mode(family, y_s[i], xb[i], w[i], sigma, phi)
        gammas = centre + sigma * np.linspace(-8, 8, 401)
        heights = [joint(family, y_s[i], xb[i], w[i], gamma, sigma, phi) for gamma in gammas]
        return np.logaddexp.reduce(heights) + np.log(gammas[1] - gammas[0])

    return sum(of_area(area_s == d) for d in np.unique(area_s))


def wul_mse(C: Array, slope: Array, s: Array, U_d: Array, w: Array, precision: Array, phi: float, eq: int) -> float:
    """Our reading of section 2.3, for eq. 7 or 8: the variance of the prediction, linearised in (β, γ).

    The paper offers it as an asymptotic lower bound on the MSE.
    C = (X, Z), `slope` is each unit's g'(η̂), and `precision` has 0 for each β and 1/σ² for each γ.
    """
    predicted = U_d.copy()
    if eq == 8:
        predicted[s] = False
    gradient = slope[predicted] @ C[predicted] / U_d.sum()
    curvature = C[s].T @ np.diag(w * slope[s] / phi) @ C[s] + np.diag(precision)
    return gradient @ inv(curvature) @ gradient


def you_rao(
    y_s: Array, X: Array, s: Array, area: Array, w: Array, sigma2_v: float, sigma2_e: float, normalise: bool = False
) -> Array:
    """You and Rao's (2002) pseudo-EBLUP of every area, with which the paper compares: X̄β̂ + γ(ȳ_w − x̄_w'β̂).

    β̂ solves Σ a (x − γx̄_w)(y − x'β) = 0, where a is w, or with `normalise` its share u of the area's weights.
    """
    Z = np.eye(area.max() + 1)[area]
    X_s, Z_s = X[s], Z[s]
    u = w / (Z_s @ (Z_s.T @ w))
    y_w, x_w, squares = Z_s.T @ (u * y_s), Z_s.T @ (u[:, None] * X_s), Z_s.T @ u**2
    gamma = np.where(squares > 0, sigma2_v / (sigma2_v + sigma2_e * squares), 0)
    A = (u if normalise else w)[:, None] * (X_s - Z_s @ (gamma[:, None] * x_w))
    beta = solve(A.T @ X_s, A.T @ y_s)
    return Z.T @ X @ beta / Z.sum(axis=0) + gamma * (y_w - x_w @ beta)


def you_rao_mse(
    X: Array, s: Array, area: Array, w: Array, sigma2_v: float, sigma2_e: float, normalise: bool = False
) -> Array:
    """Their g1 + g2 + 2 g3, for every area. g3 has the inverse information of the two variances."""
    Z = np.eye(area.max() + 1)[area]
    X_s, Z_s = X[s], Z[s]
    u = w / (Z_s @ (Z_s.T @ w))
    x_w, squares = Z_s.T @ (u[:, None] * X_s), Z_s.T @ u**2
    gamma = np.where(squares > 0, sigma2_v / (sigma2_v + sigma2_e * squares), 0)
    g1 = (1 - gamma) * sigma2_v

    dV = [Z_s @ Z_s.T, np.eye(len(s))]
    V = sigma2_v * dV[0] + sigma2_e * dV[1]
    A = (u if normalise else w)[:, None] * (X_s - Z_s @ (gamma[:, None] * x_w))
    B = solve(A.T @ X_s, A.T)  # β̂ = By
    rest = Z.T @ X / Z.sum(axis=0)[:, None] - gamma[:, None] * x_w
    g2 = np.diag(rest @ B @ V @ B.T @ rest.T)

    information = np.array([[np.trace(solve(V, D) @ solve(V, E)) / 2 for D in dV] for E in dV])
    contrast = np.array([sigma2_e, -sigma2_v])
    g3 = gamma * (1 - gamma) ** 2 / (sigma2_e**2 * sigma2_v) * (contrast @ inv(information) @ contrast)
    return g1 + g2 + 2 * g3

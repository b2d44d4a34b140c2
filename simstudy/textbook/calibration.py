"""Design-based estimators, as in the lecture on calibration, and in Deville and Särndal (1992). d is 1/π.

The lecture has neither Hájek's (1971) mean nor Lehtonen and Veijanen's (1998) logistic GREG.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import solve
from numpy.typing import NDArray as Array
from scipy.optimize import minimize
from scipy.special import expit

# D(w, d), before it is divided by q.
DISTANCES: dict[str, Callable[[Array, Array], Array]] = {
    "linear": lambda w, d: (w - d) ** 2 / (2 * d),
    "raking": lambda w, d: w * np.log(w / d) - w + d,  # the lecture prints − d, which gives the same weights
    "hellinger": lambda w, d: 2 * (np.sqrt(w) - np.sqrt(d)) ** 2,
    "entropy": lambda w, d: -d * np.log(w / d) + w - d,
    "modified_chi_squared": lambda w, d: (w - d) ** 2 / (2 * w),
}


def horvitz_thompson(w: Array, y_s: Array, s: Array, U_d: Array) -> float:
    """Σwy / N_d. With w = d it is Horvitz and Thompson's mean; with calibrated weights, the calibration estimator."""
    return (w * y_s)[U_d[s]].sum() / U_d.sum()


def design_variance(z: Array, pi_ij: Array) -> float:
    """The unbiased estimator of eq. 1.1, the variance of Σ z/π. The diagonal of `pi_ij` holds the sampled units' π."""
    pi = np.diag(pi_ij)
    return (z / pi) @ ((pi_ij - np.outer(pi, pi)) / pi_ij) @ (z / pi)


def hajek(w: Array, y_s: Array, s: Array, U_d: Array) -> float:
    """Σwy / Σw. Its variance is the `design_variance` of z = (y − this) / Σw inside the area, and 0 outside."""
    return (w * y_s)[U_d[s]].sum() / w[U_d[s]].sum()


def ratio(w: Array, y_s: Array, x: Array, s: Array, U_d: Array) -> float:
    """X̄_d Σwy / Σwx."""
    return x[U_d].mean() * (w * y_s)[U_d[s]].sum() / (w * x[s])[U_d[s]].sum()


def fitted_values(family: str, y_s: Array, X: Array, s: Array, d: Array) -> Array:
    """ŷ for every unit, where β̂ solves Σ d x (y − ŷ) = 0. `family` is "gaussian" or "binomial".

    For the lecture's factors q, give d times q.
    """
    beta = np.zeros(X.shape[1])
    for _ in range(50):  # Newton's method
        y_hat = X @ beta if family == "gaussian" else expit(X @ beta)
        slope = np.ones(len(X)) if family == "gaussian" else y_hat * (1 - y_hat)
        beta += solve(X[s].T @ np.diag(d * slope[s]) @ X[s], X[s].T @ (d * (y_s - y_hat[s])))
    return y_hat


def greg(d: Array, y_s: Array, y_hat: Array, s: Array, U_d: Array) -> float:
    """(Σ_U ŷ + Σ_s d (y − ŷ)) / N_d. With binomial `fitted_values` it is LGREG.

    Its variance is the `design_variance` of z = (y − ŷ) / N_d inside the area, and 0 outside.
    """
    return (y_hat[U_d].sum() + (d * (y_s - y_hat[s]))[U_d[s]].sum()) / U_d.sum()


def calibrated_weights(
    X: Array, s: Array, d: Array, q: Array, distance: str = "linear", bounds: tuple[float, float] | None = None
) -> Array:
    """The w that minimise Σ D(w, d)/q subject to Σ w x = t_x and to any bounds on w/d, by a general solver.

    Wu and Sitter's model calibration is this with X = (1, ŷ).
    """
    bounds = bounds or (-np.inf if distance == "linear" else 1e-6, np.inf)  # the other distances need w > 0
    constraint = {"type": "eq", "fun": lambda w: w @ X[s] - X.sum(axis=0), "jac": lambda w: X[s].T}
    return minimize(
        lambda w: (DISTANCES[distance](w, d) / q).sum(),
        d,
        method="SLSQP",
        jac="3-point",
        bounds=np.outer(d, bounds),
        constraints=constraint,
        options={"ftol": 1e-14, "maxiter": 1000},
    ).x

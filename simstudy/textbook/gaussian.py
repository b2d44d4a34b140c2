"""The Gaussian mixed model y = Xβ + Zu + e, with Var u = G, Var e = R, and so V = ZGZ' + R.

Here y, X and Z have a row for each observation, which is a sampled unit or an area's direct estimate. Z has a column
for every effect, whether or not it was sampled. The targets are Lβ + Mu, with a row of L and of M for each target.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import inv, slogdet, solve
from numpy.typing import NDArray as Array


def sar_covariance(W: Array, sigma2: float, rho: float) -> Array:
    """G = σ² [(I − ρW)'(I − ρW)]⁻¹, the covariance of u = ρWu + ε. Each row of W sums to 1, or to 0 for an island."""
    B = np.eye(len(W)) - rho * W
    return sigma2 * inv(B.T @ B)


def car_covariance(A: Array, sigma2: float, rho: float) -> Array:
    """G = σ² (D − ρA)⁻¹. A holds the symmetric weights, and the diagonal D their row sums, with 1 for an island."""
    D = np.diag(np.where(A.any(axis=1), A.sum(axis=1), 1))
    return sigma2 * inv(D - rho * A)


def ar1_covariance(t: Array, sigma2: float, rho: float) -> Array:
    """G = σ² ρ^|s − t| / (1 − ρ²) for the whole-numbered periods `t` of one group. σ² is the innovations' variance."""
    return sigma2 * rho ** np.abs(t[:, None] - t) / (1 - rho**2)


def deviance(y: Array, X: Array, V: Array, method: str = "REML") -> float:
    """−2 times the log-likelihood at the best β, as lme4 gives it. For "REML" it is the restricted one."""
    n, p = X.shape
    r = y - X @ solve(X.T @ solve(V, X), X.T @ solve(V, y))
    ordinary = n * np.log(2 * np.pi) + slogdet(V)[1] + r @ solve(V, r)
    return ordinary if method == "ML" else ordinary - p * np.log(2 * np.pi) + slogdet(X.T @ solve(V, X))[1]


def blup(y: Array, X: Array, Z: Array, G: Array, R: Array) -> tuple[Array, Array]:
    """β̂ = (X'V⁻¹X)⁻¹X'V⁻¹y and û = GZ'V⁻¹(y − Xβ̂)."""
    W = inv(Z @ G @ Z.T + R)
    beta = solve(X.T @ W @ X, X.T @ W @ y)
    return beta, G @ Z.T @ W @ (y - X @ beta)


def derivatives(f: Callable[[Array], Array], theta: Array) -> Array:
    """∂f/∂θ_a for each a, by a complex step, which is exact to rounding. So f must take complex numbers."""
    return np.array([f(theta + 1e-30j * step).imag / 1e-30 for step in np.eye(len(theta))])


def second_derivatives(f: Callable[[Array], Array], theta: Array) -> Array:
    """∂²f/∂θ_a∂θ_b for each a and b, by central differences of the `derivatives`."""
    steps = 1e-7 * np.eye(len(theta))
    return np.array([(derivatives(f, theta + step) - derivatives(f, theta - step)) / 2e-7 for step in steps])


def information_matrix(X: Array, V: Array, V_a: Array, method: str = "REML") -> Array:
    """The expected information ½ tr(P V_a P V_b), where V_a holds V's derivatives. For "ML", V⁻¹ takes P's place."""
    W = inv(V)
    P = W if method == "ML" else W - W @ X @ inv(X.T @ W @ X) @ X.T @ W
    return np.einsum("aij,bji->ab", P @ V_a, P @ V_a) / 2


def guarded_information(X: Array, V: Array, V_a: Array, rhos: dict[int, float], on_bound: bool = False) -> Array:
    """The information that simstudy's MSE takes for correlated effects. This rule is in no paper.

    `rhos` maps the place of each estimated ρ to its value, and `on_bound` says whether another ρ is held at its bound.
    It is the REML information, unless a ρ is on its bound, or its standard error exceeds 1 − |ρ|, or estimating β takes
    three quarters of a parameter's information. It is then the ML information, raised until no such error is too large.
    """
    reml, ml = information_matrix(X, V, V_a, "REML"), information_matrix(X, V, V_a, "ML")
    is_vague = any(inv(reml)[a, a] > (1 - abs(rho)) ** 2 for a, rho in rhos.items())
    if not (on_bound or is_vague or (np.diag(reml) < np.diag(ml) / 4).any()):
        return reml
    for a, rho in rhos.items():
        ml[a, a] += max(1 / (1 - abs(rho)) ** 2 - 1 / inv(ml)[a, a], 0)
    return ml


def second_order_mse(
    X: Array,
    Z: Array,
    G: Callable[[Array], Array],
    R: Callable[[Array], Array],
    theta: Array,
    L: Array,
    M: Array,
    method: str = "REML",
    information: str | Array = "ML",
) -> Array:
    """g1 + g2 + 2 g3 − g4 − b'∇g1 for the EBLUP of each target, where G and R are functions of the parameters θ.

    These are Prasad and Rao's (1990) terms, with Singh, Shukla and Kundu's (2005) g4 for a G that is not linear in θ.
    b is the bias of θ̂ if `method` is "ML", and 0 if it is "REML". J, the variance of θ̂, is the inverse of the "ML" or
    the "REML" `information`. R's sae takes the first for independent effects, and the second for spatial ones.
    It can also be a matrix, such as the `guarded_information`.

    The part g1 + g3 − g4 − b'∇g1 estimates the true g1. Unlike the papers and sae, we keep it from falling below 0.
    """
    V = Z @ G(theta) @ Z.T + R(theta)
    W = inv(V)
    Q = inv(X.T @ W @ X)
    G_a, R_a = derivatives(G, theta), derivatives(R, theta)
    G_ab, R_ab = second_derivatives(G, theta), second_derivatives(R, theta)
    V_a = Z @ G_a @ Z.T + R_a
    J = inv(information_matrix(X, V, V_a, information) if isinstance(information, str) else information)

    B = M @ G(theta) @ Z.T @ W  # with known parameters, the predictor of Mu is B(y − Xβ)
    S = M - B @ Z  # and its error is Be − Su
    B_a = (S @ G_a @ Z.T - B @ R_a) @ W

    def error_variance(G: Array, R: Array) -> Array:
        return (S @ G * S).sum(axis=-1) + (B @ R * B).sum(axis=-1)

    g1 = error_variance(G(theta), R(theta))
    g2 = np.diag((L - B @ X) @ Q @ (L - B @ X).T)
    g3 = np.einsum("ab,ati,bti->t", J, B_a @ V, B_a)
    g4 = np.einsum("ab,abt->t", J, error_variance(G_ab, R_ab)) / 2
    h = -np.trace(Q @ X.T @ W @ V_a @ W @ X, axis1=1, axis2=2)
    b = J @ h / 2 if method == "ML" else np.zeros(len(theta))
    return np.maximum(g1 + g3 - g4 - b @ error_variance(G_a, R_a), 0) + g2 + g3

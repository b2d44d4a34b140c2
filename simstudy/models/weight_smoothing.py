"""Elliott and Little's smoothers: mixed models for the means of strata h = 1, ..., H.

The means have mean Xβ and covariance σ²(diag(1/n_h) + λK).

    XRE     X = 1         K = I
    AR1     X = 1         K = ρ^|j−k|
    LIN     X = (1, h)    K = I
    NPAR    X = (1, h)    K = s²(3t − s)/6, with s = min(j, k) − 1 and t = max(j, k) − 1: a cubic smoothing spline
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array
from simstudy.core.families import mean_and_variance
from simstudy.models.algebra import cholesky

MODELS = ("XRE", "AR1", "LIN", "NPAR")
_MAX_STEPS = 50
_EXTREME = 15.0  # on the link scale


class Smoother(NamedTuple):
    """`operator` is the A of μ̂ = Aȳ, on the link scale."""

    operator: Array
    fitted: Array
    lam: float
    rho: float
    converged: bool = True


@cache
def _structure(model: str, size: int) -> tuple[Array, Array]:
    h = np.arange(size, dtype=np.float64)
    s = np.minimum.outer(h, h)
    t = np.maximum.outer(h, h)
    x = np.vander(h - h.mean(), 1 if model in ("XRE", "AR1") else 2, increasing=True)
    return x, s**2 * (3 * t - s) / 6 if model == "NPAR" else np.eye(size)


def _covariance(model: str, size: int, rho: float) -> Array:
    """K."""
    return (
        rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        if model == "AR1"
        else _structure(model, size)[1]
    )


def _problem(model: str, means: Array, n: Array, within: float, units: float) -> tuple["Means", Array]:
    """What the criterion needs, with K scaled to a largest entry of 1, and its work space."""
    x, k = _structure(model, len(n))
    columns = np.column_stack([x, means - n @ means / n.sum()])
    problem = Means(columns, n, k / k.max(), float(within), float(max(units - x.shape[1], 0)))
    return problem, np.empty((len(n) + columns.shape[1],) * 2)


def smoothing_operator(model: str, n: Array, lam: float, rho: float) -> Array:
    """The residuals ȳ − μ̂ are diag(1/n) P ȳ, where P is the top left of the inverse of the system below."""
    size = len(n)
    x = _structure(model, size)[0]
    if size <= x.shape[1]:
        return np.eye(size)
    system = np.zeros((size + x.shape[1],) * 2)
    system[:size, :size], system[:size, size:], system[size:, :size] = (
        np.diag(1 / n) + lam * _covariance(model, size, rho),
        x,
        x.T,
    )
    return np.eye(size) - np.linalg.inv(system)[:size, :size] / n[:, None]


def lambda_posterior(model: str, means: Array, n: Array, within: float, rho: float) -> tuple[Array, Array]:
    """A grid of λ and its probabilities, under a prior that is flat in √λ."""
    x, k = _structure(model, len(n))
    if len(n) <= x.shape[1]:
        return np.zeros(1), np.ones(1)
    problem, work = _problem(model, means, n, within, n.sum())
    logs = np.arange(-np.log(n.sum()) - 12, LARGEST_LOG, 0.7)
    log_density = np.array([(log - criterion(problem, np.exp(log), rho, work)) / 2 for log in logs])
    density = np.exp(log_density - log_density.max())
    kept = density > 1e-5
    return np.exp(logs[kept]) / k.max(), density[kept] / density[kept].sum()


def fixed_effects(model: str, size: int) -> int:
    return min(_structure(model, size)[0].shape[1], size)


def _fit(model: str, means: Array, n: Array, within: float, units: float, lam: float | None) -> Smoother:
    """With `units` 0, the scale is known to be 1."""
    size, rho = len(n), np.nan
    x, k = _structure(model, size)
    if size <= x.shape[1]:
        return Smoother(np.eye(size), means, 0.0, rho)
    if lam is None or model == "AR1":
        problem, work = _problem(model, means, n, within, units)
        if model == "AR1":
            rho = best_correlation(problem, work)
        lam = best_lambda(problem, rho, work, 1e-4)[0] / k.max() if lam is None else lam
    operator = smoothing_operator(model, n, lam, rho)
    return Smoother(operator, operator @ means, lam, rho)


def smooth(model: str, family: str, means: Array, n: Array, within: float, lam: float | None = None) -> Smoother:
    """λ and ρ are by REML unless `lam` is given. Outside the Gaussian family, this is penalised quasi-likelihood."""
    if family == "gaussian":
        return _fit(model, means, n, within, n.sum(), lam)
    start = (n @ means + 0.5) / (n.sum() + 1)
    eta = np.full(len(n), np.log(start if family == "poisson" else start / (1 - start)))
    for step in range(_MAX_STEPS):
        mean, variance = mean_and_variance(family, eta)
        smoother = _fit(model, eta + (means - mean) / variance, n * variance, 0.0, 0, lam)
        change = np.clip(np.clip(smoother.fitted, -_EXTREME, _EXTREME) - eta, -2, 2)
        if np.abs(change).max() < 1e-4:
            return smoother
        eta = eta + (change if step < 10 else change / 2)  # halving damps a swing between two values of λ
    return smoother._replace(converged=False)


# What follows is REML for λ and ρ.

LARGEST_LOG = 20.0  # of λ, for a K whose diagonal is at most 1
LARGEST_RHO = 0.9999


class Means(NamedTuple):
    columns: Array  # X, and then the means
    n: Array  # their precisions
    k: Array  # K, unless it is autoregressive
    within: float  # the sum of squares within strata
    dof: float  # the units less the columns of X; 0 if the scale is known to be 1


@kernel
def criterion(means: Means, lam: float, rho: float, work: Array) -> float:
    """−2 log restricted likelihood, up to a constant. K is ρ^|j−k| unless `rho` is NaN."""
    columns, n, k, within, dof = means
    size, width = columns.shape
    for i in range(size):
        power = 1.0
        for j in range(i, -1, -1):
            work[i, j] = lam * (k[i, j] if np.isnan(rho) else power)
            power *= rho
        work[i, i] += 1 / n[i]
    # A Cholesky factorisation that goes on through the rows of [X ȳ]' leaves −[X ȳ]'V⁻¹[X ȳ] in the corner.
    for c in range(width):
        for j in range(size + c + 1):
            work[size + c, j] = columns[j, c] if j < size else 0.0
    value, corner = 1.0, np.empty((width, width))
    total = 0.0
    for j in range(size):
        for i in range(j, size + width):
            rest = work[i, j]
            for m in range(j):
                rest -= work[i, m] * work[j, m]
            if i == j:
                if not rest > 0:
                    return np.inf
                value *= rest
                work[j, j] = 1 / np.sqrt(rest)
            else:
                work[i, j] = rest * work[j, j]
        if not 1e-100 < value < 1e100:
            total, value = total + np.log(value), 1.0
    for c in range(width):
        for e in range(c + 1):
            corner[c, e] = 0.0
            for j in range(size):
                corner[c, e] += work[size + c, j] * work[size + e, j]
    corner[width - 1, width - 1] += within + 1e-300
    if not cholesky(corner):
        return np.inf
    for c in range(width - 1):
        value *= corner[c, c] ** 2
    squares = corner[width - 1, width - 1] ** 2
    return total + np.log(value) + (dof * np.log(squares) if dof else squares)


@kernel
def _parabola(low: float, a: float, middle: float, b: float, high: float, c: float) -> float:
    """The next point to try inside a bracket: a parabola's vertex, or the middle of the longer side."""
    left, right = (middle - low) * (b - c), (middle - high) * (b - a)
    vertex = middle - ((middle - low) * left - (middle - high) * right) / (2 * (left - right))
    longer = (low + middle) / 2 if middle - low > high - middle else (middle + high) / 2
    if not low < vertex < high:
        return longer
    if abs(vertex - middle) < 0.02 * (high - low):  # step past the vertex, so that the far side closes in
        return middle + np.copysign(0.02 * (high - low), longer - middle)
    return vertex


@kernel
def best_lambda(means: Means, rho: float, work: Array, precision: float) -> tuple[float, float]:
    """λ and its criterion: the best of a grid in log λ, refined. λ = 0 wins a tie."""
    spacing, first = 1.5, -np.log(means.n.sum()) - 4
    middle, b, at_zero = first, np.inf, criterion(means, 0.0, rho, work)
    point = first
    while point < LARGEST_LOG:
        value = criterion(means, np.exp(point), rho, work)
        if value < b:
            middle, b = point, value
        elif value > b + 15:
            break
        point += spacing
    if middle == first and at_zero <= b and at_zero <= criterion(means, np.exp(first - 6), rho, work):
        return 0.0, at_zero
    low, high = middle - (12 if middle == first else spacing), middle + spacing
    a, c = criterion(means, np.exp(low), rho, work), criterion(means, np.exp(high), rho, work)
    for _ in range(60):
        if high - low < precision:
            break
        point = _parabola(low, a, middle, b, high, c)
        value = criterion(means, np.exp(point), rho, work)
        low, a, middle, b, high, c = _narrowed(low, a, middle, b, high, c, point, value)
    return (np.exp(middle), b) if b < at_zero - 1e-9 else (0.0, at_zero)


@kernel
def _narrowed(
    low: float, a: float, middle: float, b: float, high: float, c: float, point: float, value: float
) -> tuple[float, float, float, float, float, float]:
    if value < b:
        return (low, a, point, value, middle, b) if point < middle else (middle, b, point, value, high, c)
    return (point, value, middle, b, high, c) if point < middle else (low, a, middle, b, point, value)


@kernel
def best_correlation(means: Means, work: Array) -> float:
    """The ρ of an autoregressive K, searched in artanh ρ with λ profiled out."""
    limit = np.arctanh(LARGEST_RHO)
    middle, b = 0.0, best_lambda(means, 0.0, work, 0.1)[1]
    for point in (-4.0, -2.5, -1.5, -0.7, 0.7, 1.5, 2.5, 4.0):
        value = best_lambda(means, np.tanh(point), work, 0.1)[1]
        if value < b - 1e-9:
            middle, b = point, value
    lam, b = best_lambda(means, np.tanh(middle), work, 1e-3)
    if lam == 0:
        return 0.0
    low, high = max(middle - 1.5, -limit), min(middle + 1.5, limit)
    a, c = best_lambda(means, np.tanh(low), work, 1e-3)[1], best_lambda(means, np.tanh(high), work, 1e-3)[1]
    if min(a, c) < b and abs(middle) == 4:
        return np.tanh(low if a < c else high)
    for _ in range(40):
        if high - low < 1e-3:
            break
        point = _parabola(low, a, middle, b, high, c)
        value = best_lambda(means, np.tanh(point), work, 1e-3)[1]
        low, a, middle, b, high, c = _narrowed(low, a, middle, b, high, c, point, value)
    return np.tanh(middle)

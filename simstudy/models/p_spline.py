"""A penalised spline with a random intercept by area, by REML. Columns are [column, unit]."""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.models.algebra import area_totals, cholesky

_ALIASED = 1e-7
_AS_ZERO = 1e-8  # a variance ratio


class SplineFit(NamedTuple):
    """`coefficients` are for the fixed and then the penalised columns, as they were given."""

    coefficients: Array
    covariance: Array  # of their errors, over σ²
    effects: Array
    shrinkage: Array  # γ of each area
    variance: float
    spline_ratio: float  # this and the next are variances over σ²
    area_ratio: float

    @property
    def on_boundary(self) -> bool:
        return self.area_ratio < _AS_ZERO


def spline_basis(t: Array, knots: Array, degree: int) -> Array:
    """The powers of t from 1 up, and then (t − κ)₊ to the highest power for each knot."""
    excess = np.maximum(t - knots[:, None], 0)
    return np.vstack([*(t**power for power in range(1, degree + 1)), np.prod([excess] * degree, axis=0)])


def fit_spline(fixed: Array, penalised: Array, y: Array, area: Codes, n_areas: int) -> SplineFit:
    change, p = _conditioned(fixed, penalised)
    columns = change.T @ np.vstack([fixed, penalised])
    size = change.shape[1]
    if len(y) <= p:
        raise np.linalg.LinAlgError(f"Variances cannot be estimated from {len(y)} units with {p} fixed effects.")
    start = np.append(columns[:p] @ y / len(y), np.zeros(size - p))
    every = np.vstack([columns, y - start @ columns])
    n = np.bincount(area, minlength=n_areas).astype(np.float64)
    products = every @ every.T
    sums = area_totals(every, np.ones(len(y)), area, n_areas)
    log_spline, log_area = best_ratios(products, sums[n > 0], n[n > 0], p)
    rest = absorbed(products, sums, n, log_area)
    rest = np.tril(rest) + np.tril(rest, -1).T
    covariance = np.linalg.inv(rest[:-1, :-1] + np.diag(np.exp(-log_spline) * (np.arange(size) >= p)))
    coefficients = covariance @ rest[-1, :-1]
    ratio = np.exp(log_area)
    variance = max(rest[-1, -1] - coefficients @ rest[-1, :-1], 0) / (len(y) - p)
    effects = ratio / (1 + ratio * n) * (sums[:, -1] - sums[:, :-1] @ coefficients)
    gamma = ratio * n / (1 + ratio * n)
    spline_ratio = float((change[len(fixed) :, p:] ** 2).max(initial=0) * np.exp(log_spline))
    return SplineFit(
        change @ (start + coefficients), change @ covariance @ change.T, effects, gamma, variance, spline_ratio, ratio
    )


def _conditioned(fixed: Array, penalised: Array) -> tuple[Array, int]:
    """A change of columns that leaves the fit as it is, and the number of fixed columns that it keeps.

    The fixed ones become orthogonal, less any that depend on those before. The penalised ones lose their
    projection on these, and share one scale.
    """
    original, n = np.vstack([fixed, penalised]), fixed.shape[1]
    kept = np.empty((0, n))
    change = np.empty((0, len(original)))

    def residuals(rows: slice) -> tuple[Array, Array]:
        values, own = original[rows], np.eye(len(original))[rows]
        for _ in range(2):  # the second pass removes the first's rounding error
            parts = values @ kept.T / n
            values = values - parts @ kept
            own = own - parts @ change
        return values, own

    for j in range(len(fixed)):
        values, own = residuals(slice(j, j + 1))
        if (length := np.linalg.norm(values)) > _ALIASED * np.linalg.norm(original[j]):
            kept = np.vstack([kept, values * n**0.5 / length])
            change = np.vstack([change, own * n**0.5 / length])
    values, own = residuals(slice(len(fixed), None))
    length = np.linalg.norm(values)
    return np.vstack([change, own / length] if length > _ALIASED * np.linalg.norm(penalised) else [change]).T, len(kept)


# What follows is REML for the two variance ratios, which are given as logarithms. The columns are
# [fixed, penalised, y]. `products` is their Gram matrix, `sums` holds their totals in each sampled area, and `n` its
# sample size.

LOWEST, HIGHEST = -30.0, 21.0


@kernel
def absorbed(products: Array, sums: Array, n: Array, log_area: float) -> Array:
    """The lower triangle of C'V⁻¹C, where V has the area effects alone."""
    rest, ratio = products.copy(), np.exp(log_area)
    for d in range(len(n)):
        share = ratio / (1 + ratio * n[d])
        for i in range(len(rest)):
            left = share * sums[d, i]
            for j in range(i + 1):
                rest[i, j] -= left * sums[d, j]
    return rest


@kernel
def _deviance(rest: Array, n: Array, fixed: int, log_spline: float, log_area: float) -> float:
    root, last = rest.copy(), len(rest) - 1
    for i in range(fixed, last):
        root[i, i] += np.exp(-log_spline)
    if not cholesky(root):
        return np.inf
    value = (last - fixed) * log_spline + 2 * (n.sum() - fixed) * np.log(root[last, last])
    for i in range(last):
        value += 2 * np.log(root[i, i])
    ratio = np.exp(log_area)
    for d in range(len(n)):
        value += np.log1p(ratio * n[d])
    return value


@kernel
def best_ratios(products: Array, sums: Array, n: Array, fixed: int) -> tuple[float, float]:
    """A coarse grid, and then a search of the eight neighbours at a step that halves whenever none is better."""
    best, spline, area = np.inf, LOWEST, LOWEST
    for log_area in (LOWEST, -6.0, -3.0, 0.0, 3.0):
        rest = absorbed(products, sums, n, log_area)
        for k in range(20):
            log_spline = 1.5 * k - 9
            value = _deviance(rest, n, fixed, log_spline, log_area)
            if value < best:
                best, spline, area = value, log_spline, log_area
    step = 1.5
    while step > 1e-5:
        centre = spline, area
        for i in (-1, 0, 1):
            log_area = min(max(centre[1] + i * step, LOWEST), HIGHEST)
            rest = absorbed(products, sums, n, log_area)
            for j in (-1, 0, 1):
                log_spline = min(max(centre[0] + j * step, LOWEST), HIGHEST)
                value = _deviance(rest, n, fixed, log_spline, log_area)
                if value < best - 1e-10:
                    best, spline, area = value, log_spline, log_area
        if spline == centre[0] and area == centre[1]:
            step /= 2
    return spline, area

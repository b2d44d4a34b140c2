"""REML for a model with a penalised block of columns and a random intercept by area.

The columns are [fixed, penalised, y]. `products` is their Gram matrix, `sums` holds their totals in each sampled
area, and `n` its sample size. The two variance ratios are given as logarithms.
"""

import numpy as np

from simstudy.compiler import Array, kernel
from simstudy.kernels.linalg import cholesky

LOWEST, HIGHEST = -30.0, 21.0


@kernel
def absorbed(products: Array, sums: Array, n: Array, log_area: float) -> Array:
    """The lower triangle of C'V⁻¹C, where V has the area effects alone."""
    found, ratio = products.copy(), np.exp(log_area)
    for d in range(len(n)):
        share = ratio / (1 + ratio * n[d])
        for i in range(len(found)):
            left = share * sums[d, i]
            for j in range(i + 1):
                found[i, j] -= left * sums[d, j]
    return found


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

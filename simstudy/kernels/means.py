"""Weighted means by area, with their robust MSE."""

import numpy as np

from simstudy.kernels.columns import add_columns, dots, stretch_end
from simstudy.kernels.compiler import Array, Codes, kernel


@kernel
def weighted_means(
    w: Array, y: Array, area: Codes, sizes: Array, x: Array, x_totals: Array, beta: Array
) -> tuple[Array, int]:
    """Chambers' (2005) eqs 2 and 17 for each area and, last, for the population taken as one area.

    Returns the means above their MSEs, and the number of negative weights. The residuals are y − xβ.
    """
    n_areas, fitted, negative = len(sizes), np.zeros(len(y)), 0
    add_columns(fitted, x, beta, 1.0)
    for i in range(len(w)):
        negative += w[i] < 0
    fitted_totals = dots(x_totals, beta)
    sums = np.zeros((n_areas + 1, 9))
    i = 0
    while i < len(w):
        d, start, i = area[i], i, stretch_end(area, i)
        sw = swy = swf = sr = swr = swwr = 0.0
        for j in range(np.uintp(start), np.uintp(i)):  # unsigned indices let the loop be vectorised
            square = (y[j] - fitted[j]) ** 2
            sw, swy, swf = sw + w[j], swy + w[j] * y[j], swf + w[j] * fitted[j]
            sr, swr, swwr = sr + square, swr + w[j] * square, swwr + w[j] * w[j] * square
        for k, total in enumerate((float(i - start), sw, swy, swf, sr, swr, swwr)):
            sums[d, k] += total
    for d in range(n_areas):
        sums[d, 7], sums[d, 8] = sizes[d], fitted_totals[d]
        for k in range(9):
            sums[n_areas, k] += sums[d, k]

    found = np.empty((2, n_areas + 1))
    for d in range(n_areas + 1):
        n, sw, swy, swf, sr, swr, swwr, size, total = sums[d]
        scale = size / sw  # u_i = scale w_i − 1
        sampled = max(scale * scale * swwr - 2 * scale * swr + sr, 0.0)
        unsampled = 0.0 if n == size else sr * (size - n) / (n - 1) if n > 1 else np.nan
        found[0, d] = swy / sw
        found[1, d] = (sampled + unsampled) / size**2 + (swf / sw - total / size) ** 2
    return found, negative

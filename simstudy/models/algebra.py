"""Sums and products of a sample's columns.

`x` and `z` are held column by column, as [column, unit], so that every inner loop is long and contiguous.
Unsigned indices, and sums over stretches of units from one area, let those loops be vectorised.
"""

import numpy as np

from simstudy.compiler import Array, Codes, kernel

_BLOCK = 1024  # units, whose columns stay in the processor's cache


@kernel
def gather(matrix: Array, rows: Codes) -> Array:
    """These rows of a [unit, column] matrix, as [column, unit]. A few rows at a time are fetched together."""
    x = np.empty((matrix.shape[1], len(rows)))
    for start in range(0, len(rows), 32):
        for c in range(len(x)):
            for i in range(np.uintp(start), np.uintp(min(start + 32, len(rows)))):
                x[c, i] = matrix[np.uintp(rows[i]), c]
    return x


@kernel
def dots(x: Array, v: Array) -> Array:
    """X'v."""
    found = np.empty(len(x))
    for c in range(len(x)):
        total = 0.0
        for i in range(len(v)):
            total += x[c, i] * v[i]
        found[c] = total
    return found


@kernel
def add_columns(v: Array, x: Array, coefficients: Array, sign: float) -> None:
    """Add sign × Xb to v."""
    for c in range(len(x)):
        factor = sign * coefficients[c]
        for i in range(len(v)):
            v[i] += factor * x[c, i]


@kernel
def gram(x: Array, w: Array) -> Array:
    """X' diag(w) X, two rows by four columns at a time."""
    p, n = x.shape
    found, left = np.zeros((p + 4, p + 4)), np.empty((2, _BLOCK))
    for start in range(0, n, _BLOCK):
        first, size = np.uintp(start), np.uintp(min(_BLOCK, n - start))
        for c in range(0, p, 2):
            for k in range(2):
                row = min(c + k, p - 1)
                for i in range(size):
                    left[k, i] = w[first + i] * x[row, first + i]
            for e in range(0, min(c + 2, p), 4):
                e1, e2, e3 = min(e + 1, p - 1), min(e + 2, p - 1), min(e + 3, p - 1)
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
                for i in range(size):
                    a, b, at = left[0, i], left[1, i], first + i
                    a0, a1, a2, a3 = a0 + a * x[e, at], a1 + a * x[e1, at], a2 + a * x[e2, at], a3 + a * x[e3, at]
                    b0, b1, b2, b3 = b0 + b * x[e, at], b1 + b * x[e1, at], b2 + b * x[e2, at], b3 + b * x[e3, at]
                for k, total in enumerate((a0, a1, a2, a3, b0, b1, b2, b3)):
                    found[c + k // 4, e + k % 4] += total
    symmetric = np.empty((p, p))
    for c in range(p):
        for e in range(c + 1):
            symmetric[c, e] = symmetric[e, c] = found[c, e]
    return symmetric


@kernel
def stretch_end(area: Codes, start: int) -> int:
    stop = start + 1
    while stop < len(area) and area[stop] == area[start]:
        stop += 1
    return stop


@kernel
def area_totals(x: Array, v: Array, area: Codes, n_areas: int) -> Array:
    """X_d'v_d for each area d."""
    totals, start = np.zeros((n_areas, len(x))), 0
    while start < len(area):
        stop = stretch_end(area, start)
        for c in range(len(x)):
            total = 0.0
            for i in range(np.uintp(start), np.uintp(stop)):
                total += x[c, i] * v[i]
            totals[area[start], c] += total
        start = stop
    return totals


@kernel
def area_products(z: Array, x: Array, area: Codes, n_areas: int) -> Array:
    """Z_d'X_d for each area d."""
    products = np.empty((n_areas, len(z), len(x)))
    for j in range(len(z)):
        totals = area_totals(x, z[j], area, n_areas)
        for d in range(n_areas):
            for c in range(len(x)):
                products[d, j, c] = totals[d, c]
    return products


@kernel
def add_effects(v: Array, z: Array, effects: Array, area: Codes) -> None:
    """Add z_i'u_d to each unit's v, where d is its area."""
    for j in range(len(z)):
        for i in range(len(area)):
            v[i] += z[j, i] * effects[np.uintp(area[i]), j]

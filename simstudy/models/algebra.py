"""The linear algebra that all models share: products of a sample's columns, and solves with small matrices.

`x` and `z` are held column by column, as [column, unit], so that every inner loop is long and contiguous.
Unsigned indices, and sums over stretches of units from one area, let those loops be vectorised.
"""

from collections.abc import Sequence

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array, Codes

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
    products = np.empty(len(x))
    for c in range(len(x)):
        total = 0.0
        for i in range(len(v)):
            total += x[c, i] * v[i]
        products[c] = total
    return products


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
    products, left = np.zeros((p + 4, p + 4)), np.empty((2, _BLOCK))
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
                    products[c + k // 4, e + k % 4] += total
    symmetric = np.empty((p, p))
    for c in range(p):
        for e in range(c + 1):
            symmetric[c, e] = symmetric[e, c] = products[c, e]
    return symmetric


@inlined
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


# What follows is for small dense matrices, for which a call to LAPACK costs more than the work.


@kernel
def cholesky(a: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if `a` is not positive definite."""
    for j in range(len(a)):
        for i in range(j, len(a)):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            if i > j:
                a[i, j] = rest / a[j, j]
            elif rest > 0:
                a[j, j] = np.sqrt(rest)
            else:
                return False
    return True


def cholesky_factor(a: Array) -> Array:
    root = a.copy()
    if not cholesky(root):
        raise np.linalg.LinAlgError("The coefficients cannot be estimated: their equations are singular.")
    return root


@kernel
def cholesky_solve(factor: Array, b: Array) -> Array:
    """The x with L L' x = b, where L is the lower triangle of `factor`."""
    size = len(b)
    x = np.empty(size)
    for i in range(size):
        rest = b[i]
        for k in range(i):
            rest -= factor[i, k] * x[k]
        x[i] = rest / factor[i, i]
    for i in range(size - 1, -1, -1):
        rest = x[i]
        for k in range(i + 1, size):
            rest -= factor[k, i] * x[k]
        x[i] = rest / factor[i, i]
    return x


@kernel
def solve_rows(factor: Array, rows: Array) -> Array:
    """`cholesky_solve` for each row."""
    solved = np.empty(rows.shape)
    for d in range(len(rows)):
        x = cholesky_solve(factor, rows[d])
        for c in range(len(x)):
            solved[d, c] = x[c]
    return solved


@kernel
def diagonalise(a: Array) -> Array:
    """Jacobi's method: leave a symmetric matrix's eigenvalues on its diagonal, and return the vectors."""
    size = len(a)
    vectors = np.zeros((size, size))
    for i in range(size):
        vectors[i, i] = 1.0
    for _ in range(30):
        rotated = False
        for i in range(size):
            for j in range(i):
                if not abs(a[i, j]) > 1e-14 * (abs(a[i, i]) + abs(a[j, j])):
                    continue
                rotated = True
                ratio = (a[j, j] - a[i, i]) / (2 * a[i, j])
                tangent = np.copysign(1.0, ratio) / (abs(ratio) + np.sqrt(1 + ratio * ratio))
                c = 1 / np.sqrt(1 + tangent * tangent)
                s = tangent * c
                for k in range(size):
                    a[k, i], a[k, j] = c * a[k, i] - s * a[k, j], s * a[k, i] + c * a[k, j]
                for k in range(size):
                    a[i, k], a[j, k] = c * a[i, k] - s * a[j, k], s * a[i, k] + c * a[j, k]
                    left, right = vectors[k, i], vectors[k, j]
                    vectors[k, i], vectors[k, j] = c * left - s * right, s * left + c * right
        if not rotated:
            break
    return vectors


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """SciPy has this too, but importing it would slow a short command."""
    joined = np.zeros((sum(map(len, blocks)), sum(block.shape[1] for block in blocks)))
    row = column = 0
    for block in blocks:
        joined[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return joined


def inverse_from_root(root: Array) -> Array:
    """The inverse of a matrix, from its Cholesky factor. Only the factor's lower triangle is read."""
    inverse = np.linalg.inv(np.tril(root))
    return inverse.T @ inverse

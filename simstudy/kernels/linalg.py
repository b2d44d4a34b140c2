"""Small dense matrices, for which a call to LAPACK costs more than the work."""

import numpy as np

from simstudy.compiler import Array, kernel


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

"""Generalised least squares at given variances, from each area's sums of products. `model.py` has the notation."""

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import cholesky, cholesky_solve


@kernel
def shrink(omega: Array, totals: Array) -> Array:
    """Ω_d t_d for each area d."""
    effects = np.zeros(totals.shape)
    for d in range(len(totals)):
        for j in range(totals.shape[1]):
            for k in range(totals.shape[1]):
                effects[d, j] += omega[d, j, k] * totals[d, k]
    return effects


@kernel
def factorise(factor: Array, xx: Array, zz: Array, zx: Array) -> tuple[Array, Array, bool]:
    """Every Ω_d, the Cholesky factor of X'V⁻¹X, and whether it exists, for Ψ = factor factor'."""
    n_areas, q, p = zx.shape
    omega, information = np.zeros((n_areas, q, q)), xx.copy()
    m, half = np.empty((q, q)), np.empty((q, q))
    row = np.empty(p)
    for d in range(n_areas):
        # Ω = Λ (I + Λ'Z'ZΛ)⁻¹ Λ' = half' half needs no inverse of Ψ, which may be singular.
        for i in range(q):
            for j in range(i + 1):
                m[i, j] = i == j
                for a in range(q):
                    for b in range(q):
                        m[i, j] += factor[a, i] * zz[d, a, b] * factor[b, j]
        cholesky(m)
        for i in range(q):
            for a in range(q):
                rest = factor[a, i]
                for k in range(i):
                    rest -= m[i, k] * half[k, a]
                half[i, a] = rest / m[i, i]
            for c in range(p):
                row[c] = 0.0
                for a in range(q):
                    row[c] += half[i, a] * zx[d, a, c]
            for a in range(q):
                for b in range(q):
                    omega[d, a, b] += half[i, a] * half[i, b]
            for c in range(p):
                for e in range(c + 1):
                    information[c, e] -= row[c] * row[e]
    return omega, information, cholesky(information)


@kernel
def solve_effects(xy: Array, zy: Array, zx: Array, omega: Array, information: Array) -> tuple[Array, Array]:
    """The GLS coefficients β and each area's predicted effects Ω_d Z_d'(y − Xβ)."""
    n_areas, q, p = zx.shape
    right, totals, shrunk = xy.copy(), zy.copy(), shrink(omega, zy)
    for d in range(n_areas):
        for j in range(q):
            for c in range(p):
                right[c] -= zx[d, j, c] * shrunk[d, j]
    beta = cholesky_solve(information, right)
    for d in range(n_areas):
        for j in range(q):
            for c in range(p):
                totals[d, j] -= zx[d, j, c] * beta[c]
    return beta, shrink(omega, totals)

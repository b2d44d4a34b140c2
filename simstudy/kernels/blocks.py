"""Products with V = I + ZΨZ', which is block diagonal by area, without forming it.

In area d, V⁻¹ = I − Z Ω_d Z' with Ω_d = (Ψ⁻¹ + Z'Z)⁻¹.
"""

import numpy as np

from simstudy.compiler import Array, Codes, kernel
from simstudy.kernels.linalg import cholesky, cholesky_solve
from simstudy.models.algebra import add_columns, add_effects, dots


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


@kernel
def calibrate(
    start: Array,
    missed: Array,
    totals: Array,
    x: Array,
    z: Array,
    area: Codes,
    zx: Array,
    omega: Array,
    information: Array,
) -> Array:
    """The weights nearest in the metric V to start + ZΩ missed, among those that meet `totals`."""
    n_areas, q, p = zx.shape
    gap, left, predicted = dots(x, start), missed.copy(), shrink(omega, missed)
    for c in range(p):
        gap[c] = totals[c] - gap[c]
        for d in range(n_areas):
            for j in range(q):
                gap[c] -= zx[d, j, c] * predicted[d, j]
    multipliers = cholesky_solve(information, gap)
    for d in range(n_areas):
        for j in range(q):
            for c in range(p):
                left[d, j] -= zx[d, j, c] * multipliers[c]
    weights = start.copy()
    add_columns(weights, x, multipliers, 1.0)
    add_effects(weights, z, shrink(omega, left), area)
    return weights

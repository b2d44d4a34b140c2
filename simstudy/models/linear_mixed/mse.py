"""The three terms of Prasad and Rao's (1990) MSE, for any random terms of one grouping factor."""

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import cholesky_solve, diagonalise


@kernel
def prasad_rao_terms(
    fixed: Array, random: Array, zz: Array, zx: Array, omega: Array, information: Array, n: int, free: Array
) -> Array:
    """Rows g1, g2 and g3, over σ², for each area's l'β + m'u and, last, for the sum of these.

    l and m are the area's rows of `fixed` and `random`. With S = Z'V⁻¹Z and a = (I − Z'ZΩ)m,

        g1 = m'Ωm      g2 = h'(X'V⁻¹X)⁻¹h, h = l − X'ZΩm      g3 = E[a' Δ S Δ a],

    where Δ is the error in the estimated Ψ, whose covariance is the inverse of the ML information.
    """
    n_areas, q, p = zx.shape
    terms, s, a = np.zeros((3, n_areas + 1)), np.zeros((n_areas, q, q)), np.zeros((n_areas, q))
    h, total, keep = np.empty(p), np.zeros(p), np.empty((q, q))
    for d in range(n_areas):
        for c in range(p):
            h[c] = fixed[d, c]
        for i in range(q):
            shrunk = 0.0
            for j in range(q):
                shrunk += omega[d, i, j] * random[d, j]
                keep[i, j] = i == j
                for k in range(q):
                    keep[i, j] -= zz[d, i, k] * omega[d, k, j]
                a[d, i] += keep[i, j] * random[d, j]
            terms[0, d] += random[d, i] * shrunk
            for c in range(p):
                h[c] -= zx[d, i, c] * shrunk
            for j in range(q):
                for k in range(q):
                    s[d, i, j] += keep[i, k] * zz[d, k, j]
        terms[1, d] = _quadratic(information, h)
        for c in range(p):
            total[c] += h[c]
    terms[1, n_areas] = _quadratic(information, total)

    errors = _independent_errors(s, n, free)
    for d in range(n_areas):
        for e in range(len(errors)):
            for i in range(q):
                for j in range(q):
                    left, right = 0.0, 0.0
                    for k in range(q):
                        left, right = left + errors[e, i, k] * a[d, k], right + errors[e, j, k] * a[d, k]
                    terms[2, d] += left * s[d, i, j] * right
        terms[0, n_areas] += terms[0, d]
        terms[2, n_areas] += terms[2, d]
    return terms


@kernel
def _quadratic(root: Array, h: Array) -> float:
    solved, value = cholesky_solve(root, h), 0.0
    for c in range(len(h)):
        value += h[c] * solved[c]
    return value


@inlined
def _independent_errors(s: Array, n: int, free: Array) -> Array:
    """Matrices whose sum, each times its own standard normal, has the distribution of Δ.

    With σ² profiled out, the information in directions E and F is (Σ tr(SESF) − Σ tr(SE) Σ tr(SF) / n) / 2.
    A direction with no information, in which the predictor does not change either, is left out, and so is an
    entry of Ψ that is not `free`.
    """
    n_areas, q, _ = s.shape
    size = q * (q + 1) // 2
    information, traces = np.zeros((size, size)), np.zeros(size)
    for d in range(n_areas):
        for i in range(q):
            for j in range(i + 1):
                a = i * (i + 1) // 2 + j  # E has ones added at (i, j) and at (j, i)
                traces[a] += 2 * s[d, i, j]
                for v in range(q):
                    for w in range(v + 1):
                        information[a, v * (v + 1) // 2 + w] += s[d, i, v] * s[d, j, w] + s[d, i, w] * s[d, j, v]
    scale = np.empty(size)
    for a in range(size):
        scale[a] = 1 / np.sqrt(information[a, a]) if free[a] and information[a, a] > 0 else 0.0
    for a in range(size):
        for b in range(size):
            information[a, b] = (information[a, b] - traces[a] * traces[b] / (2 * n)) * scale[a] * scale[b]
    vectors, errors = diagonalise(information), np.zeros((size, q, q))
    for e in range(size):
        if information[e, e] > 1e-11:
            for i in range(q):
                for j in range(i + 1):
                    a = i * (i + 1) // 2 + j
                    entry = vectors[a, e] * scale[a] / np.sqrt(information[e, e])
                    errors[e, i, j] += entry
                    errors[e, j, i] += entry
    return errors

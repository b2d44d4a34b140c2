"""The variances of a linear mixed model: its profiled likelihood, with derivatives, from per-area sums.

The model is y ~ N(Xβ, σ²V), with V = I + ZΛΛ'Z' in each area. Write A = [X y] and, in area d,
Z_d = Q_d R_d and B_d = Q_d'A_d. Then, with G_d = I + R_d ΛΛ'R_d',

    |V| = Π |G_d|        A'V⁻¹A = W + Σ B_d'G_d⁻¹B_d        W = A'A − Σ B_d'B_d.

The parameters θ are the lower triangle of Λ, row by row. Areas lie along the last axis of every
array, so that the innermost loops are long enough for vector instructions.
"""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import cholesky


class Problem(NamedTuple):
    """One fit's data, and the work space that `deviance` leaves for `derivatives`."""

    between: Array  # [column, row, area]: the columns of B_d, then those of R_d
    within: Array  # W
    dof: float  # n − p for REML, n for ML
    restricted: float  # 1 for REML, 0 for ML
    factor: Array  # Λ
    g: Array  # the Cholesky factors of G_d
    whitened: Array  # g⁻¹ between
    root: Array  # the Cholesky factor of A'V⁻¹A


@kernel
def prepare(xx: Array, xy: Array, yy: float, zz: Array, zx: Array, zy: Array, dof: float, restricted: float) -> Problem:
    n_areas, q, p = zx.shape
    m = p + 1
    padded = -(-n_areas // 16) * 16  # empty areas change nothing, and spare each vector loop its slow remainder
    between = np.zeros((m + q, q, padded))
    for d in range(n_areas):
        # A Cholesky factorisation of Z'[A Z] that skips the directions in which this area has no data.
        for i in range(q):
            pivot = zz[d, i, i]
            for k in range(i):
                pivot -= between[m + i, k, d] ** 2
            if not pivot > 1e-13 * zz[d, i, i]:
                continue
            scale = 1 / np.sqrt(pivot)
            for c in range(m + q):
                rest = zx[d, i, c] if c < p else zy[d, i] if c == p else zz[d, i, c - m]
                for k in range(i):
                    rest -= between[m + i, k, d] * between[c, k, d]
                between[c, i, d] = rest * scale
    within = np.zeros((m, m))
    _add_gram(between, -1.0, within)
    for c in range(p):
        within[p, c] += xy[c]
        for e in range(c + 1):
            within[c, e] += xx[c, e]
    within[p, p] += yy
    factor, g = np.zeros((q, q)), np.zeros((q, q, padded))
    return Problem(between, within, dof, restricted, factor, g, np.zeros(between.shape), np.zeros((m, m)))


@kernel
def _add_gram(columns: Array, sign: float, out: Array) -> None:
    flat = columns.reshape((len(columns), columns.shape[1] * columns.shape[2]))
    for c in range(len(out)):
        for e in range(c + 1):
            total = 0.0
            for k in range(flat.shape[1]):
                total += flat[c, k] * flat[e, k]
            out[c, e] += sign * total


@kernel
def deviance(theta: Array, problem: Problem) -> float:
    """−2 log likelihood with β and σ² profiled out. It is infinite where rounding leaves it undefined."""
    between, within, dof, restricted, factor, g, whitened, root = problem
    m, q, n_areas = len(within), len(factor), between.shape[2]
    for i in range(q):
        for j in range(i + 1):
            factor[i, j] = theta[i * (i + 1) // 2 + j]
    for j in range(q):  # `whitened` holds R Λ for a moment
        for i in range(q):
            for d in range(n_areas):
                whitened[j, i, d] = 0.0
            for k in range(j, q):
                entry = factor[k, j]
                for d in range(n_areas):
                    whitened[j, i, d] += between[m + k, i, d] * entry
    value = 0.0
    for j in range(q):
        for i in range(j, q):
            for d in range(n_areas):
                g[i, j, d] = i == j
            for k in range(q):
                for d in range(n_areas):
                    g[i, j, d] += whitened[k, i, d] * whitened[k, j, d]
            for k in range(j):
                for d in range(n_areas):
                    g[i, j, d] -= g[i, k, d] * g[j, k, d]
            if i > j:
                for d in range(n_areas):
                    g[i, j, d] *= g[j, j, d]
                continue
            product = 1.0
            for d in range(n_areas):
                product *= g[j, j, d]
                if product > 1e100:
                    value, product = value + np.log(product), 1.0
            value += np.log(product)
            for d in range(n_areas):
                g[j, j, d] = 1 / np.sqrt(g[j, j, d])  # the diagonal is kept as its reciprocal
    for c in range(m + q):
        for i in range(q):
            for d in range(n_areas):
                whitened[c, i, d] = between[c, i, d] * g[i, i, d]
            for k in range(i):
                for d in range(n_areas):
                    whitened[c, i, d] -= g[i, k, d] * whitened[c, k, d] * g[i, i, d]
    for c in range(m):
        for e in range(c + 1):
            root[c, e] = within[c, e]
    _add_gram(whitened, 1.0, root)
    if not cholesky(root):
        return np.inf
    for c in range(m - 1):
        value += 2 * restricted * np.log(root[c, c])
    return value + dof * (1 + np.log(2 * np.pi * root[m - 1, m - 1] ** 2 / dof))


@inlined
def _projections(problem: Problem) -> tuple[Array, Array, Array]:
    """For each area, U = Z'V⁻¹A root⁻ᵀ, S = Z'V⁻¹Z, and P = U diag(c) U'.

    c is `restricted` for the columns of X and `dof` for y, so that ∂deviance/∂Ψ = Σ (S − P).
    """
    _, within, dof, restricted, factor, _, whitened, root = problem
    m, q, n_areas = len(within), len(factor), whitened.shape[2]
    u, s, outer = np.zeros((m, q, n_areas)), np.zeros((q, q, n_areas)), np.zeros((q, q, n_areas))
    flat = u.reshape((m, q * n_areas))
    for c in range(m):
        for j in range(q):
            for i in range(q):
                for d in range(n_areas):
                    u[c, j, d] += whitened[m + j, i, d] * whitened[c, i, d]
        for e in range(c):
            entry = root[c, e]
            for k in range(q * n_areas):
                flat[c, k] -= entry * flat[e, k]
        scale = 1 / root[c, c]
        for k in range(q * n_areas):
            flat[c, k] *= scale
    for j in range(q):
        for k in range(q):
            for i in range(q):
                for d in range(n_areas):
                    s[j, k, d] += whitened[m + j, i, d] * whitened[m + k, i, d]
            for c in range(m):
                weight = dof if c == m - 1 else restricted
                for d in range(n_areas):
                    outer[j, k, d] += weight * u[c, j, d] * u[c, k, d]
    return u, s, outer


@kernel
def derivatives(problem: Problem) -> tuple[Array, Array]:
    """The gradient and Hessian in θ, at the point where `deviance` was last evaluated.

    With E the change in Ψ = ΛΛ' and K(E) = Σ U'EU, the first derivative is Σ tr((S − P)E). The second, in
    directions E and F, is Σ tr(S E (2P − S) F) less a weighted sum of the products of K(E) and K(F).
    """
    u, s, outer = _projections(problem)
    m, q, n_areas = u.shape
    size, factor = q * (q + 1) // 2, problem.factor
    slope = np.zeros((q, q))
    for i in range(q):
        for j in range(q):
            for d in range(n_areas):
                slope[i, j] += s[i, j, d] - outer[i, j, d]

    # First in the entries of Ψ, where each direction E has ones at (i, j) and (j, i).
    k = np.zeros((size, m, m))
    for i in range(q):
        for j in range(i + 1):
            for c in range(m):
                for e in range(c + 1):
                    total = 0.0
                    for d in range(n_areas):
                        total += u[c, i, d] * u[e, j, d] + u[c, j, d] * u[e, i, d]
                    k[i * (i + 1) // 2 + j, c, e] = total
    curvature = np.zeros((size, size))
    for i in range(q):
        for j in range(i + 1):
            a = i * (i + 1) // 2 + j
            for v in range(q):
                for w in range(v + 1):
                    b = v * (v + 1) // 2 + w
                    total = 0.0
                    for d in range(n_areas):
                        total += s[w, i, d] * (2 * outer[j, v, d] - s[j, v, d])
                        total += s[v, i, d] * (2 * outer[j, w, d] - s[j, w, d])
                        total += s[w, j, d] * (2 * outer[i, v, d] - s[i, v, d])
                        total += s[v, j, d] * (2 * outer[i, w, d] - s[i, w, d])
                    for c in range(m):
                        products = k[a, c, c] * k[b, c, c]
                        for e in range(c):
                            products += 2 * k[a, c, e] * k[b, c, e]
                        total -= (problem.dof if c == m - 1 else problem.restricted) * products
                    curvature[a, b] = total
    return _chain_rule(factor, slope, curvature)


@inlined
def _chain_rule(factor: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
    """From derivatives in Ψ to derivatives in the entries of Λ."""
    q, size = len(factor), len(curvature)
    gradient, hessian, jacobian = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    for i in range(q):
        for j in range(i + 1):
            a = i * (i + 1) // 2 + j
            for v in range(q):
                gradient[a] += 2 * slope[i, v] * factor[v, j]
                if v >= j:
                    hessian[a, v * (v + 1) // 2 + j] = 2 * slope[i, v]
                jacobian[a, max(i, v) * (max(i, v) + 1) // 2 + min(i, v)] = factor[v, j]
    for a in range(size):
        for f in range(size):
            total = 0.0
            for e in range(size):
                total += jacobian[a, e] * curvature[e, f]
            for b in range(size):
                hessian[a, b] += total * jacobian[b, f]
    return gradient, hessian

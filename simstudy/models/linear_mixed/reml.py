"""The variances of a linear mixed model: its profiled likelihood from per-area sums, and the search for its peak.

The model is y ~ N(Xβ, σ²V), with V = I + ZΛΛ'Z' in each area. Write A = [X y] and, in area d,
Z_d = Q_d R_d and B_d = Q_d'A_d. Then, with G_d = I + R_d ΛΛ'R_d',

    |V| = Π |G_d|        A'V⁻¹A = W + Σ B_d'G_d⁻¹B_d        W = A'A − Σ B_d'B_d.

The parameters θ are the lower triangle of Λ, row by row. Areas lie along the last axis of every
array, so that the innermost loops are long enough for vector instructions.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import cholesky, cholesky_solve, diagonalise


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


@kernel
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


@kernel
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


# What follows finds the deviance's minimum, by Newton's method from several starts.

MAX_STEPS = 100
TOLERANCE = 1e-9  # on the deviance
LARGEST = 1e6  # no standard deviation exceeds the residual's by more than this
NEGLIGIBLE = 1e-6  # a smaller entry of Λ is on the boundary


@kernel
def _direction(gradient: Array, hessian: Array) -> tuple[Array, bool]:
    """The step to subtract, and whether the deviance curves up in all directions.

    Where it curves down, go downhill far enough to leave a saddle: every Λ with a zero column is one.
    """
    root = hessian.copy()
    if cholesky(root):
        return cholesky_solve(root, gradient), True
    size = len(gradient)
    vectors, step, convex = diagonalise(hessian), np.zeros(size), True
    for e in range(size):
        slope, curvature = 0.0, hessian[e, e]
        for a in range(size):
            slope += vectors[a, e] * gradient[a]
        length = abs(slope) / max(abs(curvature), 1e-10)
        if curvature < -1e-7:
            length, convex = max(length, np.sqrt(-0.1 / curvature)), False
        for a in range(size):
            step[a] += np.copysign(length, slope) * vectors[a, e]
    return step, convex


@kernel
def descend(theta: Array, problem: Problem, free: Array, known: Array, least: float) -> tuple[float, bool]:
    """Move `theta` to a local minimum. Returns the deviance there, and whether it converged.

    It gives up once it is plainly heading for the minimum that is already `known`, whose deviance is `least`.
    """
    value, trial = deviance(theta, problem), np.empty(len(theta))
    if not value < np.inf:
        return np.inf, False
    for _ in range(MAX_STEPS):
        gradient, hessian = derivatives(problem)
        for a in range(len(theta)):
            if not free[a]:
                gradient[a] = 0.0
                for b in range(len(theta)):
                    hessian[a, b] = hessian[b, a] = a == b
        step, convex = _direction(gradient, hessian)
        gain, longest, reach = 0.0, 0.0, 0.0
        for a in range(len(theta)):
            gain += gradient[a] * step[a]
            longest, reach = max(longest, abs(step[a])), max(reach, abs(theta[a]))
        if reach > LARGEST:
            break
        if convex and gain < 1 and value > least:
            apart = 0.0
            for a in range(len(theta)):
                apart = max(apart, abs(abs(theta[a] - step[a]) - abs(known[a])))
            if apart < 0.25 * longest and abs(value - gain / 2 - least) < 0.1 * gain:
                return value, False
        # So close to the minimum, a step improves θ although the deviance can no longer show it.
        last = convex and gain < TOLERANCE
        length = min(1.0, (2 * reach + 0.1) / longest)
        for _ in range(30):
            for a in range(len(theta)):
                trial[a] = theta[a] - length * step[a]
            lower = deviance(trial, problem)
            if lower < value + last * TOLERANCE:
                break
            length /= 2.5
        else:
            return value, gain < 1e-5  # rounding error hides any further descent
        value = lower
        for a in range(len(theta)):
            theta[a] = trial[a]
        if last:
            return value, True
    return value, False


@kernel
def minimise(
    xx: Array,
    xy: Array,
    yy: float,
    zz: Array,
    zx: Array,
    zy: Array,
    dof: float,
    reml: float,
    starts: Array,
    free: Array,
) -> tuple[Array, float, float, bool]:
    """Λ, the deviance, the residual variance and convergence, at the best minimum found.

    `starts[f]` is a family of starting points, and a descent begins from the best of each family.
    The entries of θ that are not `free` stay at 0, which keeps separate random parts independent.
    Λ = 0 wins a tie, so a variance that the data cannot identify is reported as 0.
    """
    problem = prepare(xx, xy, yy, zz, zx, zy, dof, reml)
    best = np.zeros(starts.shape[2])
    least, converged = deviance(best, problem) - 10 * TOLERANCE, True
    for family in range(len(starts)):
        chosen, lowest = 0, np.inf
        for start in range(starts.shape[1]):
            value = deviance(starts[family, start], problem)
            if value < lowest:
                chosen, lowest = start, value
        theta = starts[family, chosen].copy()
        value, reached = descend(theta, problem, free, best, least if family else np.inf)
        if value < least:
            best, least, converged = theta, value - TOLERANCE, reached
    for a in range(len(best)):
        if abs(best[a]) < NEGLIGIBLE:
            best[a] = 0.0
    value = deviance(best, problem)
    return problem.factor, value, problem.root[-1, -1] ** 2 / dof, converged


@cache
def starting_points(q: int) -> Array:
    """Families of diagonal starting values for Λ, as [family, start, parameter].

    With random slopes the likelihood often has two peaks, one with little variation in slope and one
    with much, so each size of slope variation gets a descent of its own.
    """
    if q < 2:
        return np.geomspace(0.02, 20, 8).reshape(1, -1, 1)[:q, :, :q].copy()
    lower = np.tril_indices(q)
    return np.array(
        [
            [np.diag([first] + [others] * (q - 1))[lower] for first in (0.1, 0.3, 1.0, 3.0)]
            for others in (0.1, 1.0, 10.0)
        ]
    )

"""Newton's method on a mixed model's deviance, from several starts."""

import numpy as np

from simstudy.compiler import Array, Codes, kernel
from simstudy.kernels.blocks import factorise, solve_effects
from simstudy.kernels.linalg import cholesky, cholesky_solve, diagonalise
from simstudy.models.algebra import add_columns, area_totals, dots
from simstudy.models.linear_mixed.reml import Problem, derivatives, deviance, prepare

MAX_STEPS = 100
TOLERANCE = 1e-9  # on the deviance
LARGEST = 1e6  # no standard deviation exceeds the residual's by more than this
EXACT_FIT = 1e-13  # residuals below this share of the outcome are rounding error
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


@kernel
def fit(
    y: Array,
    x: Array,
    z: Array,
    area: Codes,
    xx: Array,
    zz: Array,
    zx: Array,
    dof: float,
    reml: float,
    starts: Array,
    free: Array,
) -> tuple[Array, Array, Array, Array, Array, float, float, bool]:
    """β, the effects, Λ, every Ω_d, the Cholesky factor of X'V⁻¹X, σ², the deviance, and convergence."""
    # Least squares residuals give the same fit as y, and their sums of squares lose no digits to its mean.
    root, residuals = xx.copy(), y.copy()
    cholesky(root)
    beta = cholesky_solve(root, dots(x, y))
    add_columns(residuals, x, beta, -1.0)
    squares = size = 0.0
    for i in range(len(y)):
        squares, size = squares + residuals[i] ** 2, size + y[i] ** 2
    exact = squares <= EXACT_FIT**2 * size
    if exact or not len(z):
        variance = 0.0 if exact else squares / dof
        value = dof * (1 + np.log(2 * np.pi * variance))
        for c in range(len(root)):
            value += 2 * reml * np.log(root[c, c])
        effects, factor = np.zeros((len(zz), len(z))), np.zeros((len(z), len(z)))
        return beta, effects, factor, np.zeros(zz.shape), root, variance, value, True
    xy, zy = dots(x, residuals), area_totals(z, residuals, area, len(zz))
    factor, value, variance, converged = minimise(xx, xy, squares, zz, zx, zy, dof, reml, starts, free)
    omega, information, definite = factorise(factor, xx, zz, zx)
    shift, effects = solve_effects(xy, zy, zx, omega, information)
    for c in range(len(beta)):
        beta[c] += shift[c] if definite else np.nan
    return beta, effects, factor, omega, information, variance, value, converged

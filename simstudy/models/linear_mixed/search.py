"""Finds the variances at which the deviance of `reml.py` is least, by Newton's method from several starts."""

from functools import cache

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import cholesky, cholesky_solve, diagonalise
from simstudy.models.linear_mixed.reml import Problem, derivatives, deviance, prepare

MAX_STEPS = 100
TOLERANCE = 1e-9  # on the deviance
LARGEST = 1e6  # no standard deviation exceeds the residual's by more than this
NEGLIGIBLE = 1e-6  # a smaller entry of Λ is on the boundary


@inlined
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


@inlined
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

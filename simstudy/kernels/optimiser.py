"""Newton's method on a mixed model's deviance, from several starts."""

import numpy as np

from simstudy.kernels.compiler import Array, kernel
from simstudy.kernels.likelihood import Problem, derivatives, deviance, prepare
from simstudy.kernels.linalg import cholesky, cholesky_solve, diagonalise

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
def descend(theta: Array, problem: Problem) -> tuple[float, bool]:
    """Move `theta` to a local minimum. Returns the deviance there, and whether it converged."""
    value, trial = deviance(theta, problem), np.empty(len(theta))
    if not value < np.inf:
        return np.inf, False
    for _ in range(MAX_STEPS):
        gradient, hessian = derivatives(problem)
        step, convex = _direction(gradient, hessian)
        gain, longest, reach = 0.0, 0.0, 0.0
        for a in range(len(theta)):
            gain += gradient[a] * step[a]
            longest, reach = max(longest, abs(step[a])), max(reach, abs(theta[a]))
        if reach > LARGEST:
            break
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
    xx: Array, xy: Array, yy: float, zz: Array, zx: Array, zy: Array, dof: float, reml: float, starts: Array
) -> tuple[Array, float, float, bool]:
    """Λ, the deviance, the residual variance and convergence, at the best minimum found.

    `starts[f]` is a family of starting points, and a descent begins from the best of each family.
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
        value, reached = descend(theta, problem)
        if value < least:
            best, least, converged = theta, value - TOLERANCE, reached
    for a in range(len(best)):
        if abs(best[a]) < NEGLIGIBLE:
            best[a] = 0.0
    value = deviance(best, problem)
    return problem.factor, value, problem.root[-1, -1] ** 2 / dof, converged

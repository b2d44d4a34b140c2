"""Finds the point at which the Gaussian model's deviance is least."""

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array
from simstudy.models.algebra import diagonalise
from simstudy.models.gaussian.likelihood import Problem, Solution, evaluate

MOST_STEPS = 200
_SMALL = 0.05  # a coordinate whose variance may be 0
_LONGEST_STEP = 1.5
_VAGUE = 0.25  # a standard error of atanh ρ beyond which the likelihood may have further peaks
_OTHER_RHOS = np.array([0.7, 1.5, 2.5, 3.7])  # as atanh ρ
_ALL_RHOS = np.linspace(-3.7, 3.7, 75)


def minimise(problem: Problem, levels: Array) -> tuple[Array, bool]:
    """The best point, and whether the search converged. It first tries all variances at each of these `levels`."""
    free, _, owners, _, limits = problem.coordinates
    starts = np.zeros((len(levels), len(limits)))
    starts[:, : len(free)] = levels[:, None] * (free[:, 0] == free[:, 1])
    deviance, point, converged, hessian = _from_the_best_of(problem, starts)
    for rho in range(len(free), len(limits)):
        (size,) = np.flatnonzero(owners == rho - len(free))
        if point[size] and abs(point[rho]) < limits[rho] and _standard_errors(hessian)[rho] < _VAGUE:
            continue
        for sign in (-1, 1):
            starts = np.tile(point, (len(levels) * len(_OTHER_RHOS), 1))
            starts[:, size], starts[:, rho] = (grid.ravel() for grid in np.meshgrid(levels, sign * _OTHER_RHOS))
            found = _from_the_best_of(problem, starts)
            if found[0] < deviance - 1e-8:
                deviance, point, converged, hessian = found
        if not point[size]:  # a variance of 0 is the best only if there is no ρ at which a very small one is better
            starts = np.tile(point, (len(_ALL_RHOS), 1))
            starts[:, size], starts[:, rho] = 0.01, _ALL_RHOS
            found = _from_the_best_of(problem, starts)
            if found[0] < deviance - 1e-8:
                deviance, point, converged, hessian = found
    return point, converged


def _from_the_best_of(problem: Problem, starts: Array) -> tuple[float, Array, bool, Array]:
    point, hessian = starts[_lowest(problem, starts)], np.full((starts.shape[1],) * 2, np.nan)
    solution, converged = descend(problem, point, hessian, MOST_STEPS)
    return solution.deviance, tidied(problem, point), converged, hessian


def tidied(problem: Problem, point: Array) -> Array:
    """A small variance becomes 0 if that fits as well, and so does the ρ that then means nothing."""
    free, _, owners, _, _ = problem.coordinates
    for k in np.flatnonzero(np.abs(point[: len(free)]) < _SMALL):
        tidy = np.append(point, 0.0)
        tidy[k] = tidy[len(free) + owners[k]] = 0
        if evaluate(problem, tidy[:-1], 0.0).deviance <= evaluate(problem, point, 0.0).deviance + 1e-8:
            point = tidy[:-1]
    return point


def _standard_errors(hessian: Array) -> Array:
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian))
    return np.sqrt(2 * vectors**2 @ (1 / np.maximum(values, 1e-12)))


@kernel
def _lowest(problem: Problem, points: Array) -> int:
    best, least = 0, np.inf
    for k in range(len(points)):
        deviance = evaluate(problem, points[k], 0.0).deviance
        if deviance < least:
            best, least = k, deviance
    return best


@kernel
def descend(problem: Problem, point: Array, hessian: Array, most_steps: int) -> tuple[Solution, bool]:
    """Move the point downhill by Newton's method. Returns the model there, and whether the point is a minimum.

    The Hessian is measured where it is NaN or has served badly, and is otherwise updated by the BFGS rule.
    """
    limits, size = problem.coordinates.limits, len(point)
    here, trial, idle_steps = evaluate(problem, point, 1.0), np.empty(size), 0
    for _ in range(most_steps):
        is_measured = np.isnan(hessian[0, 0])
        if is_measured:
            _measure(problem, point, here.gradient, hessian)
        step, gain, is_convex = _newton_step(point, here.gradient, hessian, limits)
        if (gain < 1e-17 and is_convex) or idle_steps > 3:
            # A variance near 0 has no gradient, so only a measured Hessian can show that it should be larger.
            if is_measured or not _has_small_variance(problem, point):
                return here, True
            hessian[0, 0] = np.nan
            if idle_steps > 3:
                idle_steps = 3
            continue
        length, there = 2.0, here
        for _ in range(30):
            length /= 2
            for k in range(size):
                trial[k] = min(max(point[k] + length * step[k], -limits[k]), limits[k])
            there = evaluate(problem, trial, 1.0)
            if there.deviance <= here.deviance + 1e-11 + 1e-14 * abs(here.deviance):
                break
        if not there.deviance <= here.deviance + 1e-6:
            return here, False
        idle_steps = idle_steps + 1 if here.deviance - there.deviance < 1e-10 else 0
        if idle_steps > 3 and is_measured:
            return here, True
        if length < 1 or not is_convex or not _update(hessian, point, trial, here.gradient, there.gradient):
            hessian[0, 0] = np.nan
        for k in range(size):
            point[k] = trial[k]
        here = there
    return here, False


@inlined
def _has_small_variance(problem: Problem, point: Array) -> bool:
    is_small = False
    for k in range(len(problem.coordinates.free)):
        is_small = is_small or abs(point[k]) < _SMALL
    return is_small


@inlined
def _measure(problem: Problem, point: Array, gradient: Array, hessian: Array) -> None:
    for k in range(len(point)):
        moved = point.copy()
        moved[k] += 1e-5
        other = evaluate(problem, moved, 1.0).gradient
        for j in range(len(point)):
            hessian[k, j] = (other[j] - gradient[j]) / 1e-5
        for j in range(k):
            hessian[k, j] = hessian[j, k] = (hessian[k, j] + hessian[j, k]) / 2


@kernel
def _newton_step(point: Array, gradient: Array, hessian: Array, limits: Array) -> tuple[Array, float, bool]:
    """With twice the fall that it promises. It holds a coordinate that presses on its limit, and leaves a saddle."""
    size = len(point)
    curvature, slope = hessian.copy(), gradient.copy()
    for k in range(size):
        if abs(point[k]) >= limits[k] and point[k] * gradient[k] <= 0:
            for j in range(size):
                curvature[k, j] = curvature[j, k] = 0.0
            curvature[k, k], slope[k] = 1.0, 0.0
    vectors, step, gain, is_convex = diagonalise(curvature), np.zeros(size), 0.0, True
    for e in range(size):
        along = 0.0
        for k in range(size):
            along += vectors[k, e] * slope[k]
        length = min(abs(along) / max(abs(curvature[e, e]), 1e-9), _LONGEST_STEP)
        if curvature[e, e] < -1e-4:
            length, is_convex = max(length, 0.25), False
        gain += length * abs(along)
        for k in range(size):
            step[k] -= np.copysign(length, along) * vectors[k, e]
    return step, gain, is_convex


@kernel
def _update(hessian: Array, old: Array, new: Array, old_gradient: Array, new_gradient: Array) -> bool:
    """The BFGS rule. False if the curvature along the step was far from what the Hessian said."""
    size = len(old)
    expected, said, seen = np.zeros(size), 0.0, 0.0
    for k in range(size):
        for j in range(size):
            expected[k] += hessian[k, j] * (new[j] - old[j])
        said += expected[k] * (new[k] - old[k])
        seen += (new_gradient[k] - old_gradient[k]) * (new[k] - old[k])
    if not (said > 0 and said / 3 < seen < 3 * said):
        return False
    for k in range(size):
        for j in range(size):
            changes = (new_gradient[k] - old_gradient[k]) * (new_gradient[j] - old_gradient[j])
            hessian[k, j] += changes / seen - expected[k] * expected[j] / said
    return True

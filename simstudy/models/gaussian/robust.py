"""Sinha and Rao's (2009) robust fit of a Gaussian model with random intercepts.

Let U be the diagonal of V, and e = U^½ h(U^−½ (y − Xβ)) the residuals after Huber's function h has clipped them. The
equations for β and the variances are those of maximum likelihood for the data e / √E h², whose mean is 0. So the fit
takes turns: it clips the residuals, and then takes one step towards their maximum likelihood.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.likelihood import Problem, evaluate, parameters_at, precision_at
from simstudy.models.gaussian.model import GaussianFit, fit_gaussian
from simstudy.models.gaussian.robust_effects import robust_effects
from simstudy.models.gaussian.search import descend, tidied
from simstudy.models.gaussian.sparse_cholesky import factorise, inverse_entries

_MOST_TURNS = 2000
_TOLERANCE = 1e-10
_ADRIFT, _NO_LIMIT = 1e6, 1e100
_COLLAPSED = 1e-9  # of the plain fit's σ


@dataclass(eq=False)
class RobustFit(GaussianFit):
    """With the share that Huber's function kept of each marginal residual, each conditional one, and each effect."""

    kept_marginal: Array
    kept_conditional: Array
    kept_effects: Array


def clipped_variance(k: float) -> float:
    """E h(z)² for a standard normal z."""
    tails = math.erfc(k / math.sqrt(2))
    return 1 - tails - k * math.sqrt(2 / math.pi) * math.exp(-k * k / 2) + k * k * tails


def fit_robust(design: Design, y: Array, k: float) -> GaussianFit:
    """It starts from the ML fit, which is also the result if that is exact."""
    plain = fit_gaussian(design, y, "ML")
    if not plain.variance:
        return plain
    unit, layout = math.sqrt(plain.variance), design.layout
    residuals = (y - plain.beta @ design.x) / unit
    problem = design.problem_by_row(residuals, 0 if design.known_variance else len(design), False)
    problem = problem._replace(fits_beta=0.0)
    point, shift = plain.point.copy(), np.zeros(len(plain.beta))
    scale, converged = _solve(problem, design.root * residuals, point, shift, float(k), clipped_variance(k))
    if not scale > _COLLAPSED:
        raise EstimationError(
            "The robust fit has no residual variance, because it fits most values exactly, as when most are 0."
        )
    point = tidied(problem, point)
    solution = evaluate(problem, point, 0.0)
    factor, rho = parameters_at(problem.coordinates, point, layout.width)
    marginal = design.root * (residuals - shift @ design.x) / scale
    variances, of_effects = _diagonals(problem, factor, rho)
    limits, scaled = k * np.sqrt(of_effects), np.ascontiguousarray(problem.z.T * factor.diagonal())
    prior = precision_at(layout.pattern, layout.precision, layout.owner, rho)
    solve = partial(robust_effects, layout.pattern, solution.root, prior, design.index, scaled, marginal, float(k))
    b, conditional, settled = solve(limits)
    # With a strong correlation the effects' equations can have no root, and the effects then drift without end.
    # They always have one if the residuals alone are clipped.
    if not (settled := settled and np.abs(conditional).max() < _ADRIFT * np.abs(marginal).max()):
        b, conditional, _ = solve(limits := limits + _NO_LIMIT)
    effects = unit * scale * factor.diagonal().take(layout.column) * b
    clipped = (marginal, k * np.sqrt(variances)), (conditional, k), (b, limits)
    kept = [limit / np.maximum(np.abs(values), limit) for values, limit in clipped]
    fitted = plain.beta + unit * shift, effects, (unit * scale) ** 2
    return RobustFit(design, point, solution, *fitted, math.nan, "robust", converged and settled, *kept)


@kernel
def _diagonals(problem: Problem, factor: Array, rho: Array) -> tuple[Array, Array]:
    """Of V and of K⁻¹."""
    pattern, of_effects, variances = problem.pattern, np.ones(len(problem.owner)), np.ones(problem.z.shape[1])
    if len(rho) > 1:
        root = precision_at(pattern, problem.precision, problem.owner, rho)
        factorise(pattern, root)
        inverse, starts = inverse_entries(pattern, root), pattern.starts
        for e in range(len(of_effects)):
            of_effects[e] = inverse[starts[e]]
    z, index = problem.z, problem.effects
    for c in range(len(factor)):
        for i in range(len(variances)):
            variances[i] += (z[c, i] * factor[c, c]) ** 2 * of_effects[np.uintp(index[c, i])]
    return variances, of_effects


@kernel
def _solve(problem: Problem, y: Array, point: Array, beta: Array, k: float, expected: float) -> tuple[float, bool]:
    """Move the point and β to the equations' root. Returns σ, and whether they got there."""
    xy, p, scale = problem.xy, len(beta), 1.0
    hessian = np.empty((len(point), len(point)))
    hessian[0, 0] = np.nan
    for turn in range(_MOST_TURNS):
        factor, rho = parameters_at(problem.coordinates, point, len(problem.z))
        variances, _ = _diagonals(problem, factor, rho)
        for i in range(len(y)):
            residual, limit = y[i], k * scale * np.sqrt(variances[i])
            for j in range(p):
                residual -= xy[j, i] * beta[j]
            xy[p, i] = min(max(residual, -limit), limit) / np.sqrt(expected)
        before = point.copy()
        solution, _ = descend(problem, point, hessian, 1)
        change = _distance(problem.coordinates.owners, before, point)
        share = 1.0 if turn < 200 else 0.5  # shorter steps end any cycle
        for j in range(len(point)):
            point[j] = before[j] + share * (point[j] - before[j])
        for j in range(p):
            beta[j] += share * np.sqrt(expected) * solution.beta[j]
            change = max(change, abs(solution.beta[j]) * solution.information[j, j] / (scale * np.sqrt(len(y))))
        if problem.dof:
            ratio = np.sqrt(solution.squares / problem.dof) / scale
            scale, change = scale * ratio**share, max(change, abs(ratio - 1))
        if not scale > _COLLAPSED or (change < _TOLERANCE and not np.isnan(hessian[0, 0])):
            return scale, True
    return scale, False


@inlined
def _distance(owners: Codes, before: Array, after: Array) -> float:
    """A change in ρ counts for little where its term's variance is near 0."""
    distance = 0.0
    for j in range(len(owners)):
        distance, rho = (
            max(distance, abs(abs(after[j]) - abs(before[j])) * min(abs(after[j]), 1)),
            len(owners) + owners[j],
        )
        if rho < len(after):
            distance = max(distance, abs(after[rho] - before[rho]) * min(after[j] ** 2, 1))
    return distance

"""The deviance of the Gaussian model, and its exact gradient.

With the rows scaled to errors of equal variance, y has the covariance σ²V, where V = I + ZΛK⁻¹Λ'Z'. Everything follows
from the sparse factor of M = Λ'Z'ZΛ + K, since log|V| = log|M| − log|K|. A variance of 0 is an ordinary point.

A search moves through a *point* with no natural bounds. Its first part gives the entries of Λ through sinh, which is
like a log for large values and still reaches 0. Its second part gives each ρ through tanh.
"""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array, Codes
from simstudy.models.algebra import add_columns, cholesky, cholesky_solve, dots
from simstudy.models.gaussian.sparse_cholesky import Pattern, factorise, inverse_entries, solve_each


class Coordinates(NamedTuple):
    """Entry k of Λ is scales[k] × sinh(point[k]) × (1 − ρ²) ** powers[k], with the ρ of its own term.

    That last factor keeps the effects' variance about the same while ρ moves.
    """

    free: Codes
    scales: Array
    owners: Codes
    powers: Array
    limits: Array  # of the point's absolute values


class Problem(NamedTuple):
    """`Layout` describes the first five fields. `effects` is its `index`.

    `effects`, `entries`, `z` and `xy` have the data's rows along their last axis, so that every inner loop is long.

    Attributes:
        xy: The columns of X, and then y.
        within: The sums of products of any further rows of `xy`, on which no effect acts.
        dof: If σ² is unknown, what the residual sum of squares is divided by. It is 0 if σ² is known to be 1.
        reml: 1 for the restricted likelihood, and otherwise 0.
        fits_beta: 1, or 0 if the last column already holds the residuals.
    """

    pattern: Pattern
    precision: Array
    owner: Codes
    effects: Codes
    entries: Codes
    z: Array
    xy: Array
    within: Array
    coordinates: Coordinates
    dof: float
    reml: float
    fits_beta: float


class Solution(NamedTuple):
    """The model at one point. The deviance lacks its constant."""

    deviance: float
    gradient: Array
    root: Array  # the sparse factor of M
    information: Array  # the Cholesky factor of X'V⁻¹X
    beta: Array
    squares: float  # r'V⁻¹r
    b: Array  # M⁻¹Λ'Z'[X y], as [column, effect]


@kernel
def parameters_at(coordinates: Coordinates, point: Array, width: int) -> tuple[Array, Array]:
    """Λ, and each term's ρ. A last ρ of 0 stands for the independent effects."""
    free, scales, owners, powers, _ = coordinates
    factor, rho = np.zeros((width, width)), np.zeros(len(point) - len(free) + 1)
    for k in range(len(rho) - 1):
        rho[k] = np.tanh(point[len(free) + k])
    for k in range(len(free)):
        factor[free[k, 0], free[k, 1]] = scales[k] * np.sinh(point[k]) * (1 - rho[owners[k]] ** 2) ** powers[k]
    return factor, rho


@kernel
def precision_at(pattern: Pattern, precision: Array, owner: Codes, rho: Array) -> Array:
    values, rows = precision[0].copy(), pattern.rows
    for a in range(len(values) if len(rho) > 1 else 0):
        own = rho[owner[rows[a]]]
        values[a] += own * (precision[1, a] + own * precision[2, a])
    return values


@kernel
def evaluate(problem: Problem, point: Array, with_gradient: float) -> Solution:
    pattern, effects, entries, z, xy = problem.pattern, problem.effects, problem.entries, problem.z, problem.xy
    (width, n), p = z.shape, len(xy) - 1
    factor, rho = parameters_at(problem.coordinates, point, width)
    prior = precision_at(pattern, problem.precision, problem.owner, rho)
    root, b, scaled = prior.copy(), np.zeros((p + 1, len(problem.owner))), np.zeros((width, n))
    for c in range(width):
        add_columns(scaled[c], z, factor[:, c].copy(), 1.0)
        for d in range(c + 1):
            for i in range(n):
                root[np.uintp(entries[c, d, i])] += scaled[c, i] * scaled[d, i]
        for j in range(p + 1):
            for i in range(n):
                b[j, np.uintp(effects[c, i])] += scaled[c, i] * xy[j, i]
    deviance = factorise(pattern, root)
    solve_each(pattern, root, b)
    products, residuals = _products(problem, scaled, prior, b, len(rho) > 1)
    if len(rho) > 1:
        deviance -= factorise(pattern, prior)

    information, xy_products = np.zeros((p, p)), np.empty(p)
    for j in range(p):
        xy_products[j] = products[p, j]
        for k in range(j + 1):
            information[j, k] = products[j, k]
    if not cholesky(information):
        deviance = np.nan
    beta, squares = cholesky_solve(information, xy_products), products[p, p]
    for j in range(p):
        squares -= problem.fits_beta * beta[j] * xy_products[j]
        deviance += 2 * problem.reml * np.log(information[j, j])
    deviance += problem.dof * np.log(squares) if problem.dof else squares
    solution = Solution(deviance, np.zeros(len(point)), root, information, beta, squares, b)
    if with_gradient:
        _add_gradient(problem, solution, point, factor, rho, prior, scaled, residuals)
    return solution


@inlined
def _products(problem: Problem, scaled: Array, prior: Array, b: Array, is_correlated: bool) -> tuple[Array, Array]:
    """The lower triangle of [X y]'V⁻¹[X y], and the residuals from which it is summed, so that no digits cancel."""
    products, residuals, effects = problem.within.copy(), problem.xy.copy(), problem.effects
    kb = _times(problem.pattern, prior, b) if is_correlated else b
    for j in range(len(b)):
        for c in range(len(scaled)):
            for i in range(scaled.shape[1]):
                residuals[j, i] -= scaled[c, i] * b[j, np.uintp(effects[c, i])]
        of_rows, of_effects = dots(residuals[: j + 1], residuals[j]), dots(kb[: j + 1], b[j])
        for k in range(j + 1):
            products[j, k] += of_rows[k] + of_effects[k]
    return products, residuals


@kernel
def _times(pattern: Pattern, values: Array, b: Array) -> Array:
    """A symmetric matrix times each row of b."""
    product, rows, columns = np.zeros(b.shape), pattern.rows, pattern.columns
    for j in range(len(b)):
        for a in range(len(values)):
            row, column = np.uintp(rows[a]), np.uintp(columns[a])
            product[j, row] += values[a] * b[j, column]
            if row != column:
                product[j, column] += values[a] * b[j, row]
    return product


@inlined
def _slopes_by_products(problem: Problem, solution: Solution) -> Array:
    """The deviance's derivatives by the entries of [X y]'V⁻¹[X y]."""
    p = len(solution.beta)
    slopes, v = np.zeros((p + 1, p + 1)), np.ones(p + 1)
    for j in range(p):
        v[j] = -problem.fits_beta * solution.beta[j]
        unit = np.zeros(p)
        unit[j] = problem.reml
        column = cholesky_solve(solution.information, unit)
        for k in range(p):
            slopes[j, k] = column[k]
    by_squares = problem.dof / solution.squares if problem.dof else 1.0
    for j in range(p + 1):
        for k in range(p + 1):
            slopes[j, k] += by_squares * v[j] * v[k]
    return slopes


@kernel
def _add_gradient(
    problem: Problem,
    solution: Solution,
    point: Array,
    factor: Array,
    rho: Array,
    prior_root: Array,
    scaled: Array,
    residuals: Array,
) -> None:
    pattern, precision, owner, effects, entries, z = problem[:6]
    free, scales, owners, powers, _ = problem.coordinates
    b, gradient, (width, n) = solution.b, solution.gradient, z.shape
    slopes, weighted = _slopes_by_products(problem, solution), np.zeros(b.shape)
    for j in range(len(b)):
        add_columns(weighted[j], b, slopes[j], 1.0)
    inverse, by_factor, totals = inverse_entries(pattern, solution.root), np.empty(factor.shape), np.empty(n)
    for c in range(width):
        for i in range(n):
            totals[i] = scaled[c, i] * inverse[np.uintp(entries[c, c, i])]
        for d in range(width):
            for i in range(n):
                totals[i] += scaled[d, i] * inverse[np.uintp(entries[c, d, i])]
        for j in range(len(b)):
            for i in range(n):
                totals[i] -= 2 * residuals[j, i] * weighted[j, np.uintp(effects[c, i])]
        for d, slope in enumerate(dots(z, totals)):
            by_factor[d, c] = slope
    if len(rho) > 1:
        prior_inverse, rows, columns = inverse_entries(pattern, prior_root), pattern.rows, pattern.columns
        for a in range(len(inverse)):
            row, column = np.uintp(rows[a]), np.uintp(columns[a])
            k = owner[row]
            change = precision[1, a] + 2 * rho[k] * precision[2, a]
            if change != 0:
                total = inverse[a] - prior_inverse[a]
                for j in range(len(b)):
                    total += (1 if row == column else 2) * b[j, row] * weighted[j, column]
                gradient[len(free) + k] += change * total * (1 - rho[k] ** 2)
    for k in range(len(free)):
        slope, own = by_factor[free[k, 0], free[k, 1]], rho[owners[k]]
        gradient[k] = slope * scales[k] * np.cosh(point[k]) * (1 - own**2) ** powers[k]
        if powers[k]:
            gradient[len(free) + owners[k]] -= slope * factor[free[k, 0], free[k, 1]] * 2 * own * powers[k]

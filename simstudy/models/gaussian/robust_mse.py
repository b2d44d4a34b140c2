"""The pseudo-linear MSE of a robust predictor (Chambers, Chandra and Tzavidis 2011; Warnholz 2016)."""

from collections.abc import Callable

import numpy as np

from simstudy.core.arrays import Array
from simstudy.models.gaussian.mse import Mse
from simstudy.models.gaussian.robust import RobustFit
from simstudy.models.gaussian.sparse_cholesky import multiply
from simstudy.models.gaussian.targets import Targets


def pseudo_linear_mse(fit: RobustFit, targets: Targets) -> Mse:
    """The predictor's MSE under the fitted model, with the shares that Huber's function kept held fixed.

    Then β̂ = Ay, and a target's predictor is c'y + h'Ay with h = l − X'c. Here c = WDZs, where D holds the shares of
    the conditional residuals, and s = ΛN'⁻¹Λ'm for the matrix N of the effects' own equations.
    """
    design, layout, pattern = fit.design, fit.layout, fit.layout.pattern
    kept = design.weights * fit.kept_conditional
    once, twice = design.gram(kept), design.gram(kept * fit.kept_conditional)
    solve = _solver(fit, once)

    def times_g(v: Array) -> Array:
        return layout.mix(fit.factor @ fit.factor.T, fit.correlate(v))

    def forms(m: Array) -> list[Array]:
        s = solve(m, "T")
        t = multiply(pattern, once, s) - m
        return [t * times_g(t) + s * multiply(pattern, twice, s)]

    weighed = fit.weigh(design.x) * fit.kept_marginal
    a = np.linalg.solve(weighed @ design.x.T, weighed)
    za = design.totals(a)
    gza = times_g(za)
    of_beta = za.T @ gza + (a / design.weights) @ a.T
    h = targets.less(solve(design.totals(kept * design.x), "N"))
    shared = solve(multiply(pattern, once, gza) + design.totals(a * fit.kept_conditional), "N") - gza
    (own,) = targets.quadratic(forms)
    total = own + (h * (2 * targets.of_effects(shared) + of_beta @ h)).sum(axis=0)
    return Mse(fit.variance * np.maximum(total, 0), fit.variance * np.maximum(own, 0))


def _solver(fit: RobustFit, gram: Array) -> Callable[[Array, str], Array]:
    """ΛN⁻¹Λ'v, or with "T" the same for N'. N = Λ'Z'WDZΛ + K diag(shares of the effects), which is not symmetric."""
    rows, columns, size = fit.layout.pattern.rows, fit.layout.pattern.columns, fit.layout.size
    factor = fit.factor.diagonal().take(fit.layout.column)
    data = factor[rows] * gram * factor[columns]
    lower, upper = (data + fit.precision * fit.kept_effects[side] for side in (columns, rows))
    if len(rows) == size:
        return lambda v, _: (factor**2 / lower)[:, None] * v
    from scipy import sparse
    from scipy.sparse.linalg import splu

    below = rows != columns
    places = np.append(rows, columns[below]).astype(np.int32), np.append(columns, rows[below]).astype(np.int32)
    lu = splu(sparse.csc_array((np.append(lower, upper[below]), places), (size, size)), permc_spec="NATURAL")
    return lambda v, side: np.ascontiguousarray(factor[:, None] * lu.solve(factor[:, None] * v, side))

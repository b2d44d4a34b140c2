"""Bootstrap populations from a nested-error model on a transformed scale, with normal or wild errors."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.places import AreasAndPopulation
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample
from simstudy.core.target import Target, values_by_place
from simstudy.estimators.bootstrap_draws import Errors, error_of, means_of, survey_totals
from simstudy.models.linear_mixed.refits import Refits
from simstudy.models.transformed.expectations import expected_values
from simstudy.models.transformed.prediction import Predictive

UnitErrors: TypeAlias = Callable[[Array, np.random.Generator], Array]  # from each unit's xβ + u
_FEW_TRIALS = 300
_CELLS_AT_ONCE = 30_000  # over all draws of a batch, so that they stay in the processor's cache


def normal_errors(sd: float) -> UnitErrors:
    return lambda means, rng: sd * rng.standard_normal(len(means))


def wild_errors(fitted: Array, residuals: Array, sd: float) -> UnitErrors:
    """Each unit takes the residual of the sampled unit with the nearest fitted value, with a random sign.

    The residuals are first centred, and scaled to `sd` (Rojas-Perilla and others 2020). Among sampled units with the
    same fitted value, as categorical covariates give, one is taken at random.
    """
    order = np.argsort(fitted)
    sizes = np.abs(residuals - residuals.mean())[order] * sd / (residuals.std(ddof=1) or 1)
    values, firsts, counts = np.unique(fitted[order], return_index=True, return_counts=True)
    midpoints = (values[1:] + values[:-1]) / 2

    def draw(means: Array, rng: np.random.Generator) -> Array:
        nearest = np.searchsorted(midpoints, means)
        uniform = rng.random((2, len(means)))
        chosen = firsts.take(nearest) + (uniform[0] * counts.take(nearest)).astype(np.intp)
        return np.copysign(sizes.take(chosen), uniform[1] - 0.5)

    return draw


def census_errors(
    estimator: Estimator, sample: Sample, target: Target, model: Predictive, unit_errors: UnitErrors
) -> Errors:
    """Each draw is a whole population, in which the same units are sampled."""
    frame = sample.frame

    def errors(rng: np.random.Generator) -> Array:
        means = model.centre + rng.normal(0, model.effect_sds).take(frame.codes)
        y = model.scale.inverse(means + unit_errors(means, rng))
        estimate = estimator(sample.with_outcome(target.outcome, y.take(sample.rows)), target)
        if not target.is_mean:
            known = slice(len(frame.known.data))
            persons = None if frame.persons is None else frame.persons[known]
            return means_of(estimate, frame) - values_by_place(target, y[known], persons, frame.rows_by_area)
        values = target.unit_values(y)
        if not frame.is_survey:
            return error_of(estimate, frame.totals(values), frame)
        expected = expected_values(target, model.scale, means, model.error_sd)
        return error_of(estimate, survey_totals(sample, values, expected), frame)

    return errors


def errors_at_once(sample: Sample, target: Target, model: Predictive, x: Array, refits: Refits) -> Array:
    """The EBP's errors in a mean, as [draw, place]. `x` has a row for each of the model's cells.

    The sampled units keep their values, which therefore cancel. The others' errors are independent of the fit.
    """
    cells, frame = model.cells, sample.frame
    centre = model.centre.take(cells.rows)
    unsampled = cells.sizes - totals_by(cells.of_row.take(sample.rows), sample.persons, len(centre))
    firsts = np.searchsorted(cells.area, np.arange(len(frame.labels)))
    errors = []
    for part in np.array_split(
        np.arange(len(refits.variance)), 1 + len(refits.variance) * len(centre) // _CELLS_AT_ONCE
    ):
        means = centre + refits.beta_errors[part] @ x.T + refits.effects[part, :, 0].take(cells.area, axis=1)
        sds = np.sqrt(refits.variance[part, None] * (1 + refits.omega[part, :, 0, 0])).take(cells.area, axis=1)
        predicted = unsampled * expected_values(target, model.scale, means, sds)
        true_means = centre + refits.true_effects[part, :, 0].take(cells.area, axis=1)
        errors.append(np.add.reduceat(predicted - _unsampled_totals(sample, target, model, true_means), firsts, axis=1))
    return (AreasAndPopulation.of_totals(np.vstack(errors)) / AreasAndPopulation.of_totals(frame.sizes)).values


def _unsampled_totals(sample: Sample, target: Target, model: Predictive, means: Array) -> Array:
    """Each cell's total over its unsampled units, in each draw. A cell's count of the poor is binomial."""
    cells, persons, rng = model.cells, sample.frame.persons, sample.rng
    is_unsampled = np.ones(len(cells.of_row), bool)
    is_unsampled[sample.rows] = False
    cell = cells.of_row[is_unsampled]
    if target.estimand == "poverty_rate" and persons is None:
        counts = np.bincount(cell, minlength=len(cells.rows))
        chances = expected_values(target, model.scale, means, model.error_sd)
        if counts.max() > _FEW_TRIALS:
            return rng.binomial(counts, chances)
        return _binomials(counts, chances, rng.random(chances.shape))
    weights = 1 if persons is None else persons[is_unsampled]
    values = (target.unit_values(model.scale.inverse(rng.normal(own.take(cell), model.error_sd))) for own in means)
    return np.array([totals_by(cell, weights * own, len(cells.rows)) for own in values])


@kernel
def _binomials(trials: Codes, chances: Array, uniform: Array) -> Array:
    """By inversion, counting whichever outcome is the rarer. For few trials that is three times as fast as NumPy."""
    counts = np.empty(chances.shape)
    factors = 1 / np.arange(1.0, _FEW_TRIALS + 2)
    for b in range(len(chances)):
        for c in range(len(trials)):
            n, p = trials[c], min(chances[b, c], 1 - chances[b, c])
            mass, odds, k = (1 - p) ** n, p / (1 - p), 0
            left = uniform[b, c] - mass
            while left > 0 and k < n:
                mass *= odds * (n - k) * factors[k]
                left, k = left - mass, k + 1
            counts[b, c] = k if chances[b, c] <= 0.5 else n - k
    return counts

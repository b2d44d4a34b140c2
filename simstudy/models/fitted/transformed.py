"""Bootstrap populations from a nested-error model on a transformed scale, with normal or wild errors."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample
from simstudy.core.target import Target, values_by_place
from simstudy.models.fitted.draws import Errors, error_of, means_of, survey_totals
from simstudy.models.linear_mixed.refits import Refits
from simstudy.models.transformed.expectations import expected_values
from simstudy.models.transformed.prediction import Predictive

UnitErrors: TypeAlias = Callable[[Array, np.random.Generator], Array]  # from each unit's xβ + u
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


def errors_at_once(
    sample: Sample, target: Target, model: Predictive, x: Array, refits: Refits, for_mse_alone: bool
) -> Array:
    """The EBP's errors in a mean, as [draw, place]. `x` has a row for each of the model's cells.

    The sampled units keep their values, which therefore cancel. The others' errors are independent of the fit.
    """
    cells, frame, draws = model.cells, sample.frame, len(refits.variance)
    centre = model.centre.take(cells.rows)
    unsampled = _Unsampled(sample, model)
    is_count = for_mse_alone and target.estimand == "poverty_rate"
    errors = []
    for part in np.array_split(np.arange(draws), min(1 + draws * len(centre) // _CELLS_AT_ONCE, draws)):
        means = centre + refits.beta_errors[part] @ x.T + refits.effects[part, :, 0].take(cells.area, axis=1)
        sds = np.sqrt(refits.variance[part, None] * (1 + refits.omega[part, :, 0, 0])).take(cells.area, axis=1)
        predicted = unsampled.by_area(unsampled.sizes * expected_values(target, model.scale, means, sds))
        true_means = centre + refits.true_effects[part, :, 0].take(cells.area, axis=1)
        errors.append(predicted - (unsampled.poor if is_count else unsampled.totals)(target, true_means))
    return (AreasAndPopulation.of_totals(np.vstack(errors)) / AreasAndPopulation.of_totals(frame.sizes)).values


class _Unsampled:
    """Draws each area's total over its unsampled units, from `means` on the model's scale as [draw, cell]."""

    def __init__(self, sample: Sample, model: Predictive) -> None:
        is_unsampled = np.ones(len(model.centre), bool)
        is_unsampled[sample.rows] = False
        persons, cells = sample.frame.persons, model.cells
        self._model, self._rng, self._cell = model, sample.rng, cells.of_row[is_unsampled]
        self._persons = np.ones(len(self._cell)) if persons is None else persons[is_unsampled]
        self._firsts = np.searchsorted(cells.area, np.arange(len(sample.counts)))
        self.sizes, self._squares = (
            totals_by(self._cell, x, len(cells.rows)) for x in (self._persons, self._persons**2)
        )

    def by_area(self, by_cell: Array) -> Array:
        return np.add.reduceat(by_cell, self._firsts, axis=1)

    def totals(self, target: Target, means: Array) -> Array:
        """Unit by unit."""
        scale, sd = self._model.scale, self._model.error_sd
        values = (target.unit_values(scale.inverse(self._rng.normal(own.take(self._cell), sd))) for own in means)
        return self.by_area(np.array([totals_by(self._cell, self._persons * own, len(self.sizes)) for own in values]))

    def poor(self, target: Target, means: Array) -> Array:
        """A normal number with the count's own mean and variance, which are all that an MSE depends on."""
        chances = expected_values(target, self._model.scale, means, self._model.error_sd)
        variances = self.by_area(self._squares * chances * (1 - chances))
        return self._rng.normal(self.by_area(self.sizes * chances), np.sqrt(variances))

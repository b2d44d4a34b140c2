"""Bootstrap populations from a nested-error model on a transformed scale, with normal or wild errors."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample
from simstudy.core.target import Target, values_by_place
from simstudy.estimators.bootstrap_draws import Errors, error_of, means_of, survey_totals
from simstudy.models.transformed.expectations import expected_values
from simstudy.models.transformed.prediction import Predictive

UnitErrors: TypeAlias = Callable[[Array, np.random.Generator], Array]  # from each unit's xβ + u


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

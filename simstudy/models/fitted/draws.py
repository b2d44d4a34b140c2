"""One draw of a parametric bootstrap: outcomes from a fitted model, and what an estimator makes of them."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.estimate import Estimate, by_area
from simstudy.core.families import mean_and_variance
from simstudy.core.frame import Frame
from simstudy.core.persons import sampled_totals, unsampled_squares
from simstudy.core.plugins import Estimator, Sampler
from simstudy.core.population import Population
from simstudy.core.sample import Sample, restricted
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.glmm.model import Fitted, frame_terms, random_part
from simstudy.models.linear_mixed.model import random_totals


class Draw(NamedTuple):
    """The estimator's errors and its own MSEs, each as the `values` of an `AreasAndPopulation`."""

    errors: Array
    mse: Array | float = np.nan


Draws: TypeAlias = Callable[[np.random.Generator], Draw]
Errors: TypeAlias = Callable[[np.random.Generator], Array]  # the errors alone


class DrawsFromModel(ABC):
    """An estimator whose bootstrap draws from a generalized linear mixed model that it fits itself."""

    @abstractmethod
    def __call__(self, sample: Sample, target: Target) -> Estimate: ...

    @abstractmethod
    def bootstrap_model(self, sample: Sample, target: Target) -> Fitted: ...

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        draw = same_units(self, sample, target, self.bootstrap_model(sample, target))
        return lambda rng: draw(rng).errors


def survey_totals(sample: Sample, values: Array, expected: Array) -> Array:
    """The areas' true totals, from a drawn value for every row of the frame and its expectation.

    A real sample's rows are further rows, so their errors take the place of as many of the population's.
    """
    frame, surprise = sample.frame, values - expected
    shrunk = np.sqrt(unsampled_squares(sample) / frame.squared_persons) - 1
    return frame.totals(values) + shrunk * frame.totals(surprise) + sampled_totals(sample, surprise.take(sample.rows))


def error_of(estimate: Estimate, true_totals: Array, frame: Frame) -> Array:
    return means_of(estimate, frame) - AreasAndPopulation.of_totals(true_totals).values / _sizes(frame)


def means_of(estimate: Estimate, frame: Frame) -> Array:
    means = np.full(len(frame.labels), np.nan)
    if estimate.areas is not None:
        means[:] = by_area(estimate.areas, frame)
    whole = means @ frame.sizes / frame.size if estimate.population is None else estimate.population
    return AreasAndPopulation.of(means, whole).values


def mse_of(estimate: Estimate, frame: Frame) -> Array:
    """It is missing where the estimator gave none."""
    mse = AreasAndPopulation.filled(len(frame.labels), np.nan)
    if estimate.mse is not None:
        mse.areas[:] = by_area(estimate.mse, frame)
    if estimate.population_mse is not None:
        mse.values[-1] = estimate.population_mse
    return mse.values


def _sizes(frame: Frame) -> Array:
    return frame.shared("sizes of the places", lambda: AreasAndPopulation.of_totals(frame.sizes).values)


def _effects(model: Fitted, rng: np.random.Generator) -> list[Array]:
    fit = model.fit
    return [rng.standard_normal(u.shape) @ root.T for u, root in zip(fit.effects, fit.factors, strict=True)]


def _outcomes(model: Fitted, mean: Array, rng: np.random.Generator) -> Array:
    if model.family == "gaussian":
        return mean + np.sqrt(model.fit.dispersion) * rng.standard_normal(len(mean))
    return 1.0 * (rng.random(len(mean)) < mean if model.family == "binomial" else rng.poisson(np.minimum(mean, 1e15)))


def same_units(estimator: Estimator, sample: Sample, target: Target, model: Fitted) -> Draws:
    """The model is for the target's unit values. The unsampled units' errors enter as one normal total an area."""
    frame, family = sample.frame, model.family
    formula = parse_formula(model.formula)
    fixed = model.beta @ model.design.x + model.offset.sampled
    is_linear = family == "gaussian" and formula.groups == {(frame.area,)}
    every_fixed = np.empty(0) if is_linear else model.every_fixed(sample)

    def draw(rng: np.random.Generator) -> Draw:
        effects = _effects(model, rng)
        mean, variance = mean_and_variance(family, fixed + random_part(model.terms, effects))
        if is_linear:
            totals = model.fixed_totals() + np.vecdot(random_totals(frame, formula.random), np.hstack(effects))
            variances = frame.squared_persons
        else:
            predictors = every_fixed + random_part(frame_terms(sample, model.formula), effects)
            every_mean, every_variance = mean_and_variance(family, predictors)
            totals = frame.totals(every_mean)
            variances = frame.totals(every_variance if frame.persons is None else every_variance * frame.persons)
        y = _outcomes(model, mean, rng)
        unsampled = np.maximum(variances - sampled_totals(sample, variance * sample.persons), 0)
        totals = rng.normal(totals + sampled_totals(sample, y - mean), np.sqrt(model.fit.dispersion * unsampled))
        estimate = estimator(sample.with_outcome(target.outcome, y), Target(target.outcome))
        return Draw(error_of(estimate, totals, frame), mse_of(estimate, frame))

    return draw


def new_units(estimator: Estimator, sample: Sample, target: Target, model: Fitted, sampler: Sampler) -> Draws:
    """Every unit of the population gets an outcome, and `sampler` draws from them."""
    frame, outcome = sample.frame, target.outcome
    blank = frame.shared(("bootstrap population", outcome), lambda: _blank_population(frame, outcome))
    every_fixed = model.every_fixed(sample)
    areas = pd.Index(blank.frame.labels.astype(str)).get_indexer(frame.labels.astype(str))
    places = np.append(areas, -1)

    def outcomes(rng: np.random.Generator) -> dict[str, Array]:
        predictors = every_fixed + random_part(frame_terms(sample, model.formula), _effects(model, rng))
        mean = mean_and_variance(model.family, predictors[: len(blank)])[0]  # a real sample's rows come after these
        y = _outcomes(model, mean, rng)
        return {outcome: y, **dict.fromkeys(blank.hidden, y - mean)}

    source = copy.copy(blank)
    source.redraw = outcomes

    def draw(rng: np.random.Generator) -> Draw:
        population = source.redrawn(rng)
        drawn = sampler(population, rng)
        if not drawn.persons.all():
            drawn = restricted(drawn, drawn.persons > 0)
        drawn.use_streams(lambda _: rng, "")
        estimate = estimator(drawn, Target(outcome))
        errors = means_of(estimate, drawn.frame) - population.true_means(Target(outcome))
        return Draw(errors[places], mse_of(estimate, drawn.frame)[places])

    return draw


def _blank_population(frame: Frame, outcome: str) -> Population:
    """The frame's units, with room for an outcome and for the hidden `residual` that a design may depend on."""
    units = frame.units("A bootstrap that draws its samples again")
    hidden = [] if "residual" in {*units.columns, outcome} else ["residual"]
    table = units.assign(**dict.fromkeys([outcome, *hidden], 0.0))
    persons = None if frame.persons is None else "\0persons"
    if frame.persons is not None:
        table[persons] = frame.persons[: len(table)]
    table.attrs = {"coding": frame.coding}
    return Population(table, frame.area, outcome, hidden=hidden, persons=persons)

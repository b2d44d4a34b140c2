"""Draws from a fitted mixed model: new outcomes for a sample, and the true values that go with them."""

import copy
from collections.abc import Callable

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.families import mean_and_variance
from simstudy.core.frame import Frame
from simstudy.core.model import Simulated, Simulator
from simstudy.core.persons import sampled_totals, unsampled_squares
from simstudy.core.plugins import Sampler
from simstudy.core.population import Population
from simstudy.core.sample import Sample, restricted
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.glmm.model import Fitted, frame_terms, random_part
from simstudy.models.linear_mixed.model import is_by_area, random_totals


def of_unit_values(sample: Sample, target: Target, y: Array, true_totals: Array) -> Simulated:
    """A draw from a model of the target's unit values, such as whether a unit is poor. They become the outcome."""
    drawn = sample.with_outcome(target.outcome, y)
    return Simulated(drawn, Target(target.outcome), sample.frame.domain_means(true_totals))


def true_totals(sample: Sample, values: Array, expected: Callable[[], Array]) -> Array:
    """The areas' totals, from a drawn value for every row of the frame. `expected()` gives the values' expectations.

    The rows of a sample with no link are not among the population's, so their errors replace those of as many units.
    """
    frame = sample.frame
    if sample.is_linked:
        return frame.totals(values)
    surprise = values - expected()
    shrunk = np.sqrt(unsampled_squares(sample) / frame.squared_persons) - 1
    return frame.totals(values) + shrunk * frame.totals(surprise) + sampled_totals(sample, surprise.take(sample.rows))


def _effects(model: Fitted, rng: np.random.Generator) -> list[Array]:
    fit = model.fit
    if fit.draw is not None:
        return list(fit.draw(rng))
    return [rng.standard_normal(u.shape) @ root.T for u, root in zip(fit.effects, fit.factors, strict=True)]


def _outcomes(model: Fitted, mean: Array, rng: np.random.Generator) -> Array:
    if model.family == "gaussian":
        return mean + np.sqrt(model.fit.dispersion) * rng.standard_normal(len(mean))
    return 1.0 * (rng.random(len(mean)) < mean if model.family == "binomial" else rng.poisson(np.minimum(mean, 1e15)))


def same_units(sample: Sample, target: Target, model: Fitted) -> Simulator:
    """The sampled units get new values. The unsampled units' errors enter as one normal total for each area."""
    frame, family = sample.frame, model.family
    formula = parse_formula(model.formula)
    fixed = model.beta @ model.design.x + model.offset.sampled
    every_fixed = np.empty(0) if family == "gaussian" else model.every_fixed(sample)

    def effect_totals(effects: list[Array]) -> Array:
        if is_by_area(frame, model.formula):
            return np.vecdot(random_totals(frame, formula.random), np.hstack(effects))
        return frame.totals(np.asarray(random_part(frame_terms(sample, model.formula), effects)))

    def draw(rng: np.random.Generator) -> Simulated:
        effects = _effects(model, rng)
        mean, variance = mean_and_variance(family, fixed + random_part(model.terms, effects))
        if family == "gaussian":
            totals, variances = model.fixed_totals() + effect_totals(effects), frame.squared_persons
        else:
            predictors = every_fixed + random_part(frame_terms(sample, model.formula), effects)
            every_mean, every_variance = mean_and_variance(family, predictors)
            totals = frame.totals(every_mean)
            variances = frame.totals(every_variance if frame.persons is None else every_variance * frame.persons)
        y = _outcomes(model, mean, rng)
        unsampled = np.maximum(variances - sampled_totals(sample, variance * sample.persons), 0)
        totals = rng.normal(totals + sampled_totals(sample, y - mean), np.sqrt(model.fit.dispersion * unsampled))
        return of_unit_values(sample, target, y, totals)

    return draw


def new_units(sample: Sample, target: Target, model: Fitted, sampler: Sampler) -> Simulator:
    """Every unit of the population gets a value, and `sampler` draws from them."""
    frame, outcome = sample.frame, target.outcome
    blank = frame.shared(("bootstrap population", outcome), lambda: _blank_population(frame, outcome))
    every_fixed = model.every_fixed(sample)

    def outcomes(rng: np.random.Generator) -> dict[str, Array]:
        predictors = every_fixed + random_part(frame_terms(sample, model.formula), _effects(model, rng))
        mean = mean_and_variance(model.family, predictors[: len(blank)])[0]
        y = _outcomes(model, mean, rng)
        return {outcome: y, **dict.fromkeys(blank.hidden, y - mean)}

    source = copy.copy(blank)
    source.redraw = outcomes

    def draw(rng: np.random.Generator) -> Simulated:
        population = source.redrawn(rng)
        drawn = sampler(population, rng)
        if not drawn.persons.all():
            drawn = restricted(drawn, drawn.persons > 0)
        drawn.use_streams(lambda _: rng, "")
        return Simulated(drawn, Target(outcome), population.true_means(Target(outcome)))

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
    blank = Population(table, frame.area, outcome, hidden=hidden, persons=persons, neighbours=frame.neighbours)
    blank.frame.key, blank.frame.domains = frame.key, frame.domains
    return blank

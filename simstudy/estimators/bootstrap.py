"""A parametric bootstrap MSE, around any estimator that rests on a mixed model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer
from simstudy.core.estimate import NORMAL_95, Estimate, by_area
from simstudy.core.families import FAMILIES, mean_and_variance
from simstudy.core.frame import Frame
from simstudy.core.persons import sampled_totals
from simstudy.core.places import AreasAndPopulation
from simstudy.core.plugins import Estimator, check_plugin, parts
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.glmm.model import Fitted, frame_terms, random_part, unweighted_fit
from simstudy.models.linear_mixed.model import random_totals

# Draws outcomes from a fitted model, and returns the estimator's errors, as the `values` of an `AreasAndPopulation`.
Errors: TypeAlias = Callable[[np.random.Generator], Array]


@dataclass(frozen=True)
class Bootstrap:
    """The estimator's own estimates, with the mean squared error over populations drawn from its fitted model.

    The sampled units stay the same, so the design is taken as not informative. An estimator can bring its own
    model, in a method `bootstrap_errors(sample, target)`.

    Args:
        estimator: The estimator whose MSE is wanted.
        draws: The number of bootstrap populations. The MSE's own relative error is about √(2 / draws).
        formula, family: Otherwise, the model to draw from. By default, that of the estimator or of its weights.
    """

    estimator: Estimator
    draws: int = 200
    formula: str | None = None
    family: str | None = None

    def __post_init__(self) -> None:
        check_plugin("estimator", self.estimator, "an estimator")
        check_integer("draws", self.draws, 2, 1_000_000)
        if self.family is not None:
            check_choice("family", self.family, FAMILIES)
        if not hasattr(self.estimator, "bootstrap_errors"):
            self._model()
        elif self.formula or self.family:
            raise InputError("This estimator brings its own model to the bootstrap, so leave out formula and family.")

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        estimate, rng = self.estimator(sample, target), sample.rng
        if (own := getattr(self.estimator, "bootstrap_errors", None)) is None:
            errors = model_errors(self.estimator, sample, target, unweighted_fit(sample, target, *self._model()))
        else:
            errors = own(sample, target)
        squares = np.zeros(len(sample.counts) + 1)
        counts = np.zeros(len(sample.counts) + 1)
        failed = 0
        for _ in range(self.draws):
            try:
                error = errors(rng)
            except (EstimationError, np.linalg.LinAlgError):
                failed += 1
                continue
            squares = squares + np.nan_to_num(error) ** 2
            counts = counts + ~np.isnan(error)
        mse = AreasAndPopulation(squares / np.where(counts > self.draws / 2, counts, np.nan))
        diagnostics = {**estimate.diagnostics, "failed_draws": failed}
        return replace(
            estimate,
            mse=mse.areas,
            population_mse=mse.population,
            interval=None,
            population_interval=None,
            critical_value=NORMAL_95,
            diagnostics=diagnostics,
        )

    def _model(self) -> tuple[str, str]:
        for owner in [self, *parts(self.estimator)]:
            if (formula := getattr(owner, "formula", None)) and parse_formula(formula).random:
                return formula, self.family or getattr(self.estimator, "family", None) or "gaussian"
        raise InputError("The bootstrap needs a mixed model to draw from. Give it a formula, as in x + (1 | area).")


def error_of(estimate: Estimate, true_totals: Array, frame: Frame) -> Array:
    means = np.asarray(by_area(estimate.areas, frame), dtype=np.float64)
    whole = means @ frame.sizes / frame.size if estimate.population is None else estimate.population
    return AreasAndPopulation.of(means - true_totals / frame.sizes, whole - true_totals.sum() / frame.size).values


def model_errors(estimator: Estimator, sample: Sample, target: Target, model: Fitted) -> Errors:
    """The model is for the target's unit values. The unsampled units' errors enter as one normal total an area."""
    frame = sample.frame
    fit = model.fit
    family = model.family
    formula = parse_formula(model.formula)
    fixed = model.beta @ model.design.x + model.offset.sampled
    is_linear = family == "gaussian" and formula.groups == {(frame.area,)}
    every_fixed = np.empty(0) if is_linear else model.every_fixed(sample)

    def errors(rng: np.random.Generator) -> Array:
        effects = [rng.standard_normal(u.shape) @ root.T for u, root in zip(fit.effects, fit.factors, strict=True)]
        mean, variance = mean_and_variance(family, fixed + random_part(model.terms, effects))
        if is_linear:
            totals = model.fixed_totals() + np.vecdot(random_totals(frame, formula.random), np.hstack(effects))
            variances = frame.squared_persons
        else:
            predictors = every_fixed + random_part(frame_terms(sample, model.formula), effects)
            every_mean, every_variance = mean_and_variance(family, predictors)
            totals = frame.totals(every_mean)
            variances = frame.totals(every_variance if frame.persons is None else every_variance * frame.persons)
        if family == "gaussian":
            y = mean + np.sqrt(fit.dispersion) * rng.standard_normal(len(mean))
        else:
            y = 1.0 * (rng.random(len(mean)) < mean if family == "binomial" else rng.poisson(np.minimum(mean, 1e15)))
        unsampled = fit.dispersion * np.maximum(variances - sampled_totals(sample, variance * sample.persons), 0)
        totals = rng.normal(totals + sampled_totals(sample, y - mean), np.sqrt(unsampled))
        return error_of(estimator(sample.with_outcome(target.outcome, y), Target(target.outcome)), totals, frame)

    return errors

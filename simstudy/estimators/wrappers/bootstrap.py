"""A parametric bootstrap's MSE and interval, around any estimator that rests on a mixed model."""

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer
from simstudy.core.estimate import NORMAL_95, Estimate
from simstudy.core.families import FAMILIES
from simstudy.core.plugins import Estimator, Sampler, check_plugin, is_ours, parts, serves_any_estimand
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.intervals import is_rate
from simstudy.formulas.formula import parse_formula
from simstudy.models.fitted.draws import Draw, Draws, DrawsFromModel, means_of, mse_of, new_units, same_units
from simstudy.models.glmm.model import unweighted_fit

INTERVALS = ("normal", "percentile", "studentised")
FEWEST_FOR_QUANTILES = 39  # draws. Their smallest and largest are then the 2.5% and 97.5% points.

_FEW_DONORS = (
    "The covariates explain little, so the wild bootstrap gives each area the errors of a few sampled units. "
    "Its MSE can then be several times too large. Use the parametric one."
)


@dataclass(frozen=True)
class Bootstrap:
    """The estimator's own estimates, with its mean squared error over populations drawn from a fitted model.

    An estimator can bring a model of its own kind, in a method `bootstrap_errors(sample, target)`. It then takes no
    `formula`, `family` or `sampler`, and no studentised interval.

    Formula: `textbook.intervals.bootstrap_interval`.

    Args:
        estimator: The estimator whose MSE is wanted.
        draws: The number of bootstrap populations. The MSE's own relative error is about √(2 / draws).
        formula, family: The model to draw from, which is fitted without weights. By default it is the estimator's own
            fit, or else has the formula of the estimator or of its weights.
        interval: "normal" is the estimate ± 1.96 √MSE. "percentile" takes off the 97.5% and 2.5% points of the draws'
            errors, and so allows for their bias and skewness. "studentised" does the same with each error in units of
            the estimator's own standard error.
        sampler: The design by which to draw each population's sample. It may depend on the outcome, or on its
            `residual`. Without it the sampled units stay the same, which takes the design as not informative.
        kind: "parametric" draws the units' errors from the model. "wild" takes them from the residuals, with random
            signs, and so keeps their heavy tails. It is for `Ebp`, `CensusEB` and `ELL`.
    """

    estimator: Estimator
    draws: int = 200
    formula: str | None = None
    family: str | None = None
    _: KW_ONLY
    interval: str = "normal"
    sampler: Sampler | None = None
    kind: str = "parametric"

    _what_it_changes: ClassVar[str] = "the MSE from a bootstrap"

    def __post_init__(self) -> None:
        check_plugin("estimator", self.estimator, "an estimator")
        check_choice("interval", self.interval, INTERVALS)
        check_integer("draws", self.draws, 2 if self.interval == "normal" else FEWEST_FOR_QUANTILES, 1_000_000)
        check_choice("kind of bootstrap", self.kind, ("parametric", "wild"))
        if self.kind == "wild" and not hasattr(self.estimator, "wild_bootstrap_errors"):
            raise InputError("The wild bootstrap is for EBP, CensusEB and ELL.")
        if self.family is not None:
            check_choice("family", self.family, FAMILIES)
        if self.sampler is not None:
            check_plugin("sampler", self.sampler, "a sampler")
        if self._has_own_errors:
            if self.formula or self.family or self.sampler or self.interval == "studentised":
                raise InputError(
                    "This estimator brings its own model to the bootstrap, so leave out formula and family, and "
                    "sampler too. Its interval can be normal or percentile."
                )
        elif not self._has_own_fit:
            self._model()

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        estimate = self.estimator(sample, target)
        errors, own_mse = self._all_draws(sample, target)
        failed = int(np.isnan(errors).all(axis=1).sum())
        counts = np.count_nonzero(~np.isnan(errors), axis=0)
        mse = AreasAndPopulation(np.nansum(errors**2, axis=0) / np.where(counts > self.draws / 2, counts, np.nan))
        few_donors = self.kind == "wild" and self.estimator.has_few_donors(sample, target)  # type: ignore[attr-defined]
        result = replace(
            estimate,
            mse=mse.areas,
            population_mse=mse.population,
            interval=None,
            population_interval=None,
            critical_value=NORMAL_95,
            diagnostics={
                **estimate.diagnostics,
                "failed_draws": failed,
                **({"few_donors": True} if few_donors else {}),
            },
            notes=(*estimate.notes, *self._notes(sample), *[_FEW_DONORS] * few_donors),
        )
        if self.interval == "normal":
            return result
        ends = means_of(estimate, sample.frame) - self._error_quantiles(estimate, sample, errors, own_mse, mse.values)
        if is_rate(sample, target):
            ends = np.clip(ends, 0, 1)
        upper, lower = map(AreasAndPopulation, ends)
        return replace(
            result, interval=(lower.areas, upper.areas), population_interval=(lower.population, upper.population)
        )

    def _all_draws(self, sample: Sample, target: Target) -> tuple[Array, Array]:
        """The errors and the estimator's own MSEs, as [draw, place]. A draw that failed is NaN.

        Some of our estimators can make the plain bootstrap's draws all at once, which is a hundred times as fast.
        """
        errors, own_mse = np.full((2, self.draws, len(sample.counts) + 1), np.nan)
        at_once = getattr(self.estimator, "bootstrap_at_once", None) if is_ours(self.estimator) else None
        is_plain = self.kind == "parametric" and self.interval != "studentised"
        if at_once and is_plain and not (self.formula or self.family or self.sampler):
            every = at_once(sample, target, self.draws, for_mse_alone=self.interval == "normal")
            if every is not None:
                return every, own_mse
        draw, rng = self._draws(sample, target), sample.rng
        for number in range(self.draws):
            with suppress(EstimationError, np.linalg.LinAlgError):
                errors[number], own_mse[number] = draw(rng)
        return errors, own_mse

    def _notes(self, sample: Sample) -> list[str]:
        owners = [self] if self.formula else parts(self.estimator)
        formulas = [parse_formula(text) for owner in owners if (text := getattr(owner, "formula", None))]
        has_other_groups = any(formula.groups - {(sample.frame.area,)} for formula in formulas)
        if has_other_groups or not sample.has_clusters:
            return []
        return ["The bootstrap's model has no effect for the sample's clusters, so its MSE may be far too low."]

    def _error_quantiles(self, estimate: Estimate, sample: Sample, errors: Array, own_mse: Array, mse: Array) -> Array:
        """The 2.5% points above the 97.5% points. Where there is no standard error to divide by, none is used."""
        plain = np.where(np.isnan(mse), np.nan, _quantiles(errors))
        if self.interval == "percentile":
            return plain
        if estimate.mse is None:
            raise InputError("A studentised interval needs the estimator's own MSE, and it gives none. Try percentile.")
        with np.errstate(invalid="ignore"):
            scale = np.sqrt(mse_of(estimate, sample.frame))
            studentised = scale * _quantiles(errors / np.sqrt(np.where(own_mse > 0, own_mse, np.nan)))
        return np.where((scale > 0) & ~np.isnan(studentised), studentised, plain)

    @property
    def any_estimand(self) -> bool:
        """A model that the bootstrap fits for itself is one of the target's mean."""
        return self._has_own_errors and serves_any_estimand(self.estimator)

    @property
    def _has_own_errors(self) -> bool:
        return hasattr(self.estimator, "bootstrap_errors") and not isinstance(self.estimator, DrawsFromModel)

    @property
    def _has_own_fit(self) -> bool:
        return isinstance(self.estimator, DrawsFromModel) and not (self.formula or self.family)

    @property
    def _family(self) -> str:
        return self.family or getattr(self.estimator, "family", None) or "gaussian"

    def _draws(self, sample: Sample, target: Target) -> Draws:
        if self._has_own_errors:
            method = "wild_bootstrap_errors" if self.kind == "wild" else "bootstrap_errors"
            errors = getattr(self.estimator, method)(sample, target)
            return lambda rng: Draw(errors(rng))
        if self._has_own_fit:
            model = self.estimator.bootstrap_model(sample, target)  # type: ignore[attr-defined]
        else:
            model = unweighted_fit(sample, target, self._model(), self._family)
        if self.sampler is None:
            return same_units(self.estimator, sample, target, model)
        return new_units(self.estimator, sample, target, model, self.sampler)

    def _model(self) -> str:
        for owner in [self, *parts(self.estimator)]:
            if (formula := getattr(owner, "formula", None)) and parse_formula(formula).random:
                return formula
        raise InputError(
            "The bootstrap needs a mixed model to draw from. Give it a formula. In a config, that is "
            "bootstrap: {draws: 200, formula: x + (1 | area)}."
        )


def _quantiles(values: Array) -> Array:
    """Of each column's known values, with the kth smallest of B at k / (B + 1). They are missing for too few."""
    ordered = np.sort(values, axis=0)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ranks = np.clip(np.array([[0.025], [0.975]]) * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    below, above = (np.take_along_axis(ordered, rounded(ranks).astype(np.intp), 0) for rounded in (np.floor, np.ceil))
    return np.where(counts > len(values) / 2, below + (above - below) * (ranks % 1), np.nan)

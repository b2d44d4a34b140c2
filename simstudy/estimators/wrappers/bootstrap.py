"""A parametric bootstrap's MSE and interval, around any estimator that rests on a model."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer
from simstudy.core.estimate import NORMAL_95, Estimate, by_domain, from_domains
from simstudy.core.families import FAMILIES
from simstudy.core.model import Simulator
from simstudy.core.plugins import Estimator, Sampler, check_plugin, is_ours, parts
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import Traits, traits_of
from simstudy.estimators.design_based.intervals import is_rate
from simstudy.estimators.wrappers.bootstrap_model import Choice, choose_model, mixed_formula, users_errors
from simstudy.formulas.formula import parse_formula

INTERVALS = ("normal", "percentile", "studentised")
FEWEST_FOR_QUANTILES = 39  # draws. Their smallest and largest are then the 2.5% and 97.5% points.

Draws: TypeAlias = Callable[[np.random.Generator], tuple[Array, Array]]  # one draw's errors and MSEs, by domain


@dataclass(frozen=True)
class Bootstrap:
    """The estimator's own estimates, with its mean squared error over populations drawn from a fitted model.

    It simulates from the `model` of the estimator's `Estimate`, and calls the estimator on each draw. If the estimate
    has no model and no `formula` is given, it assumes one from the estimator's settings, and says which.

    Formula: `textbook.intervals.bootstrap_interval`.

    Args:
        estimator: The estimator whose MSE is wanted.
        draws: The number of bootstrap populations. The MSE's own relative error is about √(2 / draws).
        formula, family: The model to draw from, in place of the estimator's own. It is fitted without weights.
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

    traits: ClassVar[Traits] = Traits(difference="the MSE from a bootstrap")

    def __post_init__(self) -> None:
        check_plugin("estimator", self.estimator, "an estimator")
        check_choice("interval", self.interval, INTERVALS)
        check_integer("draws", self.draws, 2 if self.interval == "normal" else FEWEST_FOR_QUANTILES, 1_000_000)
        check_choice("kind of bootstrap", self.kind, ("parametric", "wild"))
        if self.family is not None:
            check_choice("family", self.family, FAMILIES)
        if self.sampler is not None:
            check_plugin("sampler", self.sampler, "a sampler")
        if self.formula is not None and not parse_formula(self.formula).random:
            raise InputError(f"The bootstrap needs a mixed model, such as x + (1 | area); found '{self.formula}'.")
        if self.kind == "wild" and (self.formula or self.family or self.sampler):
            raise InputError("The wild bootstrap is for EBP, CensusEB and ELL. It takes no formula, family or sampler.")
        if users_errors(self.estimator) and (self._is_changed or self.kind == "wild" or self.interval == "studentised"):
            raise InputError(
                "This estimator brings its own model to the bootstrap, so leave out formula and family, and "
                "sampler too. Its interval can be normal or percentile."
            )

    @property
    def any_estimand(self) -> bool:
        """A model that the bootstrap fits for itself is one of the target's mean."""
        return traits_of(self.estimator).any_estimand and not self._is_changed

    @property
    def _is_changed(self) -> bool:
        """Whether the draws differ from those that the estimator's own model would make."""
        return bool(self.formula or self.family or self.sampler)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        estimate, frame = self.estimator(sample, target), sample.frame
        if not isinstance(estimate, Estimate):
            raise EstimationError(f"It returned {type(estimate).__name__}, not a simstudy.Estimate.")
        errors, own_mse, doubts = self._all_draws(estimate, sample, target)
        failed = int(np.isnan(errors).all(axis=1).sum())
        counts = np.count_nonzero(~np.isnan(errors), axis=0)
        mse = np.nansum(errors**2, axis=0) / np.where(counts > self.draws / 2, counts, np.nan)
        values, first_mse = by_domain(estimate, frame, target.is_mean)
        interval = None
        if self.interval != "normal":
            if self.interval == "studentised" and estimate.mse is None:
                raise InputError(
                    "A studentised interval needs the estimator's own MSE, and it gives none. Try percentile."
                )
            ends = values - self._error_quantiles(errors, mse, own_mse, first_mse)
            upper, lower = np.clip(ends, 0, 1) if is_rate(sample, target) else ends
            interval = lower, upper
        own = from_domains(frame, values, mse, interval)
        return replace(
            estimate,
            mse=own.mse,
            population_mse=own.population_mse,
            interval=own.interval,
            population_interval=own.population_interval,
            levels=own.levels,
            critical_value=NORMAL_95,
            diagnostics={**estimate.diagnostics, "failed_draws": failed, **dict.fromkeys(doubts, True)},
            notes=(*estimate.notes, *self._cluster_notes(sample), *doubts.values()),
        )

    def _all_draws(self, estimate: Estimate, sample: Sample, target: Target) -> tuple[Array, Array, dict[str, str]]:
        """The errors and the estimator's own MSEs as [draw, domain], and any doubts. A draw that failed is NaN."""
        errors, own_mse = np.full((2, self.draws, len(sample.frame.domains)), np.nan)
        at_once = traits_of(self.estimator).bootstrap_at_once if is_ours(self.estimator) else None
        if at_once and self.kind == "parametric" and self.interval != "studentised" and not self._is_changed:
            every = at_once(sample, target, self.draws, self.interval == "normal")
            if every is not None:
                return every, own_mse, {}
        if own_errors := users_errors(self.estimator):
            draw, doubts = _as_draws(own_errors(sample, target), sample, target), {}
        else:
            choice = choose_model(self.estimator, estimate, sample, target, self.formula, self.family)
            draw, doubts = self._draws(choice), choice.assumption | choice.model.doubts(self.kind)
        rng = sample.rng
        for number in range(self.draws):
            with suppress(EstimationError, np.linalg.LinAlgError):
                errors[number], own_mse[number] = draw(rng)
        return errors, own_mse, doubts

    def _draws(self, choice: Choice) -> Draws:
        simulate: Simulator = choice.simulator
        if self.kind == "wild":
            simulate = choice.model.wild_simulator()
        elif self.sampler is not None:
            simulate = choice.model.resampler(self.sampler)

        def draw(rng: np.random.Generator) -> tuple[Array, Array]:
            sample, target, truth = simulate(rng)
            values, mse = by_domain(self.estimator(sample, target), sample.frame, target.is_mean)
            return values - truth, mse

        return draw

    def _cluster_notes(self, sample: Sample) -> list[str]:
        formulas = [self.formula] if self.formula else [mixed_formula(part) for part in parts(self.estimator)]
        groups = {group for formula in formulas if formula for group in parse_formula(formula).groups}
        if not sample.has_clusters or not all(map(sample.frame.is_area, groups)):
            return []
        return ["The bootstrap's model has no effect for the sample's clusters, so its MSE may be far too low."]

    def _error_quantiles(self, errors: Array, mse: Array, own_mse: Array, first_mse: Array) -> Array:
        """The 2.5% points above the 97.5% points. Where there is no standard error to divide by, none is used."""
        plain = np.where(np.isnan(mse), np.nan, _quantiles(errors))
        if self.interval == "percentile":
            return plain
        with np.errstate(invalid="ignore"):
            scale = np.sqrt(first_mse)
            studentised = scale * _quantiles(errors / np.sqrt(np.where(own_mse > 0, own_mse, np.nan)))
        return np.where((scale > 0) & ~np.isnan(studentised), studentised, plain)


def _as_draws(errors: Callable[[np.random.Generator], Array], sample: Sample, target: Target) -> Draws:
    """A user's own errors may leave out the levels. Those of a mean are then added up from the areas'."""
    frame, domains = sample.frame, sample.frame.domains

    def draw(rng: np.random.Generator) -> tuple[Array, Array]:
        own = np.asarray(errors(rng))
        if domains.levels and own.shape == (len(frame.labels) + 1,):
            own = by_domain(Estimate(own[:-1], own[-1]), frame, target.is_mean)[0]
        return own, np.full(len(domains), np.nan)

    return draw


def _quantiles(values: Array) -> Array:
    """Of each column's known values, with the kth smallest of B at k / (B + 1). They are missing for too few."""
    ordered = np.sort(values, axis=0)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ranks = np.clip(np.array([[0.025], [0.975]]) * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    below, above = (np.take_along_axis(ordered, rounded(ranks).astype(np.intp), 0) for rounded in (np.floor, np.ceil))
    return np.where(counts > len(values) / 2, below + (above - below) * (ranks % 1), np.nan)

"""A nested-error model on a transformed scale as a `FittedModel`, which draws with normal or wild errors."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import InputError
from simstudy.core.model import FittedModel, Simulated, Simulator
from simstudy.core.sample import Sample
from simstudy.core.target import Target, values_by_domain
from simstudy.models.covariates import every_row, fixed_columns, offset_of, rows_of
from simstudy.models.fitted.draws import true_totals
from simstudy.models.fitted.mixed import linear_parameters, linear_standard_errors
from simstudy.models.fitted.parameters import coefficients, effect_tables
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.linear_mixed.model import MixedFit, sample_model
from simstudy.models.linear_mixed.pseudo_eblup import Components, pseudo_eblup
from simstudy.models.linear_mixed.refits import draw_refits
from simstudy.models.transformed import effects
from simstudy.models.transformed.effects import Effects
from simstudy.models.transformed.expectations import expected_values
from simstudy.models.transformed.fit import Family, hold_shift, transformed_fit
from simstudy.models.transformed.prediction import Predictive, cells_of
from simstudy.models.transformed.scales import BoxCox, Dual

UnitErrors: TypeAlias = Callable[[Array, np.random.Generator], Array]  # from each unit's xβ + u
_CELLS_AT_ONCE = 30_000  # over all draws of a batch, so that they stay in the processor's cache


_FEW_DONORS = (
    "The covariates explain little, so the wild bootstrap gives each area the errors of a few sampled units. "
    "Its MSE can then be several times too large. Use the parametric one."
)


class TransformedModel(FittedModel):
    """T(y) = xβ + u + e, fitted by REML. With weights `w`, the coefficients and the effects are You and Rao's.

    Attributes:
        given_sample: What the model says of every unit, given the sample.
    """

    def __init__(self, sample: Sample, target: Target, formula: str, family: Family, w: Array | None) -> None:
        super().__init__(sample, target)
        self._formula, self._family, self._is_weighted = formula, family, w is not None
        self.scale, fit, chosen = transformed_fit(sample, target.outcome, formula, family)
        self.fit = fit
        if isinstance(fit, MixedFit):
            self._beta, own = self._by_area(fit, w)
            self.diagnostics = sample_model(sample, formula).diagnostics(fit) | chosen
        elif w is None:
            self._beta, own = fit.beta, effects.given_sample(fit)
            self.diagnostics = fixed_columns(sample, formula).diagnostics | fit.diagnostics | chosen
        else:
            raise InputError(f"With weights, it needs one independent random intercept, by area; found '{formula}'.")
        centre = every_row(sample, formula, self._beta) + offset_of(sample, formula).every
        cells = cells_of(sample.frame, formula, own.group)
        self.given_sample = Predictive(self.scale, cells, centre, own, np.sqrt(fit.variance))

    def _by_area(self, fit: MixedFit, w: Array | None) -> tuple[Array, Effects]:
        """z is a column of ones, so that `fit.effects` is û, and σ²Ω is its variance given the sample."""
        sample = self.sample
        beta, means, variances = fit.beta, fit.effects[:, 0], fit.variance * fit.gls.omega[:, 0, 0]
        if w is not None:
            y = self._transformed() - offset_of(sample, self._formula).sampled
            weighted = pseudo_eblup(sample, fit.gls.sums.x, w, Components(fit.covariance[0, 0], fit.variance))
            beta = weighted.operator @ y
            direct = totals_by(sample.codes, weighted.shares * y, len(sample.counts))
            means = weighted.gamma * direct - weighted.shrunk_x @ beta
            variances = fit.covariance[0, 0] * (1 - weighted.gamma)
        return beta, effects.independent(sample.frame.codes, means, np.sqrt(variances))

    @cached_property
    def ignoring_sample(self) -> Predictive:
        """What the model says of every unit, with the effects unknown."""
        if isinstance(self.fit, GaussianFit):
            return replace(self.given_sample, effects=effects.ignoring_sample(self.fit))
        zeros, sd = np.zeros(len(self.sample.counts)), np.sqrt(self.fit.covariance[0, 0])
        return replace(self.given_sample, effects=effects.independent(self.sample.frame.codes, zeros, zeros + sd))

    def _transformed(self) -> Array:
        return self.scale.forward(self.sample.y(Target(self.target.outcome)))

    def fitted_and_residuals(self) -> tuple[Array, Array]:
        model = self.given_sample
        fitted = model.centre.take(self.sample.rows) + model.effects.means.take(
            model.effects.group.take(self.sample.rows)
        )
        return fitted, self._transformed() - fitted

    def parameters(self) -> dict[str, float]:
        scale, columns, beta = self.scale, fixed_columns(self.sample, self._formula), self._beta
        if isinstance(scale, BoxCox):  # the fit measures from a typical value, where Box and Cox measure from 1
            constant = np.linalg.solve(columns.xx, columns.x.sum(axis=1))
            beta = beta + constant * (scale.centre**scale.power - 1) / scale.power
        named = linear_parameters(self.sample, self._formula, self.fit) | coefficients(columns, beta)
        if self._family.name in ("box_cox", "dual"):
            named["transformation:power"] = scale.power if isinstance(scale, BoxCox | Dual) else 0.0
        return named if self._family.name == "none" else named | {"transformation:shift": scale.shift}

    def standard_errors(self) -> dict[str, float]:
        """They take the transformation as known."""
        return {} if self._is_weighted else linear_standard_errors(self.sample, self._formula, self.fit)

    def residuals(self) -> pd.Series:
        return pd.Series(self.fitted_and_residuals()[1])

    def effects(self) -> dict[str, pd.DataFrame]:
        by_term = [self.given_sample.effects.means[:, None]]
        if isinstance(self.fit, GaussianFit):
            by_term = [self.fit.effects[part.effects] for part in self.fit.layout.parts]
        return effect_tables(self.sample.frame, self._formula, by_term)

    def simulator(self) -> Simulator:
        sd = self.given_sample.error_sd
        return self._censuses(lambda means, rng: sd * rng.standard_normal(len(means)))

    def wild_simulator(self) -> Simulator:
        return self._censuses(wild_errors(*self.fitted_and_residuals(), self.given_sample.error_sd))

    def doubts(self, kind: str) -> dict[str, str]:
        """If xβ varies less within areas than their effects do, an area's units take the same few wild errors."""
        if kind != "wild":
            return {}
        model, frame = self.ignoring_sample, self.sample.frame
        deviations = model.centre - (frame.totals(model.centre) / frame.sizes).take(frame.codes)
        has_few_donors = frame.totals(deviations**2).sum() / frame.size < model.effects.sds[0] ** 2
        return {"few_donors": _FEW_DONORS} if has_few_donors else {}

    def _censuses(self, unit_errors: UnitErrors) -> Simulator:
        """Each draw is a whole population. It chooses its own transformation, but the plain log keeps its shift."""
        sample, target, model, frame = self.sample, self.target, self.ignoring_sample, self.sample.frame

        def draw(rng: np.random.Generator) -> Simulated:
            means = model.centre + model.effects.draw(rng, 1)[0].take(model.effects.group)
            y = model.scale.inverse(means + unit_errors(means, rng))
            drawn = sample.with_outcome(target.outcome, y.take(sample.rows))
            if self._family.name == "log" and self._family.shift != "minimum":
                hold_shift(drawn, target.outcome, self._formula, self._family, model.scale.shift)
            if not target.is_mean:
                return Simulated(drawn, target, values_by_domain(target, y, frame.persons, frame.rows_by_domain))
            expected = partial(expected_values, target, model.scale, means, model.error_sd)
            return Simulated(drawn, target, frame.domain_means(true_totals(sample, target.unit_values(y), expected)))

        return draw

    def errors_at_once(self, draws: int, for_mse_alone: bool) -> Array | None:
        """The EBP's errors in a mean, as [draw, domain]. None where each draw must be made by itself.

        The sampled units keep their values, which therefore cancel. The others' errors are independent of the fit.
        """
        sample, target, model, family = self.sample, self.target, self.given_sample, self._family
        has_own_scale = family.name not in ("none", "log") or (family.shift == "minimum" and self.scale.shift)
        if not isinstance(self.fit, MixedFit):
            return None
        is_plain = target.is_mean and not self._is_weighted and sample.is_linked
        if has_own_scale or not is_plain or fixed_columns(sample, self._formula).unmet or not self.fit.variance:
            return None
        cells, refits = model.cells, draw_refits(self.fit, True, draws, sample.rng)
        x, centre = rows_of(sample, self._formula, cells.rows), model.centre.take(cells.rows)
        unsampled = _Unsampled(sample, model)
        is_count = for_mse_alone and target.estimand == "poverty_rate"
        errors = []
        for part in np.array_split(np.arange(draws), min(1 + draws * len(centre) // _CELLS_AT_ONCE, draws)):
            means = centre + refits.beta_errors[part] @ x.T + refits.effects[part, :, 0].take(cells.area, axis=1)
            sds = np.sqrt(refits.variance[part, None] * (1 + refits.omega[part, :, 0, 0])).take(cells.area, axis=1)
            predicted = unsampled.by_area(unsampled.sizes * expected_values(target, model.scale, means, sds))
            true_means = centre + refits.true_effects[part, :, 0].take(cells.area, axis=1)
            errors.append(predicted - (unsampled.poor if is_count else unsampled.totals)(target, true_means))
        return sample.frame.domain_means(np.vstack(errors))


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

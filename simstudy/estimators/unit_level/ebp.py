"""The poverty mapper's predictors, under a nested-error model for a transformed outcome: EBP, CensusEB and ELL."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import check_flag, check_integer
from simstudy.core.estimate import Estimate
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.models.covariates import every_row, offset_of, rows_of
from simstudy.models.fitted.draws import Errors
from simstudy.models.fitted.transformed import census_errors, errors_at_once, normal_errors, wild_errors
from simstudy.models.linear_mixed.model import check_intercept_model, sample_model
from simstudy.models.linear_mixed.pseudo_eblup import Components, pseudo_eblup
from simstudy.models.linear_mixed.refits import draw_refits
from simstudy.models.transformed.expectations import LEAST_SD
from simstudy.models.transformed.fit import (
    CEILING,
    Family,
    TransformedFit,
    has_heap_at_minimum,
    skewness,
    transformed_fit,
)
from simstudy.models.transformed.prediction import Predictive, cells_of
from simstudy.weights.result import Weighting, check_weighting, positive_weights

_NOTES = {
    "log_misfit": "The log does not suit this outcome: its residuals are skewed to the left, as values near 0 make "
    "them. That inflates the variance, so means and poverty figures can be far too high. Set shift=symmetric.",
    "capped_values": "Box and Cox's power is so far below 0 that the model's incomes have no mean. They were capped at "
    f"{CEILING} times the largest sampled one, so do not trust means or inequality. Try transformation=dual.",
    "heap_at_minimum": "{at_minimum:.0%} of the sampled values are equal to the smallest, {smallest:,.10g}. No "
    "transformation makes such an outcome normal, so the estimates can be biased. For a mean, try TwoPart.",
    "heap_at_maximum": "{at_maximum:.0%} of the sampled values are equal to the largest, {largest:,.10g}, as after "
    "top-coding. No transformation makes such an outcome normal, so even poverty rates can be biased.",
    "large_losses": "The outcome has losses: it is below 0 for {losses:,} of the {n:,} sampled units, and as low as "
    "{smallest:,.10g}. The shift that lifts them above 0 distorts the transformation, so poverty and inequality can be "
    "far too high. Check those values, or raise them to 0 with an outcome such as pmax(y, 0).",
}


@dataclass(frozen=True)
class _NestedError:
    """T(y) = xβ + u + e is fitted by REML. It needs the population's units.

    A mean's expectation is computed exactly. For any other target, whole censuses are simulated.

    Args:
        formula: With a random intercept by area.
        shift: What is added to y before a log or a power. "symmetric", for the log, leaves the least-squares residuals
            of the logs unskewed. "auto" is 0 if all sampled values are above 0, and otherwise that same shift.
            "minimum" is emdi's, which then raises the smallest value to 1, and so depends on the outcome's unit.
            The shift can also be a number.
        transformation: "none", "log", or one whose parameter is chosen by REML: "log_shift", "box_cox" or "dual".
        parameter: A fixed power for "box_cox" or "dual", in place of the chosen one.
        weights: Any weighting with positive weights, such as `DesignWeights()`. The coefficients and the areas' effects
            are then You and Rao's (Guadarrama, Molina and Rao 2018). The variances and the parameter stay unweighted.
        draws: The number of simulated censuses.
    """

    formula: str
    shift: float | str = "auto"
    _: KW_ONLY
    transformation: str = "log"
    parameter: float | None = None
    weights: Weighting | None = None
    draws: int = 100
    any_estimand: ClassVar[bool] = True
    _keeps_sample: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_intercept_model(self.formula)
        check_integer("draws", self.draws, 2, 1_000_000)
        if self.weights is not None:
            check_weighting(self.weights)
        _ = self._family

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        fitted, model = self._fit(sample, target), sample_model(sample, self.formula)
        given_sample = self._given_sample(sample, target)
        doubts = self._doubts(sample, target, given_sample)
        y = sample.y(Target(target.outcome))
        if self.transformation != "none":
            doubts |= {"heap_at_minimum": has_heap_at_minimum(y), "heap_at_maximum": has_heap_at_minimum(-y)}
            doubts["large_losses"] = _has_large_losses(y)
        estimate = replace(
            self._predict(sample, target, given_sample),
            diagnostics={**model.diagnostics(fitted.fit), **fitted.diagnostics, **doubts},
            notes=[_note(name, y) for name, applies in doubts.items() if applies],
        )
        return without_unpredictable(estimate, model.fixed.unmet, sample.frame)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        model = self._ignoring_sample(sample, target)
        return census_errors(self._in_a_draw(model), sample, target, model, normal_errors(model.error_sd))

    def wild_bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        model = self._ignoring_sample(sample, target)
        fitted, residuals = _fitted_and_residuals(sample, target, self._given_sample(sample, target))
        errors = wild_errors(fitted, residuals, model.error_sd)
        return census_errors(self._in_a_draw(model), sample, target, model, errors)

    def has_few_donors(self, sample: Sample, target: Target) -> bool:
        """Whether xβ varies less within areas than the areas' effects do.

        An area's units then all have nearly one fitted value, and so take their wild errors from the same few units.
        """
        model, frame = self._ignoring_sample(sample, target), sample.frame
        deviations = model.centre - (frame.totals(model.centre) / frame.sizes).take(frame.codes)
        return bool(frame.totals(deviations**2).sum() / frame.size < model.effect_sds[0] ** 2)

    def _in_a_draw(self, model: Predictive) -> "_NestedError":
        """Each draw chooses its own parameter. The plain log has none, so its shift stays as it is."""
        keeps_shift = self.transformation == "log" and self.shift != "minimum"
        return replace(self, shift=model.scale.shift) if keeps_shift else self

    @cached_property
    def _family(self) -> Family:
        return Family(self.transformation, self.shift, self.parameter)

    def _fit(self, sample: Sample, target: Target) -> TransformedFit:
        return transformed_fit(sample, target.outcome, self.formula, self._family)

    def _given_sample(self, sample: Sample, target: Target) -> Predictive:
        sample.frame.units("It")
        scale, fit, _ = self._fit(sample, target)
        offset = offset_of(sample, self.formula)
        # z is a column of ones, so that `effects` is û, and σ²Ω is its variance given the sample.
        beta, effects, variances = fit.beta, fit.effects[:, 0], fit.variance * fit.gls.omega[:, 0, 0]
        if self.weights is not None:
            w = positive_weights(self.weights, sample, target).values
            y = scale.forward(sample.y(Target(target.outcome))) - offset.sampled
            weighted = pseudo_eblup(sample, fit.gls.sums.x, w, Components(fit.covariance[0, 0], fit.variance))
            beta = weighted.operator @ y
            means = totals_by(sample.codes, weighted.shares * y, len(sample.counts))
            effects = weighted.gamma * means - weighted.shrunk_x @ beta
            variances = fit.covariance[0, 0] * (1 - weighted.gamma)
        centre = every_row(sample, self.formula, beta) + offset.every
        cells = cells_of(sample.frame, self.formula)
        return Predictive(scale, cells, centre, effects, np.sqrt(variances), np.sqrt(fit.variance))

    def _ignoring_sample(self, sample: Sample, target: Target) -> Predictive:
        """The fitted model, with each area's effect unknown."""
        effect_sd = np.sqrt(self._fit(sample, target).fit.covariance[0, 0])
        zeros = np.zeros(len(sample.counts))
        return replace(self._given_sample(sample, target), effect_means=zeros, effect_sds=zeros + effect_sd)

    def _predict(self, sample: Sample, target: Target, model: Predictive) -> Estimate:
        frame = sample.frame
        if not target.is_mean:  # a real sample's rows have no place among the population's
            values = model.simulated(sample, target, self.draws, self._keeps_sample and not frame.is_survey)
            means = AreasAndPopulation(_mean_of_known(values))
            return Estimate(means.areas, means.population)
        expected = model.expected(target)
        totals = model.totals(expected)
        if self._keeps_sample:
            totals += sampled_totals(sample, sample.y(target) - expected.take(model.cells.of_row.take(sample.rows)))
        if target.poverty_line is not None:
            totals = np.clip(totals, 0, frame.sizes if target.estimand == "poverty_rate" else None)
        return Estimate(totals / frame.sizes)

    def _doubts(self, sample: Sample, target: Target, model: Predictive) -> dict[str, bool]:
        if self.transformation == "log":
            return {"log_misfit": _log_misfits(_fitted_and_residuals(sample, target, model)[1])}
        if self.transformation == "box_cox" and target.poverty_line is None:
            from scipy.special import ndtr

            fitted, _ = _fitted_and_residuals(sample, target, model)
            capped_share = ndtr((fitted - model.scale.ends[1]) / max(model.error_sd, LEAST_SD)).mean()
            return {"capped_values": bool(capped_share > 1e-4)}
        return {}


@dataclass(frozen=True)
class Ebp(_NestedError):
    """Molina and Rao (2010): the target's expectation given the sample, whose units keep their own values.

    It has no MSE of its own: wrap it in `Bootstrap`. A real survey has no link to the population's units, so for a
    target that is not a mean it is `CensusEB` there.

    Formula: `textbook.molina_rao.ebp` and `textbook.rojas_perilla.scaled`.
    """

    _keeps_sample: ClassVar[bool] = True

    def bootstrap_at_once(self, sample: Sample, target: Target, draws: int, for_mse_alone: bool) -> Array | None:
        """Every draw's errors, or None where the draws must be made one by one, as when each chooses its own scale."""
        fitted, columns = self._fit(sample, target), sample_model(sample, self.formula).fixed
        has_own_scale = self.transformation not in ("none", "log") or (self.shift == "minimum" and fitted.scale.shift)
        is_plain = target.is_mean and self.weights is None and not sample.frame.is_survey
        if has_own_scale or not is_plain or columns.unmet or not fitted.fit.variance:
            return None
        model = self._given_sample(sample, target)
        x = rows_of(sample, self.formula, model.cells.rows)
        return errors_at_once(sample, target, model, x, draw_refits(fitted.fit, True, draws, sample.rng), for_mse_alone)


@dataclass(frozen=True)
class CensusEB(_NestedError):
    """The same with no link between the sample and the census, so that every unit is predicted.

    It has no MSE of its own: wrap it in `Bootstrap`.

    Formula: `textbook.molina_rao.census_eb` and `textbook.rojas_perilla.scaled`.
    """


@dataclass(frozen=True, kw_only=True)
class ELL(_NestedError):
    """Elbers, Lanjouw and Lanjouw's method, in Molina and Rao's (2010) form: it ignores each area's own sample.

    The clusters are the areas, the errors are normal with one variance, and the parameters are not drawn again.

    Formula: `textbook.molina_rao.ell`.

    Args:
        mse: Whether to give the method's own MSE, which is the variance over the simulated censuses. It takes time.
    """

    mse: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("mse", self.mse)

    def _predict(self, sample: Sample, target: Target, model: Predictive) -> Estimate:
        model = self._ignoring_sample(sample, target)
        if not self.mse:
            return super()._predict(sample, target, model)
        values = model.simulated(sample, target, self.draws, keep_sample=False)
        means = AreasAndPopulation(_mean_of_known(values))
        mse = AreasAndPopulation(_mean_of_known((values - means.values) ** 2))
        estimate = (
            super()._predict(sample, target, model) if target.is_mean else Estimate(means.areas, means.population)
        )
        return replace(estimate, mse=mse.areas, population_mse=mse.population)


def _mean_of_known(values: Array) -> Array:
    """Over the censuses in which the target is defined."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)


def _fitted_and_residuals(sample: Sample, target: Target, model: Predictive) -> tuple[Array, Array]:
    fitted = model.centre.take(sample.rows) + model.effect_means.take(sample.codes)
    return fitted, model.scale.forward(sample.y(Target(target.outcome))) - fitted


def _has_large_losses(y: Array) -> bool:
    """Whether the smallest value is below 0 by more than a twentieth of a typical value."""
    return bool(y.min() < 0 and -y.min() > np.median(np.abs(y)) / 20)


def _note(doubt: str, y: Array) -> str:
    top = {"at_maximum": (y == y.max()).mean(), "largest": y.max()}
    return _NOTES[doubt].format(
        **top, at_minimum=(y == y.min()).mean(), smallest=y.min(), losses=(y < 0).sum(), n=len(y)
    )


def _log_misfits(residuals: Array) -> bool:
    """Whether they are clearly skewed to the left, and taking them as normal overstates their exponential's mean."""
    is_skewed = skewness(residuals) < -max(1, 2 * (6 / len(residuals)) ** 0.5)  # twice its error, if they were normal
    return bool(is_skewed and residuals.mean() + residuals.var() / 2 > np.log(1.02 * np.exp(residuals).mean()))

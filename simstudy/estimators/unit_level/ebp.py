"""The poverty mapper's predictors, under a nested-error model for a transformed outcome: EBP, CensusEB and ELL."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_flag, check_integer
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap_methods import WildBootstrapMethods
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.covariates import fixed_columns
from simstudy.models.fitted.transformed import TransformedModel
from simstudy.models.transformed.expectations import LEAST_SD
from simstudy.models.transformed.fit import (
    CEILING,
    Family,
    has_heap_at_minimum,
    skewness,
)
from simstudy.models.transformed.prediction import Predictive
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
class _NestedError(WildBootstrapMethods):
    """T(y) = xβ + u + e is fitted by REML. It needs the population's units.

    A mean's expectation is computed exactly. For any other target, whole censuses are simulated.

    Args:
        formula: With random intercepts, such as `(1 | area)`, or `(1 | area/cluster)` for the twofold model of
            Marhuenda and others (2017). They may be by any columns of the population, and be spatial or temporal.
        shift: What is added to y before a log or a power. "symmetric", for the log, leaves the least-squares residuals
            of the logs unskewed. "auto" is 0 if all sampled values are above 0, and otherwise that same shift.
            "minimum" is emdi's, which then raises the smallest value to 1, and so depends on the outcome's unit.
            The shift can also be a number.
        transformation: "none", "log", or one whose parameter is chosen by REML: "log_shift", "box_cox" or "dual".
        parameter: A fixed power for "box_cox" or "dual", in place of the chosen one.
        weights: Any weighting with positive weights, such as `DesignWeights()`. The coefficients and the areas' effects
            are then You and Rao's (Guadarrama, Molina and Rao 2018). The variances and the parameter stay unweighted.
            It needs one random intercept, by area.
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
        if {term.terms for term in parse_formula(self.formula).random} != {"1"}:
            raise InputError(
                f"It needs a random intercept, as in x + (1 | area), and no slope; found '{self.formula}'."
            )
        check_integer("draws", self.draws, 2, 1_000_000)
        if self.weights is not None:
            check_weighting(self.weights)
        _ = self._family

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        model = self._model_on(sample, target)
        doubts = self._doubts(target, model)
        y = sample.y(Target(target.outcome))
        if self.transformation != "none":
            doubts |= {"heap_at_minimum": has_heap_at_minimum(y), "heap_at_maximum": has_heap_at_minimum(-y)}
            doubts["large_losses"] = _has_large_losses(y)
        estimate = replace(
            self._predict(sample, target, model),
            diagnostics={**model.diagnostics, **doubts},
            notes=[_note(name, y) for name, applies in doubts.items() if applies],
            model=model,
        )
        return without_unpredictable(estimate, fixed_columns(sample, self.formula).unmet, sample.frame)

    @cached_property
    def _family(self) -> Family:
        return Family(self.transformation, self.shift, self.parameter)

    def _model_on(self, sample: Sample, target: Target) -> TransformedModel:
        sample.frame.units("It")
        w = None if self.weights is None else positive_weights(self.weights, sample, target).values
        return TransformedModel(sample, target, self.formula, self._family, w)

    def _predict(self, sample: Sample, target: Target, model: TransformedModel) -> Estimate:
        return from_domains(sample.frame, self._expectations(sample, target, model.given_sample))

    def _expectations(self, sample: Sample, target: Target, model: Predictive) -> Array:
        frame = sample.frame
        if not target.is_mean:
            return _mean_of_known(model.simulated(sample, target, self.draws, self._keeps_sample and sample.is_linked))
        expected = model.expected(target)
        totals = model.totals(expected)
        if self._keeps_sample:
            totals += sampled_totals(sample, sample.y(target) - expected.take(model.cells.of_row.take(sample.rows)))
        if target.poverty_line is not None:
            totals = np.clip(totals, 0, frame.sizes if target.estimand == "poverty_rate" else None)
        return frame.domain_means(totals)

    def _doubts(self, target: Target, model: TransformedModel) -> dict[str, bool]:
        if self.transformation == "log":
            return {"log_misfit": _log_misfits(model.fitted_and_residuals()[1])}
        if self.transformation == "box_cox" and target.poverty_line is None:
            from scipy.special import ndtr

            fitted, _ = model.fitted_and_residuals()
            capped_share = ndtr((fitted - model.scale.ends[1]) / max(model.given_sample.error_sd, LEAST_SD)).mean()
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
        return self._model_on(sample, target).errors_at_once(draws, for_mse_alone)


@dataclass(frozen=True)
class CensusEB(_NestedError):
    """The same with no link between the sample and the census, so that every unit is predicted.

    It has no MSE of its own: wrap it in `Bootstrap`.

    Formula: `textbook.molina_rao.census_eb` and `textbook.rojas_perilla.scaled`.
    """


@dataclass(frozen=True, kw_only=True)
class ELL(_NestedError):
    """Elbers, Lanjouw and Lanjouw's method, in Molina and Rao's (2010) form: it ignores each area's own sample.

    The clusters are the formula's groups. The errors are normal with one variance, and the parameters are not drawn
    again.

    Formula: `textbook.molina_rao.ell`.

    Args:
        mse: Whether to give the method's own MSE, which is the variance over the simulated censuses. It takes time.
    """

    mse: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("mse", self.mse)

    def _predict(self, sample: Sample, target: Target, model: TransformedModel) -> Estimate:
        predictive = model.ignoring_sample
        if not self.mse:
            return from_domains(sample.frame, self._expectations(sample, target, predictive))
        values = predictive.simulated(sample, target, self.draws, keep_sample=False)
        means = _mean_of_known(values)
        estimates = self._expectations(sample, target, predictive) if target.is_mean else means
        return from_domains(sample.frame, estimates, _mean_of_known((values - means) ** 2))


def _mean_of_known(values: Array) -> Array:
    """Over the censuses in which the target is defined."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)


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

"""The empirical best linear unbiased predictor under a unit-level model."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError, check_flag, check_number
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.persons import sampled_totals, unsampled_squares
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.covariates import fixed_columns, offset_of
from simstudy.models.fitted.mixed import LinearMixedModel
from simstudy.models.gaussian.methods import check_method, check_robust, mse_of
from simstudy.models.gaussian.units import gaussian_fit, is_general, total_targets
from simstudy.models.linear_mixed.model import mixed_fit, sample_model
from simstudy.models.linear_mixed.refits import draw_refits

_G1_G2_2G3 = np.array([1.0, 1.0, 2.0])
_Predicted = tuple[Array, Array, float, dict[str, float]]  # totals of xβ̂ + zû, their MSEs, σ², and the diagnostics


@dataclass(frozen=True)
class Eblup:
    """The EBLUP of each area's mean, with its second-order MSE. For effects by area, that is g1 + g2 + 2 g3.

    An area with no sample gets x̄β̂, plus any effects that it shares with sampled areas or that its neighbours predict.

    Formula: `textbook.chambers.eblup`, `textbook.chambers.eblup_mse`, `textbook.gaussian.second_order_mse` and
    `textbook.sinha_rao.equations`.

    Args:
        formula: The model, such as `x + (1 | area)`, `x + (x | area)`, `x + (1 | district/village)` or
            `x + sar(1 | area)`. It may have any number of random terms.
        method: "REML" or "ML". The MSE allows for the bias of ML's variances, except in a model whose effects are all
            by area and independent.
        fpc: Whether to take the sampled values as they are and predict only the other units (Chambers 2005,
            eq. 14). Without this finite population correction, the estimate is x̄β̂ + z̄û.
        critical_value: Intervals are the estimate ± this × √MSE.
        robust: Huber's constant, such as 1.345, for Sinha and Rao's (2009) robust fit and a pseudo-linear MSE. That
            MSE takes the fitted model as true, and so leaves out the bias that clipping the outliers causes.
    """

    formula: str
    method: str = "REML"
    fpc: bool = True
    critical_value: float = 2.0
    _: KW_ONLY
    robust: float | None = None

    def __post_init__(self) -> None:
        check_method(self.method)
        if not parse_formula(self.formula).random and self.robust is not None:
            raise InputError(f"A robust fit needs a random part, such as (1 | area), and '{self.formula}' has none.")
        check_robust(self.robust, self.formula, self.method)
        check_flag("fpc", self.fpc)
        check_number("critical_value", self.critical_value, above=0)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        frame, fixed, offset = sample.frame, fixed_columns(sample, self.formula), offset_of(sample, self.formula)
        predict = self._in_general if self._is_general(sample) else self._by_area
        totals, mse, variance, diagnostics = predict(sample, target)
        if self.fpc:
            totals = sampled_totals(sample, sample.y(target)) + offset.unsampled_totals + totals
            mse = mse + variance * frame.domains.totals(unsampled_squares(sample))
        else:
            totals = offset.area_totals + totals
        estimate = from_domains(
            frame,
            frame.domain_means(totals),
            mse / frame.domain_sizes**2,
            model=LinearMixedModel(sample, target, self.formula, self.method.upper(), self.robust),
            critical_value=self.critical_value,
            diagnostics=diagnostics,
        )
        return without_unpredictable(estimate, fixed.unmet, frame)

    def _is_general(self, sample: Sample) -> bool:
        return self.robust is not None or is_general(sample.frame, self.formula)

    def _by_area(self, sample: Sample, target: Target) -> _Predicted:
        model, fit = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula, self.method.upper())
        if len(sample) <= len(fit.beta):
            raise EstimationError(f"{len(sample)} units are too few for {len(fit.beta)} fixed effects.")
        x, z = model.fixed.area_totals, model.z_totals
        if self.fpc:
            x, z = model.fixed.unsampled(sample), model.unsampled_z
        mse = fit.variance * (_G1_G2_2G3 @ fit.gls.prasad_rao_terms(x, z, sample.frame.domains))
        return x @ fit.beta + np.vecdot(z, fit.effects), mse, fit.variance, model.diagnostics(fit)

    def _in_general(self, sample: Sample, target: Target) -> _Predicted:
        fit = gaussian_fit(sample, target, self.formula, self.method, self.robust)
        targets = total_targets(sample, self.formula, self.fpc)
        diagnostics = fixed_columns(sample, self.formula).diagnostics | fit.diagnostics
        mse = mse_of(fit, targets)
        return targets.predict(fit.beta, fit.effects), mse.total, fit.variance * (1 - mse.variance_bias), diagnostics

    def bootstrap_at_once(self, sample: Sample, target: Target, draws: int, for_mse_alone: bool) -> Array | None:
        """Every draw's errors, or None where the draws must be made one by one. The sampled values cancel from them."""
        if self._is_general(sample):
            return None
        model, truth = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula)
        if not self.fpc or model.fixed.unmet or not truth.variance or not model.sums.parts:
            return None
        refits = draw_refits(truth, self.method.upper() == "REML", draws, sample.rng)
        errors = refits.beta_errors @ model.fixed.unsampled(sample).T
        errors += np.einsum("dq,bdq->bd", model.unsampled_z, refits.effects - refits.true_effects)
        errors -= np.sqrt(truth.variance * unsampled_squares(sample)) * sample.rng.standard_normal(errors.shape)
        return sample.frame.domain_means(errors)

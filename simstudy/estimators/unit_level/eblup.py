"""The empirical best linear unbiased predictor under a unit-level model."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, check_flag, check_number
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.persons import sampled_totals, unsampled_squares
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.models.covariates import offset_of
from simstudy.models.fitted.mixed import LinearMixedModel
from simstudy.models.linear_mixed.model import check_model, mixed_fit, sample_model
from simstudy.models.linear_mixed.refits import draw_refits

_G1_G2_2G3 = np.array([1.0, 1.0, 2.0])


@dataclass(frozen=True)
class Eblup:
    """The EBLUP of each area's mean, with Prasad and Rao's MSE, g1 + g2 + 2 g3.

    An area with no sample gets the synthetic estimate x̄β̂.

    Formula: `textbook.chambers.eblup` and `textbook.chambers.eblup_mse`.

    Args:
        formula: The model, such as `x + (1 | area)` or `x + (x | area)`.
        method: "REML" or "ML". The MSE has no term for the bias of ML's variances.
        fpc: Whether to take the sampled values as they are and predict only the other units (Chambers 2005,
            eq. 14). Without this finite population correction, the estimate is x̄β̂ + z̄û.
        critical_value: Intervals are the estimate ± this × √MSE.
    """

    formula: str
    method: str = "REML"
    fpc: bool = True
    critical_value: float = 2.0

    def __post_init__(self) -> None:
        check_model(self.formula, self.method)
        check_flag("fpc", self.fpc)
        check_number("critical_value", self.critical_value, above=0)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        model = sample_model(sample, self.formula)
        fit = mixed_fit(sample, target, self.formula, self.method)
        if len(sample) <= len(fit.beta):
            raise EstimationError(f"{len(sample)} units are too few for {len(fit.beta)} fixed effects.")
        frame = sample.frame
        offset = offset_of(sample, self.formula)
        if self.fpc:
            x = model.fixed.unsampled(sample)
            z = model.unsampled_z
            unknown_errors = unsampled_squares(sample)
            known = sampled_totals(sample, sample.y(target)) + offset.unsampled_totals
        else:
            x = model.fixed.area_totals
            z = model.z_totals
            unknown_errors = np.zeros_like(frame.sizes)
            known = np.asarray(offset.area_totals)
        totals = known + x @ fit.beta + np.vecdot(z, fit.effects)
        mse = _G1_G2_2G3 @ fit.gls.prasad_rao_terms(x, z, frame.domains) + frame.domains.totals(unknown_errors)
        estimate = from_domains(
            frame,
            frame.domain_means(totals),
            fit.variance * mse / frame.domain_sizes**2,
            model=LinearMixedModel(sample, target, self.formula, self.method),
            critical_value=self.critical_value,
            diagnostics=model.diagnostics(fit),
        )
        return without_unpredictable(estimate, model.fixed.unmet, frame)

    def bootstrap_at_once(self, sample: Sample, target: Target, draws: int, for_mse_alone: bool) -> Array | None:
        """Every draw's errors, or None where the draws must be made one by one. The sampled values cancel from them."""
        model, truth = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula)
        if not self.fpc or model.fixed.unmet or not truth.variance or not model.sums.parts:
            return None
        refits = draw_refits(truth, self.method == "REML", draws, sample.rng)
        errors = refits.beta_errors @ model.fixed.unsampled(sample).T
        errors += np.einsum("dq,bdq->bd", model.unsampled_z, refits.effects - refits.true_effects)
        errors -= np.sqrt(truth.variance * unsampled_squares(sample)) * sample.rng.standard_normal(errors.shape)
        return sample.frame.domain_means(errors)

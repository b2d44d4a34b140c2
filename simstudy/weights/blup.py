"""Calibrated weights from a linear mixed model. Equation numbers are those of Chambers (2005)."""

from dataclasses import dataclass

from simstudy.core.arrays import Array
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits import SampleModel, check_model, mixed_fit, sample_model
from simstudy.models.gls import Gls
from simstudy.weights.result import Regression, Weights


def blup_weights(gls: Gls, model: SampleModel) -> Array:
    """Weights whose total is the best linear unbiased predictor of the population total (eqs 5 and 11)."""
    return gls.calibrate(1 + gls.covariance_with(model.unsampled_z), model.totals)


@dataclass(frozen=True)
class BlupWeights:
    """BLUP weights under `formula`: eq. 5 with V = I, or eq. 11 if it has a random part."""

    formula: str = "1"
    method: str = "REML"

    def __post_init__(self) -> None:
        check_model(self.formula, self.method)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        model, fit = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula, self.method)
        return Weights(blup_weights(fit.gls, model), Regression(model.fixed, fit.beta), model.diagnostics(fit))


@dataclass(frozen=True)
class EgregWeights:
    """Eq. 13 as printed, with the unweighted fit's covariance, as in the paper's study.

    It is not design consistent: the design weights already stand for the unsampled units, whose random
    effects K then adds a second time.
    """

    formula: str
    method: str = "REML"

    def __post_init__(self) -> None:
        check_model(self.formula, self.method)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        model, fit = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula, self.method)
        start = 1 / sample.pi + fit.gls.covariance_with(model.unsampled_z)
        values = fit.gls.calibrate(start, model.totals)
        return Weights(values, Regression(model.fixed, fit.beta), model.diagnostics(fit))

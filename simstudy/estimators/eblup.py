"""The empirical best linear unbiased predictor under a unit-level model."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.estimate import Estimate
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits import check_model, mixed_fit, sample_model


@dataclass(frozen=True)
class Eblup:
    """The sampled values plus predictions for the other units (Chambers 2005, eq. 14).

    An area with no sample gets the synthetic estimate x̄β̂.
    """

    formula: str
    method: str = "REML"

    def __post_init__(self) -> None:
        check_model(self.formula, self.method)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        model, fit = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula, self.method)
        sizes = sample.frame.sizes
        residuals = np.bincount(sample.codes, sample.y(target) - model.sums.x @ fit.beta, len(sizes))
        totals = model.fixed.area_totals @ fit.beta + residuals + (model.unsampled_z * fit.effects).sum(axis=1)
        return Estimate(totals / sizes, diagnostics=model.diagnostics(fit))

"""The generalized regression estimator, linear or not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import check_choice
from simstudy.core.estimate import Estimate
from simstudy.core.families import FAMILIES, mean_and_variance
from simstudy.core.model import FittedModel
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased, Linearised, design_variance
from simstudy.estimators.design_based.levels import AddUp, at_every_level
from simstudy.estimators.design_based.weighted_statistic import weighted_statistic
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals, cholesky_factor, gram, inverse_from_root, solve_rows
from simstudy.models.fitted.parameters import coefficients
from simstudy.models.glmm.model import Fitted, check_fixed, glm_fit
from simstudy.weights.calibrated import CalibratedWeights


@dataclass(frozen=True)
class Greg(DesignBased):
    """The area's total of fitted values, plus its sample's weighted residuals, over its size.

    One model is fitted to the whole sample, with the design weights. With `family="binomial"` this is
    Lehtonen and Veijanen's logistic GREG. An area with no sample gets the mean of its fitted values, and no MSE.
    A target that is not a mean is computed on each area's sample, with the linear GREG's weights.

    Formula: `textbook.calibration.greg`.

    Args:
        formula: The model's covariates, with no random part.
        family: "gaussian", "binomial" (logit link) or "poisson" (log link).
    """

    formula: str = "1"
    family: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fixed(self.formula)
        check_choice("family", self.family, FAMILIES)

    @property
    def any_estimand(self) -> bool:
        """Only the linear GREG is a weighted sum."""
        return self.family == "gaussian" and not parse_formula(self.formula).offset

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        if not target.is_mean:
            return weighted_statistic(sample, target, CalibratedWeights(self.formula)(sample, target), self)
        fit = glm_fit(sample, target, self.formula, self.family)
        frame = sample.frame
        d = sample.d
        x, n_areas = fit.design.x, len(frame.sizes)
        fitted, slope = mean_and_variance(self.family, fit.predictor())
        if self.family == "gaussian":
            totals = fit.fixed_totals()
            gradients = fit.design.area_totals
        else:
            every, slopes = mean_and_variance(self.family, fit.every_predictor(sample))
            totals = frame.totals(every)
            gradients = frame.column_totals(slopes, fit.every_x(sample))
        residuals = sample.y(target) - fitted
        z = d * residuals
        totals = totals + totals_by(sample.codes, z, n_areas)

        # The error in β reaches an area through the part of its gradient that the design weights miss.
        missed = gradients - area_totals(x, d * slope, sample.codes, n_areas)
        loadings = 0 * missed if fit.fit.diverged else solve_rows(cholesky_factor(gram(x, d * slope)), missed)
        g = 1 + loadings.sum(axis=0) @ x
        weights = d * g if self.family == "gaussian" and not np.any(fit.offset.sampled) else None

        def estimate_on(own: Sample, add_up: AddUp) -> Estimate:
            linear = Linearised(d, residuals, z, own.frame.domain_sizes)
            if self.g_weights:
                linear = linear._replace(whole=z * g, common=x * z, loadings=add_up(loadings))
            means = own.frame.domain_means(add_up(totals))
            return self._estimate(own, target, means, linear, own.counts == 0, weights, fit.diagnostics)

        estimate = at_every_level(sample, estimate_on)
        estimate.model = WeightedRegression(sample, target, fit, residuals, slope)
        return without_unpredictable(estimate, fit.design.unmet, frame)


class WeightedRegression(FittedModel):
    """The GREG's model. Its standard errors are design-based, as those of svyglm in R's survey package are."""

    def __init__(self, sample: Sample, target: Target, fit: Fitted, residuals: Array, slope: Array) -> None:
        super().__init__(sample, target)
        self._fit, self._residuals, self._slope = fit, residuals, slope

    def parameters(self) -> dict[str, float]:
        return coefficients(self._fit.design, self._fit.beta)

    def standard_errors(self) -> dict[str, float]:
        if self._fit.fit.diverged:
            return {}
        design, d, variance = self._fit.design, self.sample.d, design_variance(self.sample)
        inverse = inverse_from_root(cholesky_factor(gram(design.x, d * self._slope)))
        influences = design.basis @ inverse @ design.x * (d * self._residuals)
        errors = [np.sqrt(variance.variances(z, z)[-1]) for z in influences]
        return {
            name: np.nan if np.isnan(value) else se
            for (name, value), se in zip(self.parameters().items(), errors, strict=True)
        }

    def residuals(self) -> pd.Series:
        return pd.Series(self._residuals, copy=True)

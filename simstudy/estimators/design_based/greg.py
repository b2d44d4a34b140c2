"""The generalized regression estimator, linear or not."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import totals_by
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import check_choice
from simstudy.core.estimate import Estimate
from simstudy.core.families import FAMILIES, mean_and_variance
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased, Linearised
from simstudy.estimators.design_based.weighted_statistic import weighted_statistic
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals, cholesky_factor, gram, solve_rows
from simstudy.models.glmm.model import check_fixed, glm_fit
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
        sizes = AreasAndPopulation.of_totals(frame.sizes)
        means = AreasAndPopulation.of_totals(totals + totals_by(sample.codes, z, n_areas)) / sizes

        # The error in β reaches an area through the part of its gradient that the design weights miss.
        missed = gradients - area_totals(x, d * slope, sample.codes, n_areas)
        loadings = 0 * missed if fit.fit.diverged else solve_rows(cholesky_factor(gram(x, d * slope)), missed)
        g = 1 + loadings.sum(axis=0) @ x
        linear = Linearised(d, residuals, z, sizes)
        if self.g_weights:
            linear = linear._replace(whole=z * g, common=x * z, loadings=loadings)
        weights = d * g if self.family == "gaussian" and not np.any(fit.offset.sampled) else None
        estimate = self._estimate(sample, target, means, linear, sample.counts == 0, weights, fit.diagnostics)
        return without_unpredictable(estimate, fit.design.unmet, frame)

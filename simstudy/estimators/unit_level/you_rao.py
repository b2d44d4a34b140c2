"""You and Rao's (2002) pseudo-EBLUP, which is design consistent because it shrinks each area's weighted mean."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import check_flag
from simstudy.core.estimate import Estimate
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import offset_of, ones
from simstudy.models.linear_mixed.model import check_intercept_model, mixed_fit, sample_model
from simstudy.models.linear_mixed.pseudo_eblup import Components, pseudo_eblup, shrinkage
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, check_weighting, positive_weights


def _g3(variances: Components, effective: Array, covariance: Array) -> Array:
    """(1 − γ)² / (σ_v² + σ² Σu²) times the variance of σ̂_v² − ρσ̂², where `covariance` is theirs and ρ = σ_v²/σ²."""
    if variances.within <= 0:
        return np.zeros(len(effective))
    contrast = np.array([1, -variances.between / variances.within])
    precision = effective / (variances.between * effective + variances.within)
    return (1 - shrinkage(variances, effective)) ** 2 * precision * (contrast @ covariance @ contrast)


@dataclass(frozen=True)
class YouRao:
    """You and Rao's (2002) pseudo-EBLUP, X̄β̂ + γ(ȳ_w − x̄_w β̂), with their MSE g1 + g2 + 2 g3.

    The variances come from the unweighted REML fit, and β̂ solves Σ a (x − γx̄_w)(y − x'β) = 0. There is no
    finite population correction. The population's MSE is the exact one at the estimated variances.

    Formula: `textbook.burgard_dorr.you_rao` and `textbook.burgard_dorr.you_rao_mse`.

    Args:
        formula: With a random intercept by area.
        weights: Any weighting with positive weights. By default, the design weights.
        normalise: If false, a is the weights, as in the textbook. If true, they are first scaled to sum to 1
            in each area, which loses the benchmarking property.
    """

    formula: str
    weights: Weighting = field(default_factory=DesignWeights)
    normalise: bool = False

    def __post_init__(self) -> None:
        check_intercept_model(self.formula)
        check_weighting(self.weights)
        check_flag("normalise", self.normalise)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        model = sample_model(sample, self.formula)
        fit = mixed_fit(sample, target, self.formula)
        offset = offset_of(sample, self.formula)
        weights = positive_weights(self.weights, sample, target)
        x = model.sums.x
        y = sample.y(target) - offset.sampled
        codes = sample.codes
        sizes = sample.frame.sizes
        variances = Components(fit.covariance[0, 0], fit.variance)
        u, effective, gamma, shrunk_x, operator = pseudo_eblup(sample, x, weights.values, variances, self.normalise)
        rest = model.fixed.area_totals / sizes[:, None] - shrunk_x
        means = gamma * totals_by(codes, u * y, len(sizes)) + rest @ (operator @ y) + offset.area_totals / sizes

        by_area = area_totals(operator, ones(sample), codes, len(sizes))
        spread = variances.within * operator @ operator.T + variances.between * by_area.T @ by_area
        g1 = (1 - gamma) * variances.between
        g2 = ((rest @ spread) * rest).sum(axis=1)
        g3 = _g3(variances, effective, _inverse_information(variances, sample.counts[sample.counts > 0]))
        implied = u * (gamma * sizes)[codes] + sizes @ rest @ operator
        missed = totals_by(codes, implied, len(sizes)) - sizes
        estimate = Estimate(
            means,
            mse=g1 + g2 + 2 * g3,
            population_mse=(variances.within * implied @ implied + variances.between * missed @ missed)
            / sizes.sum() ** 2,
            weights=None if np.any(offset.sampled) else implied,
            diagnostics={**weights.diagnostics, **model.diagnostics(fit)},
        )
        return without_unpredictable(estimate, model.fixed.unmet, sample.frame)


def _inverse_information(variances: Components, n: Codes) -> Array:
    """The asymptotic covariance of the ML estimates of the two variances."""
    if variances.within <= 0:
        return np.zeros((2, 2))
    a = 1 / (1 + n * variances.between / variances.within) ** 2
    between = n**2 @ a
    both = n @ a
    within = (n - 1 + a).sum()
    determinant = between * within - both**2
    if determinant <= 1e-12 * between * within:  # every area has one unit
        return np.full((2, 2), np.nan)
    return 2 * variances.within**2 * np.array([[within, -both], [-both, between]]) / determinant

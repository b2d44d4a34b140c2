"""You and Rao's (2002) pseudo-EBLUP, which is design consistent because it shrinks each area's weighted mean."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import check_flag
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import fixed_columns, offset_of, ones
from simstudy.models.fitted.mixed import LinearMixedModel
from simstudy.models.fitted.parameters import coefficient_errors, coefficients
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
    finite population correction. The population's MSE is the exact one at the estimated variances, and a level's
    adds its areas' 2 g3 to that.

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

        def implied_weights(own_sizes: Array) -> Array:
            """The weights of the estimated total of the areas that have these sizes. The others have the size 0."""
            return u * (gamma * own_sizes)[codes] + own_sizes @ rest @ operator

        def exact_mse(areas: Codes) -> float:
            own_sizes = totals_by(areas, sizes[areas], len(sizes))
            implied = implied_weights(own_sizes)
            missed = totals_by(codes, implied, len(sizes)) - own_sizes
            return variances.within * implied @ implied + variances.between * missed @ missed

        frame, levels = sample.frame, slice(len(sizes), -1)
        mse = np.append(g1 + g2 + 2 * g3, list(map(exact_mse, frame.domains.above_areas)))
        mse[levels] += frame.domains.totals(2 * g3 * sizes**2)[levels]
        mse[len(sizes) :] /= frame.domain_sizes[len(sizes) :] ** 2
        estimate = from_domains(
            frame,
            frame.domains.means(means, sizes),
            mse,
            weights=None if np.any(offset.sampled) else implied_weights(sizes),
            diagnostics={**weights.diagnostics, **model.diagnostics(fit)},
            model=_PseudoModel(sample, target, self.formula, operator @ y, spread),
        )
        return without_unpredictable(estimate, model.fixed.unmet, frame)


class _PseudoModel(LinearMixedModel):
    """The coefficients are the weighted ones. All else comes from the unweighted REML fit."""

    def __init__(self, sample: Sample, target: Target, formula: str, beta: Array, covariance: Array) -> None:
        super().__init__(sample, target, formula)
        self._beta, self._covariance = beta, covariance

    def parameters(self) -> dict[str, float]:
        return super().parameters() | coefficients(fixed_columns(self.sample, self.formula), self._beta)

    def standard_errors(self) -> dict[str, float]:
        weighted = coefficient_errors(fixed_columns(self.sample, self.formula), self._covariance)
        return super().standard_errors() | weighted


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

"""Pseudo-EBLUPs, which shrink each area's weighted mean, and so are design consistent."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, check_choice, check_flag
from simstudy.core.estimate import Estimate
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap import Errors, model_errors
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.fits.offsets import offset_of
from simstudy.kernels import anova
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import ones
from simstudy.models.glmm.model import unweighted_fit
from simstudy.models.linear_mixed.model import check_intercept_model, mixed_fit, sample_model
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, check_weighting, positive_weights


class Components(NamedTuple):
    """The variances σ_v² of the areas and σ² of the units."""

    between: float
    within: float


def _shares(sample: Sample, w: Array) -> tuple[Array, Array]:
    """The weights normalised within each area, and each area's effective sample size 1 / Σu², or 0."""
    u = w / totals_by(sample.codes, w)[sample.codes]
    squares = totals_by(sample.codes, u**2, len(sample.counts))
    return u, 1 / np.where(squares > 0, squares, np.inf)


def _shrinkage(variances: Components, effective: Array) -> Array:
    """γ = σ_v² / (σ_v² + σ² Σu²). It is 0 for an area with no sample."""
    signal = variances.between * effective
    return signal / np.where(signal > 0, signal + variances.within, 1)


def _g3(variances: Components, effective: Array, covariance: Array) -> Array:
    """(1 − γ)² / (σ_v² + σ² Σu²) times the variance of σ̂_v² − ρσ̂², where `covariance` is theirs and ρ = σ_v²/σ²."""
    if variances.within <= 0:
        return np.zeros(len(effective))
    contrast = np.array([1, -variances.between / variances.within])
    precision = effective / (variances.between * effective + variances.within)
    return (1 - _shrinkage(variances, effective)) ** 2 * precision * (contrast @ covariance @ contrast)


@dataclass(frozen=True)
class YouRao:
    """You and Rao's (2002) pseudo-EBLUP, X̄β̂ + γ(ȳ_w − x̄_w β̂), with their MSE g1 + g2 + 2 g3.

    The variances come from the unweighted REML fit, and β̂ solves Σ a (x − γx̄_w)(y − x'β) = 0. There is no
    finite population correction. The population's MSE is the exact one at the estimated variances.

    Args:
        formula: With a random intercept by area.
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
        model, fit = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula)
        offset = offset_of(sample, self.formula)
        weights, x, y, codes = (
            positive_weights(self.weights, sample, target),
            model.sums.x,
            sample.y(target) - offset.sampled,
            sample.codes,
        )
        sizes, variances = sample.frame.sizes, Components(fit.covariance[0, 0], fit.variance)
        u, effective = _shares(sample, weights.values)
        gamma = _shrinkage(variances, effective)
        shrunk_x = gamma[:, None] * area_totals(x, u, codes, len(sizes))
        z = (u if self.normalise else weights.values) * (x - shrunk_x.T.take(codes, axis=1))
        operator = np.linalg.inv(z @ x.T) @ z  # β̂ = operator @ y
        rest = model.fixed.area_totals / sizes[:, None] - shrunk_x
        means = gamma * totals_by(codes, u * y, len(sizes)) + rest @ (operator @ y) + offset.area_totals / sizes

        by_area = area_totals(operator, ones(sample), codes, len(sizes))
        spread = variances.within * operator @ operator.T + variances.between * by_area.T @ by_area
        g1, g2 = (1 - gamma) * variances.between, ((rest @ spread) * rest).sum(axis=1)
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
    between, both, within = n**2 @ a, n @ a, (n - 1 + a).sum()
    determinant = between * within - both**2
    if determinant <= 1e-12 * between * within:  # every area has one unit
        return np.full((2, 2), np.nan)
    return 2 * variances.within**2 * np.array([[within, -both], [-both, between]]) / determinant


@dataclass(frozen=True)
class PrasadRao:
    """Prasad and Rao's (1999) pseudo-EBLUP without covariates, γȳ_w + (1 − γ)μ̂, with their MSE.

    The variances are those of a one-way analysis of variance, with σ_v² truncated at 0. An area with no
    sample gets μ̂. The population's MSE is the exact one at the estimated variances.

    Args:
        components: "unweighted", or "weighted" for Elliott's variances, in which the weights count as units.
    """

    weights: Weighting = field(default_factory=DesignWeights)
    components: str = "unweighted"

    def __post_init__(self) -> None:
        check_weighting(self.weights)
        check_choice("components", self.components, ("unweighted", "weighted"))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        n, y = sample.counts[sample.counts > 0], sample.y(target)
        if len(n) < 2 or len(y) == len(n):
            reason = "fewer than two areas are sampled" if len(n) < 2 else "no area has two sampled units"
            raise EstimationError(
                f"The variances cannot be estimated: {reason}." if len(y) else "The sample has no units."
            )
        weights = positive_weights(self.weights, sample, target)
        counting = weights.values / sample.persons if self.components == "weighted" else ones(sample)
        if counting.sum() <= len(n):
            raise EstimationError("Weighted variances need weights that sum to more than the number of areas.")
        between, within = anova.components(y, counting, sample.codes, len(sample.counts))
        found = anova.pseudo_eblup(y, weights.values, sample.codes, sample.frame.sizes, between, within)
        counted = {"boundary_fit": between == 0, "empty_areas": len(sample.counts) - len(n)}
        return Estimate(
            found[0, :-1],
            found[0, -1],
            mse=found[1, :-1],
            population_mse=found[1, -1],
            weights=weights.values,
            diagnostics={**weights.diagnostics, **counted},
        )

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        model = unweighted_fit(sample, target, f"1 + (1 | `{sample.frame.area}`)", "gaussian")
        return model_errors(self, sample, target, model)

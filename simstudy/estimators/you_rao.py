"""Pseudo-EBLUPs, which shrink each area's weighted mean, and so are design consistent."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, check_choice, check_flag
from simstudy.core.estimate import Estimate
from simstudy.core.places import AreasAndPopulation
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap import Errors, model_errors
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import offset_of, ones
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
        u, effective = _shares(sample, weights.values)
        gamma = _shrinkage(variances, effective)
        shrunk_x = gamma[:, None] * area_totals(x, u, codes, len(sizes))
        z = (u if self.normalise else weights.values) * (x - shrunk_x.T.take(codes, axis=1))
        operator = np.linalg.inv(z @ x.T) @ z  # β̂ = operator @ y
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


@dataclass(frozen=True)
class PrasadRao:
    """Prasad and Rao's (1999) pseudo-EBLUP without covariates, γȳ_w + (1 − γ)μ̂, with their MSE.

    The variances are those of a one-way analysis of variance, with σ_v² truncated at 0. An area with no
    sample gets μ̂. The population's MSE is the exact one at the estimated variances.

    Formula: `textbook.elliott.pseudo_eblup` and `textbook.elliott.pseudo_eblup_mse`.

    Args:
        weights: Any weighting with positive weights. By default, the design weights.
        components: "unweighted", or "weighted" for Elliott's variances, in which the weights count as units.
    """

    weights: Weighting = field(default_factory=DesignWeights)
    components: str = "unweighted"

    def __post_init__(self) -> None:
        check_weighting(self.weights)
        check_choice("components", self.components, ("unweighted", "weighted"))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        n = sample.counts[sample.counts > 0]
        y = sample.y(target)
        if len(n) < 2 or len(y) == len(n):
            reason = "fewer than two areas are sampled" if len(n) < 2 else "no area has two sampled units"
            raise EstimationError(
                f"The variances cannot be estimated: {reason}." if len(y) else "The sample has no units."
            )
        weights = positive_weights(self.weights, sample, target)
        counting = weights.values / sample.persons if self.components == "weighted" else ones(sample)
        if counting.sum() <= len(n):
            raise EstimationError("Weighted variances need weights that sum to more than the number of areas.")
        between, within = anova_components(y, counting, sample.codes, len(sample.counts))
        results = pseudo_eblup(y, weights.values, sample.codes, sample.frame.sizes, between, within)
        means, mse = AreasAndPopulation(results[0]), AreasAndPopulation(results[1])
        counted = {"boundary_fit": between == 0, "empty_areas": len(sample.counts) - len(n)}
        return Estimate(
            means.areas,
            means.population,
            mse=mse.areas,
            population_mse=mse.population,
            weights=weights.values,
            diagnostics={**weights.diagnostics, **counted},
        )

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        model = unweighted_fit(sample, target, f"1 + (1 | `{sample.frame.area}`)", "gaussian")
        return model_errors(self, sample, target, model)


# What follows are the kernels of `PrasadRao`.


@kernel
def _sums(y: Array, w: Array, area: Codes, n_areas: int) -> Array:
    """Each area's n, Σw, Σw² and weighted mean."""
    sums = np.zeros((n_areas, 4))
    for i in range(len(y)):
        d = area[i]
        sums[d, 0], sums[d, 1] = sums[d, 0] + 1, sums[d, 1] + w[i]
        sums[d, 2], sums[d, 3] = sums[d, 2] + w[i] ** 2, sums[d, 3] + w[i] * y[i]
    for d in range(n_areas):
        sums[d, 3] /= sums[d, 1] if sums[d, 0] else 1.0
    return sums


@kernel
def anova_components(y: Array, w: Array, area: Codes, n_areas: int) -> tuple[float, float]:
    """σ_v², truncated at 0, and σ². Each unit counts w times."""
    sums = _sums(y, w, area, n_areas)
    n = m = squared_sizes = total = within = between = 0.0
    for d in range(n_areas):
        n, m, total = n + sums[d, 1], m + (sums[d, 0] > 0), total + sums[d, 1] * sums[d, 3]
        squared_sizes += sums[d, 1] ** 2
    for i in range(len(y)):
        within += w[i] * (y[i] - sums[area[i], 3]) ** 2 / (n - m)
    for d in range(n_areas):
        between += sums[d, 1] * (sums[d, 3] - total / n) ** 2
    return max((between - (m - 1) * within) / (n - squared_sizes / n), 0.0), within


@kernel
def _contrast_variance(sums: Array, between: float, within: float) -> float:
    """V_v − 2ρC + ρ²V_e, the variance of σ̂_v² − ρσ̂² for ρ = σ_v²/σ²."""
    n = m = second = third = 0.0
    for d in range(len(sums)):
        n, m, second, third = n + sums[d, 0], m + (sums[d, 0] > 0), second + sums[d, 0] ** 2, third + sums[d, 0] ** 3
    star, stars = n - second / n, second - 2 * third / n + (second / n) ** 2
    of_between = within**2 * (m - 1) * (n - 1) / (n - m) + 2 * star * within * between + stars * between**2
    return 2 * of_between / star**2 + 2 * between * (2 * within * (m - 1) / star + between) / (n - m)


@kernel
def pseudo_eblup(y: Array, w: Array, area: Codes, sizes: Array, between: float, within: float) -> Array:
    """The estimates above their MSEs, for each area and, last, for the population."""
    n_areas, sums = len(sizes), _sums(y, w, area, len(sizes))
    u, results = np.zeros(n_areas), np.zeros((2, n_areas + 1))  # u = 1 / (σ_v² + δ), or 0 for an empty area
    precision = mean = size = shrunk = 0.0
    for d in range(n_areas):
        if sums[d, 0]:
            u[d] = 1 / max(between + within * sums[d, 2] / sums[d, 1] ** 2, 1e-100)
        precision, mean = precision + u[d], mean + u[d] * sums[d, 3]
        size, shrunk = size + sizes[d], shrunk + sizes[d] * (1 - between * u[d])
    contrast = _contrast_variance(sums, between, within)
    for d in range(n_areas):
        rest = 1 - between * u[d]  # 1 − γ
        results[0, d] = (1 - rest) * sums[d, 3] + rest * mean / precision
        results[1, d] = rest * between + rest**2 / precision + 2 * rest**2 * u[d] * contrast
        share = ((1 - rest) * sizes[d] + shrunk * u[d] / precision) / size  # of ȳ_w in the population's estimate
        results[0, n_areas] += share * sums[d, 3]
        results[1, n_areas] += between * (share - sizes[d] / size) ** 2
        if sums[d, 0]:
            results[1, n_areas] += within * share**2 * sums[d, 2] / sums[d, 1] ** 2
    return results

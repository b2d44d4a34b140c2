"""Prasad and Rao's (1999) pseudo-EBLUP, which shrinks each area's weighted mean towards a common one.

Their better known MSE of the EBLUP, from 1990, is in `models/linear_mixed/mse.py`.
"""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, check_choice
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.sample import Sample, check_has_units
from simstudy.core.target import Target
from simstudy.estimators.bootstrap_methods import MixedBootstrapMethods
from simstudy.formulas.model_matrix import INTERCEPT
from simstudy.models.covariates import ones
from simstudy.models.fitted.mixed import LinearMixedModel
from simstudy.models.fitted.parameters import RESIDUAL_VARIANCE
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, check_weighting, positive_weights

_CELLS_AT_ONCE = 60_000


@dataclass(frozen=True)
class PrasadRao(MixedBootstrapMethods):
    """Prasad and Rao's (1999) pseudo-EBLUP without covariates, γȳ_w + (1 − γ)μ̂, with their MSE.

    The variances are those of a one-way analysis of variance, with σ_v² truncated at 0. An area with no
    sample gets μ̂. The population's MSE is the exact one at the estimated variances.

    Formula: `textbook.elliott.pseudo_eblup`, `textbook.elliott.pseudo_eblup_mse` and `textbook.elliott.jackknife_mse`.

    Args:
        weights: Any weighting with positive weights. By default, the design weights.
        components: "unweighted", or "weighted" for Elliott's variances, in which the weights count as units.
        mse: Of the areas: "analytic" is Prasad and Rao's. "jackknife" is that of Jiang, Lahiri and Wan (2002), which
            leaves out one area at a time. It holds the weights fixed, and needs three sampled areas,
            two of them with more than one unit.
    """

    weights: Weighting = field(default_factory=DesignWeights)
    components: str = "unweighted"
    _: KW_ONLY
    mse: str = "analytic"

    def __post_init__(self) -> None:
        check_weighting(self.weights)
        check_choice("components", self.components, ("unweighted", "weighted"))
        check_choice("mse", self.mse, ("analytic", "jackknife"))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        check_has_units(sample)
        sampled_areas = int(np.count_nonzero(sample.counts))
        y = sample.y(target)
        if sampled_areas < 2 or len(y) == sampled_areas:
            reason = "fewer than two areas are sampled" if sampled_areas < 2 else "no area has two sampled units"
            raise EstimationError(
                f"The variances cannot be estimated: {reason}." if len(y) else "The sample has no units."
            )
        weights = positive_weights(self.weights, sample, target)
        counting = weights.values / sample.persons if self.components == "weighted" else ones(sample)
        if self.components == "weighted" and counting.sum() <= sampled_areas:
            raise EstimationError("Weighted variances need weights that sum to more than the number of areas.")
        between, within = anova_components(y, counting, sample.codes, len(sample.counts))
        results = pseudo_eblup(y, weights.values, sample.codes, sample.frame.sizes, between, within)
        frame, areas = sample.frame, sample.frame.domains.areas
        model = _OneWayModel(sample, target, weights.values, between, within)
        means, mse = results
        if frame.domains.levels:
            means, mse = frame.domains.means(means[areas], frame.sizes), model.with_levels(mse)
        if self.mse == "jackknife":
            mse[areas] = jackknife_mse(y, weights.values, counting, sample.codes, means[areas], between, within)
        counted = {"boundary_fit": between == 0, "empty_areas": len(sample.counts) - sampled_areas}
        diagnostics = {**weights.diagnostics, **counted}
        return from_domains(frame, means, mse, weights=weights.values, diagnostics=diagnostics, model=model)


class _OneWayModel(LinearMixedModel):
    """The parameters are Prasad and Rao's own. Residuals, effects and draws come from the same model's REML fit."""

    def __init__(self, sample: Sample, target: Target, w: Array, between: float, within: float) -> None:
        super().__init__(sample, target, f"1 + (1 | `{sample.frame.area}`)")
        self._w, self._between, self._within = w, between, within

    def _direct(self) -> tuple[Array, Array]:
        """Each area's weighted mean, and the inverse of its variance about μ."""
        sample = self.sample
        n, totals, squares, means = _sums(sample.y(self.target), self._w, sample.codes, len(sample.counts)).T
        variances = self._between + self._within * squares / np.where(n > 0, totals, 1) ** 2
        return means, (n > 0) / np.maximum(variances, 1e-100)

    def parameters(self) -> dict[str, float]:
        means, precisions = self._direct()
        mean, between = precisions @ means / precisions.sum(), f"variance:{self.sample.frame.area}"
        return {INTERCEPT: mean, between: self._between, RESIDUAL_VARIANCE: self._within}

    def standard_errors(self) -> dict[str, float]:
        return {INTERCEPT: self._direct()[1].sum() ** -0.5}

    def with_levels(self, mse: Array) -> Array:
        """MSEs by domain, from those of the areas and the population. The areas share the error in μ̂."""
        frame, precisions = self.sample.frame, self._direct()[1]
        loadings, variance = frame.sizes * (1 - self._between * precisions), 1 / precisions.sum()
        own = mse[:-1] * frame.sizes**2 - loadings**2 * variance
        by_domain = frame.domains.variances(own, loadings[None], np.array([[variance]])) / frame.domain_sizes**2
        by_domain[frame.domains.areas], by_domain[-1] = mse[:-1], mse[-1]
        return by_domain


def jackknife_mse(
    y: Array, w: Array, counting: Array, area: Codes, estimates: Array, between: float, within: float
) -> Array:
    """g1 less its jackknife bias, plus the jackknife variance of the estimate. If the first is below 0, g1 stands."""
    n_areas = len(estimates)
    n, totals, squares, y_w = _sums(y, w, area, n_areas).T
    sampled = n > 0
    m = sampled.sum()
    if m < 3:
        return np.full(n_areas, np.nan)
    effective = totals**2 / np.where(sampled, squares, 1)

    def precisions(between: Array | float, within: Array | float) -> Array:
        return effective / np.maximum(between * effective + within, 1e-100)

    g1 = between * (1 - between * precisions(between, within))
    between_without, within_without = (values[:, None] for values in _components_without(y, counting, area, sampled))
    left_out = np.flatnonzero(sampled)
    g1_changes, squared_changes = np.zeros((2, n_areas))
    # Each row below is for one sampled area that is left out. A block of rows stays in the processor's cache.
    for rows in np.array_split(np.arange(m), min(1 + m * n_areas // _CELLS_AT_ONCE, m)):
        u = precisions(between_without[rows], within_without[rows])
        gamma_without = between_without[rows] * u
        u[np.arange(len(rows)), left_out[rows]] = 0
        mean_without = (u @ y_w / u.sum(axis=1))[:, None]
        estimates_without = mean_without + gamma_without * (y_w - mean_without)
        g1_changes += (between_without[rows] * (1 - gamma_without) - g1).sum(axis=0)
        squared_changes += ((estimates_without - estimates) ** 2).sum(axis=0)
    corrected = g1 - (m - 1) / m * g1_changes
    return np.where(corrected < 0, g1, corrected) + (m - 1) / m * squared_changes


def _components_without(y: Array, counting: Array, area: Codes, sampled: Array) -> tuple[Array, Array]:
    """`anova_components` without each sampled area in turn, from the areas' sums."""
    _, sizes, _, means = _sums(y, counting, area, len(sampled)).T
    squares = totals_by(area, counting * (y - means[area]) ** 2, len(sampled))[sampled]
    sizes = sizes[sampled]
    deviations = means[sampled] - sizes @ means[sampled] / sizes.sum()

    def of_others(values: Array) -> Array:
        return values.sum() - values

    n, m = of_others(sizes), len(sizes) - 1
    within = of_others(squares) / np.where(n > m, n - m, np.nan)
    between_squares = of_others(sizes * deviations**2) - of_others(sizes * deviations) ** 2 / n
    return np.maximum((between_squares - (m - 1) * within) / (n - of_others(sizes**2) / n), 0), within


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

"""Pseudo-EBLUPs, which shrink each area's weighted mean, and so are design consistent."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice, check_flag
from simstudy.core.estimate import Estimate
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits.linear import check_model, mixed_fit, sample_model
from simstudy.kernels.blocks import area_products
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
        if [term.terms for term in check_model(self.formula).random] != ["1"]:
            raise InputError(f"It needs a random intercept alone, as in x + (1 | area); found '{self.formula}'.")
        check_weighting(self.weights)
        check_flag("normalise", self.normalise)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        model, fit = sample_model(sample, self.formula), mixed_fit(sample, target, self.formula)
        weights, x, y, codes = (
            positive_weights(self.weights, sample, target),
            model.sums.x,
            sample.y(target),
            sample.codes,
        )
        sizes, variances = sample.frame.sizes, Components(fit.covariance[0, 0], fit.variance)
        u, effective = _shares(sample, weights.values)
        gamma = _shrinkage(variances, effective)
        shrunk_x = gamma[:, None] * area_products(u[:, None], x, codes, len(sizes))[:, 0]
        z = (u if self.normalise else weights.values)[:, None] * (x - shrunk_x.take(codes, axis=0))
        operator = z @ np.linalg.inv(z.T @ x).T  # β̂ = y @ operator
        rest = model.fixed.area_totals / sizes[:, None] - shrunk_x
        means = gamma * totals_by(codes, u * y, len(sizes)) + rest @ (y @ operator)

        by_area = area_products(np.ones((len(y), 1)), operator, codes, len(sizes))[:, 0]
        spread = variances.within * operator.T @ operator + variances.between * by_area.T @ by_area
        g1, g2 = (1 - gamma) * variances.between, ((rest @ spread) * rest).sum(axis=1)
        g3 = _g3(variances, effective, _inverse_information(variances, sample.counts[sample.counts > 0]))
        implied = u * (gamma * sizes)[codes] + operator @ (sizes @ rest)
        missed = totals_by(codes, implied, len(sizes)) - sizes
        return Estimate(
            means,
            mse=g1 + g2 + 2 * g3,
            population_mse=(variances.within * implied @ implied + variances.between * missed @ missed)
            / sizes.sum() ** 2,
            weights=implied,
            diagnostics={**weights.diagnostics, **model.diagnostics(fit)},
        )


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
        variances = _analysis_of_variance(
            sample, y, weights.values if self.components == "weighted" else np.ones(len(y))
        )
        u, effective = _shares(sample, weights.values)
        gamma, direct = _shrinkage(variances, effective), totals_by(sample.codes, u * y, len(effective))
        precision = effective / np.maximum(variances.between * effective + variances.within, 1e-300)
        share = precision / precision.sum()
        g1, g2 = (1 - gamma) * variances.between, (1 - gamma) ** 2 / precision.sum()
        g3 = _g3(variances, effective, _anova_covariance(variances, n.astype(np.float64)))

        size = sample.frame.sizes / sample.frame.sizes.sum()
        implied = gamma * size + share * (size @ (1 - gamma))
        errors = variances.within * implied**2 @ (1 / np.maximum(effective, 1))
        counted = {"boundary_fit": variances.between == 0, "empty_areas": len(effective) - len(n)}
        return Estimate(
            gamma * direct + (1 - gamma) * (share @ direct),
            mse=g1 + g2 + 2 * g3,
            population_mse=errors + variances.between * ((implied - size) ** 2).sum(),
            weights=weights.values,
            diagnostics={**weights.diagnostics, **counted},
        )


def _analysis_of_variance(sample: Sample, y: Array, w: Array) -> Components:
    sizes, total, m = totals_by(sample.codes, w), w.sum(), np.count_nonzero(sample.counts)
    centred = y - w @ y / total
    means = totals_by(sample.codes, w * centred) / np.where(sizes > 0, sizes, 1)
    if total <= m:
        raise EstimationError("Weighted variances need weights that sum to more than the number of areas.")
    within = w @ (centred - means[sample.codes]) ** 2 / (total - m)
    between = (sizes @ means**2 - (m - 1) * within) / (total - sizes @ sizes / total)
    return Components(max(between, 0.0), within)


def _anova_covariance(variances: Components, sizes: Array) -> Array:
    (between, within), n, m = variances, sizes.sum(), len(sizes)
    star = n - sizes @ sizes / n
    stars = sizes @ sizes - 2 * (sizes**3).sum() / n + (sizes @ sizes / n) ** 2
    of_within = 2 * within**2 / (n - m)
    of_between = (
        2 * (within**2 * (m - 1) * (n - 1) / (n - m) + 2 * star * within * between + stars * between**2) / star**2
    )
    both = -(m - 1) * of_within / star
    return np.array([[of_between, both], [both, of_within]])

"""Elliott's finite population Bayesian inference for the population's mean, under a weight smoothing model."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer
from simstudy.core.estimate import Estimate
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import design_variance
from simstudy.estimators.design_based.intervals import is_rate
from simstudy.models.weight_smoothing import MODELS, fixed_effects, lambda_posterior, smooth, smoothing_operator
from simstudy.weights.smoothed import StratumWeights, WeightStrata, weight_strata


class _Posterior(NamedTuple):
    mean: float  # exact, and not that of the draws
    draws: Array
    fully_smoothed: bool


@dataclass(frozen=True)
class PosteriorMean:
    """The posterior predictive mean of the whole population's mean, with its variance and a 95% credible interval.

    The model is Gaussian. It has no areas and no clusters, so there are no estimates for the areas. The strata's
    shares of the population are drawn too, from Elliott's Dirichlet distribution, unless the design fixes them.

    Formula: `textbook.elliott.posterior_moments`.

    Args:
        model: "XRE", "AR1", "LIN" or "NPAR", as for `SmoothedWeights`.
        smoothing: "reml" holds the variance ratio λ at its REML estimate. The mean is then exactly that of the implied
            weights, before any floor. "posterior" averages over λ, with a prior that is flat in √λ, and so allows
            for the error in λ. AR1's correlation is held at its estimate in both.
        draws: How many draws the variance and the interval rest on.
        strata, cuts: As for `StratumWeights`.
    """

    model: str = "XRE"
    _: KW_ONLY
    smoothing: str = "reml"
    draws: int = 2000
    strata: int = 20
    cuts: str = "population"

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_choice("smoothing", self.smoothing, ("reml", "posterior"))
        check_integer("draws", self.draws, 100, 1_000_000)
        StratumWeights(strata=self.strata, cuts=self.cuts)  # which checks them

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        posterior = self._posterior(sample, target)
        ends = np.quantile(posterior.draws, [0.025, 0.975])
        lower, upper = np.clip(ends, 0, 1) if is_rate(sample, target) else ends
        return Estimate(
            population=posterior.mean,
            population_mse=float(posterior.draws.var()),
            population_interval=(lower, upper),
            diagnostics={"fully_smoothed": posterior.fully_smoothed},
        )

    def posterior_draws(self, sample: Sample, target: Target) -> Array:
        """Draws of the population's mean, from `sample.rng`."""
        return self._posterior(sample, target).draws

    def _posterior(self, sample: Sample, target: Target) -> _Posterior:
        if sample.frame.persons is not None:
            raise InputError("Its model is for the mean over rows, so it cannot count persons.")
        if sample.has_clusters:
            raise InputError("Its model has independent units, so it would understate the error of a cluster sample.")
        strata = weight_strata(sample, self.strata, self.cuts)
        y, n, rng = sample.y(target), strata.n, sample.rng
        dof = len(y) - fixed_effects(self.model, len(n))
        if dof < 3:
            raise EstimationError(f"{len(y)} units are too few for the posterior to have a variance.")
        means = totals_by(strata.codes, y) / n
        within = float(((y - means[strata.codes]) ** 2).sum())
        fit = smooth(self.model, "gaussian", means, n, within)
        lams, chances = np.array([fit.lam]), np.ones(1)
        if self.smoothing == "posterior":
            lams, chances = lambda_posterior(self.model, means, n, within, fit.rho)

        unsampled = np.maximum(1 - n / strata.totals, 0)  # each stratum's 1 − f
        expected, drawn = np.zeros(len(n)), []
        for lam, chance, count in zip(lams, chances, rng.multinomial(self.draws, chances), strict=True):
            operator = smoothing_operator(self.model, n, lam, fit.rho)
            residuals = means - operator @ means
            centre = means - unsampled * residuals
            # Over σ²: the covariance of the strata's model means, and that of their unsampled units' own errors.
            covariance = np.outer(unsampled, unsampled) * operator / n + np.diag(unsampled / strata.totals)
            squares = max(within + (n * residuals) @ (means - means.mean()), 0)
            sigma = np.sqrt(squares / rng.chisquare(dof, (count, 1)))
            drawn.append(centre + sigma * (rng.standard_normal((count, len(n))) @ _root(covariance)))
            expected += chance * centre
        shares = strata.totals / strata.totals.sum()
        draws = np.vecdot(np.vstack(drawn), self._drawn_shares(sample, strata, shares))
        return _Posterior(float(shares @ expected), rng.permutation(draws), fit.lam == 0)

    def _drawn_shares(self, sample: Sample, strata: WeightStrata, shares: Array) -> Array:
        """The slides do not define the Dirichlet's n*. We take Kish's effective sample size."""
        d = sample.d
        numbered = d * (strata.codes + 1)  # its total varies between samples unless all the strata's totals are fixed
        if design_variance(sample).variances(numbered, numbered)[-1] <= 1e-12 * d.sum() ** 2:
            return shares
        return sample.rng.dirichlet(shares * d.sum() ** 2 / (d @ d), self.draws)


def _root(covariance: Array) -> Array:
    """The symmetric square root, which a singular matrix has too."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T

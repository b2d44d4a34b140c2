import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population
from simstudy.estimators import PosteriorMean
from simstudy.models.weight_smoothing import MODELS, lambda_posterior, smooth
from simstudy.samplers import Stage
from simstudy.textbook import elliott
from simstudy.weights import SmoothedWeights
from tests.support import Y

SIZES = np.array([20, 30, 45, 60, 90, 130, 200, 300, 450, 700])
STRATUM = np.repeat(np.arange(10), SIZES)
ROWS = np.concatenate([np.flatnonzero(h == STRATUM)[:8] for h in range(10)])
H, N_H = STRATUM[ROWS], np.full(10, 8.0)
LAMBDA = {"XRE": 0.3, "AR1": 0.3, "LIN": 0.3, "NPAR": 0.02}


def from_model(model, rng, fixed_size=True):
    """A stratified sample, and the true mean."""
    X, K = elliott.smoothing_model(model, 10, 0.6)
    means = X @ [5, 0.1][: X.shape[1]] + rng.multivariate_normal(np.zeros(10), LAMBDA[model] * K)
    y = means[STRATUM] + rng.standard_normal(len(STRATUM))
    pi = 8 / SIZES[H]
    sample = Population(pd.DataFrame({"area": 1, "y": y}), "area", "y").sample(ROWS, pi, Stage(pi, H, None, fixed_size))
    sample.use_streams(lambda name: rng, "")
    return sample, y.mean()


def summaries(sample):
    y = sample.y(Y)
    means = np.bincount(H, y) / 8
    return means, ((y - means[H]) ** 2).sum()


@pytest.mark.parametrize("model", MODELS)
def test_the_draws_have_the_textbooks_moments_and_the_mean_of_the_implied_weights(model):
    sample, _ = from_model(model, np.random.default_rng(2))
    means, within = summaries(sample)
    fit = smooth(model, "gaussian", means, N_H, within)
    X, K = elliott.smoothing_model(model, 10, np.nan_to_num(fit.rho))
    mean, variance = elliott.posterior_moments(X, K, N_H, SIZES, fit.lam, means, within)
    estimator = PosteriorMean(model, draws=100_000)
    actual, draws = estimator(sample, Y), estimator.posterior_draws(sample, Y)
    weights = SmoothedWeights(model, floor=None)(sample, Y).values
    assert_allclose([actual.population, weights @ sample.y(Y) / weights.sum()], mean, rtol=1e-10)
    assert draws.mean() == pytest.approx(mean, abs=4 * (variance / len(draws)) ** 0.5)
    assert actual.population_mse == pytest.approx(variance, rel=0.02)


def test_the_posterior_of_lambda_is_the_restricted_likelihood_with_a_flat_prior_on_its_root():
    means, within = summaries(from_model("XRE", np.random.default_rng(2))[0])
    roots, model = np.linspace(0.0005, 8, 4000), elliott.smoothing_model("XRE", 10)
    criteria = np.array([elliott.reml_criterion(*model, N_H, root**2, means, within) for root in roots])
    lams, chances = lambda_posterior("XRE", means, N_H, within, np.nan)
    assert chances @ lams**0.5 == pytest.approx(
        np.average(roots, weights=np.exp(-(criteria - criteria.min()) / 2)), 2e-3
    )


@pytest.mark.parametrize(("model", "smoothing"), [*((model, "reml") for model in MODELS), ("XRE", "posterior")])
@pytest.mark.slow
def test_under_its_model_the_interval_covers(model, smoothing):
    rng, covered = np.random.default_rng(5), []
    for _ in range(800):
        sample, truth = from_model(model, rng)
        lower, upper = PosteriorMean(model, smoothing=smoothing, draws=1000)(sample, Y).population_interval
        covered.append(lower <= truth <= upper)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)


def test_strata_of_unknown_size_add_the_dirichlets_variance():
    known, unknown = (from_model("LIN", np.random.default_rng(2), fixed_size)[0] for fixed_size in (True, False))
    first, second = (PosteriorMean("LIN", draws=100_000)(sample, Y) for sample in (known, unknown))
    means, within = summaries(known)
    fit, shares = smooth("LIN", "gaussian", means, N_H, within), SIZES / SIZES.sum()
    rest, sigma2 = 1 - N_H / SIZES, (within + N_H * (means - fit.fitted) @ means) / (80 - 4)
    strata = means - rest * (means - fit.fitted)
    products = np.outer(strata, strata) + sigma2 * (np.outer(rest, rest) * fit.operator / N_H + np.diag(rest / SIZES))
    of_shares = (np.diag(shares) - np.outer(shares, shares)) / (known.d.sum() ** 2 / (known.d @ known.d) + 1)
    assert second.population == first.population
    assert second.population_mse - first.population_mse == pytest.approx(np.trace(of_shares @ products), rel=0.1)


def test_it_serves_a_real_survey_and_refuses_clusters():
    sample, _ = from_model("XRE", np.random.default_rng(2))
    rows = pd.DataFrame({"area": 1, "y": sample.y(Y), "w": sample.d, "village": np.arange(80) // 2})
    arguments = rows, sample.population_data, [PosteriorMean()]
    options = {"area": "area", "outcomes": "y", "weight": "w"}
    estimates = simstudy.estimate(*arguments, **options).estimates
    assert estimates["estimate"].iloc[-1] == pytest.approx(PosteriorMean()(sample, Y).population)
    with pytest.raises(InputError, match="cluster sample"):
        simstudy.estimate(*arguments, **options, cluster="village")

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy import Population, Target, load_study
from simstudy.models.weight_smoothing import MODELS, smooth
from simstudy.populations import Elliott
from simstudy.samplers import Poisson
from simstudy.textbook import elliott
from simstudy.weights import SmoothedWeights, StratumWeights, TrimmedWeights
from simstudy.weights.smoothed import weight_strata
from tests.support import ORACLE, Y, oracle

DATA, R = pd.read_csv(ORACLE / "smoothing_data.csv"), oracle("smoothing")
WEIGHTS = 2.0 * DATA["h"] ** 2


def stratified(weights=WEIGHTS):
    return Population(DATA.assign(area=1), "area", ["y", "binomial", "poisson"]).sample(DATA.index, 1 / weights)


def extreme(seed=0):
    population = Elliott(size=20_000, alpha0=-4, alpha1=1.5, informative=True)(np.random.default_rng(0))
    return Poisson(probability="pi")(population, np.random.default_rng(seed))


@pytest.mark.parametrize("case", R)
def test_smoothed_means_equal_those_of_nlme_and_mgcv(case):
    model, family = case.split()
    y = DATA["y" if family == "gaussian" else family].groupby(DATA["h"])
    actual = smooth(model, family, y.mean().to_numpy(), y.size().to_numpy(float), (y.var(ddof=0) * y.size()).sum())
    assert actual.converged and actual.lam > 0
    assert_allclose(actual.fitted, R[case]("fitted"), atol=2e-4)
    if model == "AR1":
        assert actual.rho == pytest.approx(R[case]("rho").item(), abs=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_mean_with_implied_weights_is_that_of_the_smoothed_means(model):
    weights = SmoothedWeights(model, floor=None)(stratified(), Y).values
    shares = WEIGHTS.groupby(DATA["h"]).sum() / WEIGHTS.sum()
    assert np.average(DATA["y"], weights=weights) == pytest.approx(shares @ R[f"{model} gaussian"]("fitted"), abs=1e-4)
    assert weights.sum() == pytest.approx(WEIGHTS.sum())


@given(st.integers(0, 10**6), st.sampled_from(MODELS))
def test_no_lambda_on_a_fine_grid_has_a_better_restricted_likelihood(seed, model):
    rng = np.random.default_rng(seed)
    n, h = rng.integers(1, 60, 9).astype(float), np.arange(9.0)
    means, within = rng.normal(0, n**-0.5) + rng.choice([0, 0.2, 3]) * np.sin(h), rng.chisquare(n.sum() - 8)
    actual = smooth(model, "gaussian", means, n, within)
    X, K = elliott.smoothing_model(model, 9, actual.rho)
    assert_allclose(actual.operator, elliott.smoother(X, K, n, actual.lam), atol=1e-8)

    def criterion(lam):
        return elliott.reml_criterion(X, K, n, lam, means, within)

    assert criterion(actual.lam) <= min(map(criterion, [0, *np.geomspace(1e-6, 100, 60)])) + 1e-6


@pytest.mark.parametrize("model", MODELS)
def test_a_very_large_lambda_gives_back_the_stratum_weights(model):
    sample = extreme()
    assert_allclose(SmoothedWeights(model, lam=1e10)(sample, Y).values, StratumWeights()(sample, Y).values, rtol=1e-5)


def test_a_lambda_of_0_under_xre_gives_equal_weights():
    sample = extreme()
    assert_allclose(SmoothedWeights("XRE", lam=0)(sample, Y).values, np.mean(1 / sample.pi))


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_on_the_link_scale_the_weights_come_from_the_working_models_operator(family):
    eta, n = R[f"XRE {family}"]("fitted"), DATA.groupby("h").size().to_numpy()
    working = n * (np.exp(eta) if family == "poisson" else np.exp(eta) / (1 + np.exp(eta)) ** 2)
    lam = smooth("XRE", family, DATA.groupby("h")[family].mean().to_numpy(), n.astype(float), 0).lam
    shrinkage = lam / (lam + 1 / working)
    A = np.diag(shrinkage) + np.outer(1 - shrinkage, shrinkage / shrinkage.sum())
    actual = SmoothedWeights("XRE", family=family, floor=None)(stratified(), Target(family)).values
    assert_allclose(actual, (WEIGHTS.groupby(DATA["h"]).sum().to_numpy() @ A / n)[DATA["h"] - 1], rtol=1e-3)


@given(st.integers(0, 10**6), st.sampled_from(MODELS))
def test_floored_weights_are_positive_and_keep_their_sum(seed, model):
    sample = extreme(seed)
    weights = SmoothedWeights(model)(sample, Y).values
    assert weights.min() > 0 and weights.sum() == pytest.approx(np.sum(1 / sample.pi))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_single_stratum_keeps_its_weights_and_is_counted(model, family):
    actual = SmoothedWeights(model, family=family)(stratified(WEIGHTS * 0 + 4), Target("binomial"))
    assert_allclose(actual.values, 4)
    assert actual.diagnostics["single_stratum"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_constant_outcome_gives_usable_weights(model, family):
    weights = SmoothedWeights(model, family=family)(stratified().with_outcome("y", np.zeros(len(DATA))), Y).values
    assert weights.min() > 0 and weights.sum() == pytest.approx(WEIGHTS.sum())


def test_strata_are_cut_at_the_quantiles_that_are_asked_for():
    sample = extreme()
    d = 1 / sample.pi
    expected = {
        "population": np.quantile(1 / sample.population_pi, [0.25, 0.5, 0.75], method="inverted_cdf"),
        "weighted": np.quantile(d, [0.25, 0.5, 0.75], weights=d, method="inverted_cdf"),
        "sample": np.quantile(d, [0.25, 0.5, 0.75], method="inverted_cdf"),
    }
    for cuts, points in expected.items():
        codes = np.unique(np.searchsorted(points, d), return_inverse=True)[1]
        assert weight_strata(sample, 4, cuts).codes.tolist() == codes.tolist()


@given(st.integers(0, 10**6), st.floats(1, 6))
def test_trimming_equals_capping_and_rescaling_until_nothing_changes(seed, cap):
    sample = extreme(seed)
    w, actual = 1 / sample.pi, TrimmedWeights(cap)(sample, Y).values
    limit, total = cap * w.mean(), w.sum()
    while w.max() > limit * (1 + 1e-10):
        free = w < limit
        w = np.where(free, w * (total - limit * (~free).sum()) / w[free].sum(), limit)
    assert_allclose(actual, w, rtol=1e-8)


@pytest.mark.parametrize("name", ["Hajek", "RIW", "YR", "wUL"])
def test_smoothed_weights_go_into_other_estimators_by_config_alone(name):
    weights = "{_target_:simstudy.weights.SmoothedWeights,model:XRE,lam:0}"
    settings = [
        "population=elliott",
        "population.size=20000",
        "sampler=poisson",
        "sampler.probability=pi",
        "replications=3",
    ]
    estimates = [
        load_study(None, *settings, f"estimators=[{name}]", f"methods.{name}.weights={one}", n_jobs=1)
        .run()
        .estimates(name)
        for one in (weights, "{_target_:simstudy.weights.TrimmedWeights,cap:1}")
    ]
    assert_allclose(*estimates, atol=1e-7)

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp

from simstudy import Population, Target
from simstudy.estimators import GlmmPredictor
from simstudy.formulas.frames import frame_matrix
from simstudy.models.glmm import quadrature as generalized
from simstudy.models.glmm.model import Algorithm, fit_glm, fit_quadrature, glmm_fit, hermite_rule
from simstudy.models.glmm.monte_carlo_em import fit_monte_carlo_em
from simstudy.models.glmm.terms import Term
from simstudy.models.linear_mixed.model import mixed_fit
from tests.support import ORACLE, oracle

DATA, LME4 = pd.read_csv(ORACLE / "glmm_data.csv"), oracle("glmm")
EXACT, BY_EM = Algorithm(False, 25, 0.01, 500), Algorithm(True, 1, 0.01, 500)


def census(weighted=True, seed=0, data=DATA):
    population = Population(data, "area", ["gaussian", "binomial", "poisson"])
    sample = population.sample(np.arange(len(data)), 1 / data["w"] if weighted else 0.5)
    sample.use_streams(lambda _: np.random.default_rng(seed), "")
    return sample


def fit(sample, family, formula, how, scaled=True):
    """β in the formula's own columns, and the standard deviations in rising order."""
    actual = glmm_fit(sample, Target(family), formula, family, 1 / sample.pi / np.mean(1 / sample.pi) ** scaled, how)
    bases = [frame_matrix(sample.frame, "x" if factor.size > 1 else "1").basis for factor in actual.fit.factors]
    sds = [np.linalg.norm(basis @ factor, axis=1) for basis, factor in zip(bases, actual.fit.factors, strict=True)]
    assert actual.fit.converged and not actual.fit.diverged
    return actual.design.basis @ actual.beta, np.sort(np.concatenate(sds)), actual.fit


@pytest.mark.parametrize("case", LME4)
def test_fits_and_predictions_agree_with_lme4(case):
    family, nodes, weighted, formula = case.split(";")
    sample, expected = census(weighted == "TRUE"), LME4[case]
    scaled = not case.startswith("binomial;1;TRUE")
    beta, sds, actual = fit(sample, family, formula, Algorithm(False, int(nodes), 0.01, 500), scaled)
    # A Monte Carlo fit stops at errors of 0.01. Groups are large, so glmer's Laplace fit is near the true one.
    tolerance = 2e-5 if actual.errors is None else 0.03
    assert_allclose([*beta, *sds], [*expected("beta"), *expected("sd")], atol=tolerance)
    assert_allclose(actual.dispersion**0.5, expected("sigma"), atol=tolerance / 5)
    predictor = GlmmPredictor(formula, family, form=7, nodes=int(nodes), scaling="sample" if scaled else "none")
    means = predictor(sample, Target(family)).areas
    assert_allclose(means, expected("means"), atol=tolerance / 2)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.slow
def test_monte_carlo_em_agrees_with_quadrature_within_its_own_error(family):
    small_groups = DATA.assign(area=np.arange(len(DATA)) // 8)
    exact, scores = fit(census(data=small_groups), family, "x + (1 | area)", EXACT)[2], []
    for seed in range(4):
        actual = fit(census(seed=seed, data=small_groups), family, "x + (1 | area)", BY_EM)[2]
        errors = np.hypot(actual.errors, 1e-3)  # each run also stops up to a tenth of the tolerance short
        scores += [*(np.append(actual.beta - exact.beta, abs(actual.factors[0]) - exact.factors[0]) / errors)]
        assert actual.errors.max() < 0.01 * actual.dispersion**0.5
    assert np.sqrt(np.mean(np.square(scores))) < 2 and np.abs(scores).max() < 4


def test_monte_carlo_em_follows_its_seed():
    first, again, other = (
        fit(census(seed=seed), "gaussian", "x + (1 | area) + (1 | wave)", BY_EM)[1] for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.slow
def test_a_crossed_binary_fit_maximises_the_likelihood_that_brute_force_gives():
    rng = np.random.default_rng(3)
    a, b = np.repeat([0, 1, 2], 16), np.tile([0, 1], 24)
    x, w = np.column_stack([np.ones(48), rng.normal(size=48)]), rng.uniform(0.5, 1.5, 48)
    y = 1.0 * (rng.random(48) < 1 / (1 + np.exp(-x[:, 1] - np.array([-1.5, 0, 1.5])[a] - np.array([-1, 1])[b])))
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)

    def deviance(theta):
        eta = x @ theta[:2] + theta[2] * nodes[:, None, None] + theta[3] * nodes[:, None]
        cells = (w * (y * eta - np.logaddexp(0, eta))).reshape(60, 60, 3, 8, 2).sum(axis=3)  # [u, v, a, b]
        by_group = cells[:, :, None, :, 0] + cells[:, None, :, :, 1]
        given_v = logsumexp(by_group, axis=0, b=weights[:, None, None, None]).sum(axis=-1)
        return -logsumexp(given_v, b=np.outer(weights, weights))

    expected = minimize(deviance, [0, 1, 1, 1], method="L-BFGS-B").x
    terms, start = [Term(x[:, :1], a, 3), Term(x[:, :1], b, 2)], fit_glm("binomial", x.T.copy(), y, w)
    actual = fit_monte_carlo_em("binomial", x.T.copy(), terms, y, w, start, rng, 0.01, 500)
    assert actual.converged and expected[2:].min() > 0.3
    assert_allclose([*actual.beta, *np.abs(actual.factors).ravel()], expected, atol=0.03)


def test_a_limit_on_steps_is_counted_as_not_converged():
    actual = GlmmPredictor("x + (1 | area)", "binomial", algorithm="mcem", max_steps=5)(census(), Target("binomial"))
    assert actual.diagnostics["not_converged"] and np.isfinite(actual.areas).all()


def test_equal_weights_give_the_unweighted_ml_fit():
    sample, formula = census(weighted=False), "x + (x | area)"
    weighted, plain = fit(sample, "gaussian", formula, EXACT)[2], mixed_fit(sample, Target("gaussian"), formula, "ML")
    assert_allclose([*weighted.beta, *weighted.effects[0].flat], [*plain.beta, *plain.effects.flat], rtol=1e-9)


@pytest.mark.parametrize("nodes", [1, 2, 9])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_gradient_is_that_of_the_quadrature(family, nodes):
    x, w, stops = np.column_stack([np.ones(60), DATA["x"][:60]]), DATA["w"][:60].to_numpy() / 5, np.arange(4, 61, 4)
    data = generalized.Data(
        x, 1 + x[:, 1] / 3, DATA[family][:60].to_numpy(float), w, stops, family == "poisson", np.zeros(60)
    )
    at = partial(generalized.marginal, data)
    rest, theta = (*hermite_rule(nodes), np.zeros(15), np.empty((5 + nodes, 60))), np.array([0.2, 0.5, 1.7])
    numerical = [(at(theta + step, *rest)[0] - at(theta - step, *rest)[0]) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert_allclose(at(theta, *rest)[1], numerical, rtol=1e-5)


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 10, 100]), st.sampled_from([-40, 0, 3]), st.sampled_from([1, 9]))
def test_separated_and_constant_binary_samples_give_a_finite_fit(seed, slope, intercept, nodes):
    rng, group = np.random.default_rng(seed), np.arange(60) // 3
    x = np.column_stack([np.ones(60), rng.normal(size=60)])
    y = 1.0 * (intercept + slope * x[:, 1] + 3 * rng.normal(size=20)[group] + rng.logistic(size=60) > 0)
    actual = fit_quadrature("binomial", x.T.copy(), Term(x[:, :1], group, 20), y, rng.lognormal(size=60), nodes)
    assert np.isfinite([*actual.beta, *actual.effects[0].flat]).all()
    assert actual.diverged or y.std() > 0

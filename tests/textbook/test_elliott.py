import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import simstudy
from simstudy import Population
from simstudy.estimators import (
    PrasadRao,
    PSpline,
)
from simstudy.populations import Glmm
from simstudy.samplers import Stratified
from simstudy.textbook import (
    chambers,
    elliott,
)
from simstudy.weights import (
    SmoothedWeights,
    TrimmedWeights,
)
from tests.matrices import places
from tests.support import Y, small_table, unequal


@pytest.mark.parametrize("components", ["unweighted", "weighted"])
def test_pr_and_its_mse_equal_the_textbooks(population, components):
    whole = unequal(population)
    sample = population.sample(whole.rows[:-8], whole.pi[:-8])  # which leaves the last area empty
    y, w, Z = sample.y(Y), sample.d, np.eye(7)[sample.codes]
    variances = elliott.anova_variances(y, Z, w if components == "weighted" else np.ones(len(y)))
    actual = PrasadRao(components=components)(sample, Y)
    assert_allclose(actual.areas[:7], elliott.pseudo_eblup(y, Z, w, *variances))
    assert_allclose(actual.mse[:7], elliott.pseudo_eblup_mse(Z, w, *variances))

    shares = w / (Z @ (w @ Z))
    precision = 1 / (variances[0] + variances[1] * shares**2 @ Z)
    assert actual.areas[7] == pytest.approx(np.average((shares * y) @ Z, weights=precision))
    assert actual.mse[7] == pytest.approx(variances[0] + 1 / precision.sum())


@pytest.mark.parametrize("model", ["XRE", "LIN", "NPAR"])
def test_smoothed_weights_equal_the_textbooks(population, model):
    h = np.repeat(np.arange(6), [20, 12, 9, 5, 3, 1])
    sample = population.sample(np.arange(50), 1 / (1.5 * 3.0**h))
    n_h, N_h = np.bincount(h), np.bincount(h, sample.d)
    implied = elliott.implied_weights(elliott.smoother(*elliott.smoothing_model(model, 6), n_h, 0.01), N_h, n_h)
    assert (implied.min() < 1) == (model != "XRE")
    assert_allclose(SmoothedWeights(model, lam=0.01, floor=None)(sample, Y).values, implied[h])
    assert_allclose(SmoothedWeights(model, lam=0.01)(sample, Y).values, elliott.floored(implied, n_h)[h])


def test_trimmed_weights_equal_the_textbooks(population):
    sample = population.sample(np.arange(50), 1 / np.geomspace(1, 1000, 50))
    assert_allclose(TrimmedWeights(2.5)(sample, Y).values, elliott.trimmed_weights(sample.d, 2.5))


def test_the_p_spline_equals_the_textbooks():
    table = small_table().assign(pi=lambda t: (1 + np.arange(len(t)) % 9) / 10)
    population = Population(table.assign(y=table["y"] + 20 * np.sin(6 * table["pi"])), "area", "y")
    pi, s = table["pi"].to_numpy(), np.arange(100)
    sample = population.sample(s, pi[s], population_probabilities=pi)
    knots = np.quantile(pi, [0.25, 0.5, 0.75], weights=pi, method="inverted_cdf")
    X, B = np.column_stack([np.ones(len(pi)), table["x"], pi]), np.maximum(pi[:, None] - knots, 0)
    y, area = sample.y(Y), population.frame.codes

    def criterion(logs):
        spline, between, within = np.exp(logs)
        V = spline * B[s] @ B[s].T + between * (area[s, None] == area[s]) + within * np.eye(len(s))
        return chambers.reml_criterion(y, X[s], V)

    spline, between, within = np.exp(minimize(criterion, [8, 2, 2]).x)
    expected = [
        elliott.p_spline(y, X, B, s, area, U_d, (spline / within, between / within)) for U_d in places(population)
    ]
    assert_allclose(PSpline("x", degree=1, knots=3)(sample, Y).areas, expected[:-1], rtol=1e-5)


@pytest.mark.parametrize("components", ["unweighted", "weighted"])
def test_the_jackknife_equals_the_textbooks(population, components):
    whole = unequal(population)
    sample = population.sample(whole.rows[:-8], whole.pi[:-8])
    y, w, Z = sample.y(Y), sample.d, np.eye(7)[sample.codes]
    actual = PrasadRao(components=components, mse="jackknife")(sample, Y)
    assert_allclose(actual.mse[:7], elliott.jackknife_mse(y, Z, w, w if components == "weighted" else np.ones(len(y))))
    assert actual.mse[7] > actual.mse[:7].max()  # the empty area


def test_under_the_model_the_jackknife_is_near_the_true_mse():
    options = {"redraw_outcomes": True, "replications": 2000, "n_jobs": 1, "progress": False}
    results = simstudy.run(Glmm(20, 500), Stratified("area", 80, "equal"), [PrasadRao(mse="jackknife")], **options)
    assert results.measure("mse_ratio", "PrasadRao", "mean").value == pytest.approx(1, abs=0.06)

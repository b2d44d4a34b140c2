import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from simstudy import Target
from simstudy.estimators import (
    Eblup,
    WeightedMean,
)
from simstudy.textbook import (
    chambers,
    chandra_chambers,
)
from simstudy.weights import (
    BlupWeights,
    CalibratedWeights,
    EgregWeights,
    MultipurposeWeights,
)
from tests.matrices import FORMULAS, Matrices, means, mses, own_covariance
from tests.support import Y, draw, with_an_empty_area

MIXED, PHI = list(FORMULAS)[1:], np.array([0.3, 0.7])


def check(estimate, matrices, w, y, beta):
    assert_allclose(estimate.weights, w, rtol=1e-8)
    assert estimate.diagnostics["negative_weights"] == (w < 0).sum()
    X, s = matrices.X, matrices.s
    assert_allclose(means(estimate), [chambers.weighted_mean(w, y, s, U_d) for U_d in matrices.places], rtol=1e-8)
    expected = [chambers.weighted_mean_mse(w, y, X, s, U_d, beta) for U_d in matrices.places]
    assert_allclose(mses(estimate), expected, rtol=1e-8)


@pytest.mark.parametrize("formula", FORMULAS)
def test_few_riw_rsw_and_egreg_equal_the_textbooks(population, formula):
    sample = draw(population)
    matrices, y = Matrices(population, sample, formula), sample.y(Y)
    sigma, variance = own_covariance(sample, Y, formula)
    X, s, V = matrices.X, matrices.s, matrices.V(sigma, variance)
    beta = chambers.lu_matrix(X[s], matrices.sampled(V)) @ y
    for weighting, w in (
        (BlupWeights(formula), chambers.blup_weights(X, s, V)),
        (EgregWeights(formula), chambers.egreg_weights(X, s, sample.pi, V)),
        (
            EgregWeights(formula, design_consistent=True),
            chambers.consistent_egreg_weights(X, s, sample.pi, V, variance),
        ),
    ):
        check(WeightedMean(weighting)(sample, Y), matrices, w, y, beta)


def test_greg_weights_equal_the_textbooks(population):
    sample = draw(population)
    matrices, y = Matrices(population, sample), sample.y(Y)
    w = chambers.greg_weights(matrices.X, matrices.s, sample.pi)
    beta = chambers.lu_matrix(matrices.Xs, np.diag(sample.pi)) @ y
    check(WeightedMean(CalibratedWeights("x + g"))(sample, Y), matrices, w, y, beta)


def test_the_variances_minimise_the_textbooks_criterion(population):
    sample = draw(population)
    matrices = Matrices(population, sample, MIXED[0])

    def criterion(logs):
        V = matrices.V(np.exp([[logs[0]]]), np.exp(logs[1]))
        return chambers.reml_criterion(sample.y(Y), matrices.Xs, matrices.sampled(V))

    sigma, variance = own_covariance(sample, Y, MIXED[0])
    assert_allclose([sigma.item(), variance], np.exp(minimize(criterion, [0, 0]).x), rtol=1e-4)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_eblup_equals_the_textbooks_in_sampled_and_empty_areas(population, formula):
    sample = with_an_empty_area(population)
    matrices = Matrices(population, sample, formula)
    V = matrices.V(*own_covariance(sample, Y, formula))
    expected = [chambers.eblup(sample.y(Y), matrices.X, matrices.s, U_d, V) for U_d in matrices.places]
    assert_allclose(means(Eblup(formula)(sample, Y)), expected, rtol=1e-10)


@pytest.mark.parametrize("fpc", [True, False])
@pytest.mark.parametrize("formula", MIXED)
def test_the_mse_equals_the_dense_formula_in_sampled_and_empty_areas(population, formula, fpc):
    sample = with_an_empty_area(population)
    matrices = Matrices(population, sample, formula)
    sigma, variance = own_covariance(sample, Y, formula)
    units = np.eye(len(sigma))
    entries = [np.outer(a, b) + np.outer(b, a) for i, a in enumerate(units) for b in units[: i + 1]]
    dG = [matrices.V(entry, 0) for entry in entries if entry.trace() or "||" not in formula]
    G = matrices.V(sigma, 0)
    expected = [chambers.eblup_mse(matrices.X, matrices.s, U_d, G, variance, dG, fpc) for U_d in matrices.places]
    assert_allclose(mses(Eblup(formula, fpc=fpc)(sample, Y)), expected, rtol=1e-9)


@pytest.mark.parametrize("formula", MIXED)
def test_mbd1_a_and_mbd2_equal_the_textbooks(population, formula):
    sample = draw(population)
    matrices = Matrices(population, sample, formula)
    V = [matrices.V(*own_covariance(sample, target, formula)) for target in (Y, Target("other"))]
    formulas = {"variances": chandra_chambers.uncorrelated_weights, "weights": chandra_chambers.averaged_weights}
    for combine, weights in formulas.items():
        actual = MultipurposeWeights(formula, combine, phi=[3, 7])(sample, Y).values
        assert_allclose(actual, weights(matrices.X, matrices.s, V, PHI), rtol=1e-8)


def test_mbd1_b_equals_the_textbooks_with_cross_covariances(population):
    """In a balanced sample, the REML estimates of all covariances are those of a MANOVA."""
    sample = draw(population)
    y = np.array([sample.y(Y), sample.y(Target("other"))]).reshape(2, 8, 8)
    deviations = (y - y.mean(axis=2, keepdims=True)).reshape(2, -1)
    within = deviations @ deviations.T / 56
    between = np.cov(y.mean(axis=2)) - within / 8
    matrices = Matrices(population, sample, MIXED[0])
    X, s = matrices.X[:, :1], matrices.s
    C = [[matrices.V(np.array([[between[k, m]]]), within[k, m]) for m in (0, 1)] for k in (0, 1)]
    actual = MultipurposeWeights("1 + (1 | area)", "outcomes", phi=PHI)(sample, Y).values
    assert_allclose(actual, chandra_chambers.correlated_weights(X, s, C, PHI), rtol=1e-8)
    assert not np.allclose(actual, chandra_chambers.uncorrelated_weights(X, s, [C[0][0], C[1][1]], PHI), rtol=1e-4)

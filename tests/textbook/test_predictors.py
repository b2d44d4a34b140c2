"""wUL and FH are held to the textbook beside their other tests, in tests/estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import Target
from simstudy.estimators import (
    Ebp,
    Hajek,
    MQuantile,
    YouRao,
)
from simstudy.models.m_quantile import GRID
from simstudy.textbook import (
    burgard_dorr,
    chambers_tzavidis,
    molina_rao,
)
from simstudy.weights import DesignWeights
from tests.matrices import Matrices, own_covariance, places
from tests.support import Y, draw, unequal, with_an_empty_area

MODEL = "x + g + (1 | area)"


@pytest.mark.parametrize("normalise", [False, True])
def test_you_rao_and_its_mse_equal_the_textbooks(population, normalise):
    whole = unequal(population)
    sample = population.sample(whole.rows[:-8], whole.pi[:-8])
    assert sample.counts[[0, -1]].tolist() == [1, 0]
    matrices = Matrices(population, sample)
    between, within = own_covariance(sample, Y, MODEL)
    arguments = matrices.X, matrices.s, matrices.area, sample.d, between.item(), within, normalise
    actual = YouRao(MODEL, normalise=normalise)(sample, Y)
    assert_allclose(actual.areas, burgard_dorr.you_rao(sample.y(Y), *arguments), rtol=1e-9)
    assert_allclose(actual.mse, burgard_dorr.you_rao_mse(*arguments), rtol=1e-9)


@pytest.mark.parametrize("target", [Y, Target("y", "poverty_rate", 26), Target("y", "poverty_gap", 26)], ids=str)
def test_the_ebp_equals_the_textbooks(population, target):
    sample = with_an_empty_area(population)
    matrices, y = Matrices(population, sample, MODEL), sample.y(Y)
    V = matrices.V(*own_covariance(sample.with_outcome("y", np.log(y + 5)), Y, MODEL))
    expected = [molina_rao.ebp(target.unit_values, y, matrices.X, matrices.s, U_d, V, 5) for U_d in matrices.places[:4]]
    # The textbook's grid has steps of 0.0004, and a rate's integrand jumps between two of them.
    tolerance = 1e-4 if target.estimand == "poverty_rate" else 1e-8
    assert_allclose(Ebp(MODEL, shift=5)(sample, target).areas[:4], expected, atol=tolerance)


def test_the_m_quantile_estimator_equals_the_textbooks(population):
    sample = with_an_empty_area(population)
    X, y, s = Matrices(population, sample).X[:, :2], sample.y(Y), sample.rows
    orders = chambers_tzavidis.unit_orders(y, X[s], GRID)
    expected = [chambers_tzavidis.area_mean(y, X, s, U_d, orders) for U_d in places(population)[:-1]]
    assert_allclose(MQuantile("x")(sample, Y).areas, expected, rtol=1e-7)


def test_the_corrected_m_quantile_estimator_and_its_mse_equal_the_textbooks(population):
    sample = draw(population)
    X, y, s = Matrices(population, sample).X[:, :2], sample.y(Y), sample.rows
    orders, areas = chambers_tzavidis.unit_orders(y, X[s], GRID), places(population)[:-1]
    thetas = [orders[U_d[s]].mean() for U_d in areas]
    betas = np.array([chambers_tzavidis.coefficients(y, X[s], theta) for theta in thetas])
    mu = (X * betas[population.frame.codes]).sum(axis=1)
    actual = MQuantile("x", corrected=True)(sample, Y)
    for d, U_d in enumerate(areas):
        w = chambers_tzavidis.corrected_weights(y, X, s, U_d, thetas[d])
        assert actual.areas[d] == pytest.approx(w @ y / U_d.sum(), rel=1e-7)
        assert actual.mse[d] == pytest.approx(chambers_tzavidis.pseudo_linear_mse(w, y, s, U_d, mu), rel=1e-5)


def test_with_weights_and_no_covariate_the_corrected_one_is_hajeks_for_the_unsampled_units(population):
    sample = unequal(population)
    n, N = sample.counts, sample.frame.sizes
    expected = (np.bincount(sample.codes, sample.y(Y)) + (N - n) * Hajek()(sample, Y).areas) / N
    actual = MQuantile(weights=DesignWeights(), corrected=True)(sample, Y)
    assert_allclose(actual.areas, expected)
    assert np.isnan(actual.mse).tolist() == (n == 1).tolist()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy.estimators import Eblup
from simstudy.fits import mixed_fit, sample_model
from simstudy.weights import BlupWeights
from tests.dense import FORMULAS, Dense, own_covariance
from tests.support import Y, corn, draw


@pytest.mark.parametrize("formula", FORMULAS)
def test_eblup_equals_the_dense_formula_in_sampled_and_empty_areas(population, formula):
    sample = population.sample(np.flatnonzero(population.data["area"] != "A3")[:70], 0.3)
    dense = Dense(population, sample, formula)
    expected = dense.eq_14(dense.V(*own_covariance(sample, Y, formula)), sample.y(Y))
    assert_allclose(Eblup(formula)(sample, Y).areas, expected, rtol=1e-10)


@given(st.integers(0, 10**6), st.sampled_from(list(FORMULAS)))
def test_weighting_and_prediction_give_one_population_total(population, seed, formula):
    sample = draw(population, seed)
    predicted = Eblup(formula)(sample, Y).areas @ sample.area_sizes
    assert BlupWeights(formula)(sample, Y).values @ sample.y(Y) == pytest.approx(predicted, rel=1e-10)


@pytest.mark.parametrize("n_rows", [37, 36])
def test_corn_eblups_equal_saes(shared, n_rows):
    sample, target, formula = corn(shared, n_rows)
    expected = shared("reference/corn_eblup_sae").query(f"n_rows == {n_rows}")
    assert_allclose(Eblup(formula)(sample, target).areas, expected["eblup"], rtol=1e-6)
    effects = mixed_fit(sample, target, formula).effects @ sample_model(sample, formula).random.basis.T
    assert_allclose(effects.ravel(), expected["random_effect"], rtol=1e-5)

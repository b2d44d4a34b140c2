import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy import Population
from simstudy.estimators import Eblup
from simstudy.models.linear_mixed.model import mixed_fit, sample_model
from simstudy.weights import BlupWeights
from tests.matrices import FORMULAS, random_basis
from tests.support import Y, corn, draw, norway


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
    effects = mixed_fit(sample, target, formula).effects @ random_basis(sample, formula).T
    assert_allclose(effects.ravel(), expected["random_effect"], rtol=1e-5)


@pytest.mark.parametrize("case", [37, 36, "norway"])
def test_eblups_without_the_correction_and_prasad_rao_terms_equal_josaes(shared, case):
    if case == "norway":
        (sample, target, formula), expected = norway(shared), shared("reference/norway_eblup_mse_josae")
    else:
        sample, target, formula = corn(shared, case)
        expected = shared("reference/corn_eblup_mse_josae").query(f"n_rows == {case}")
    actual = Eblup(formula, fpc=False)(sample, target)
    assert_allclose(actual.areas, expected["eblup"], rtol=1e-6)
    assert_allclose(actual.mse, expected["mse"], rtol=1e-5)
    model, fit = sample_model(sample, formula), mixed_fit(sample, target, formula)
    terms = fit.gls.prasad_rao_terms(model.fixed.area_totals, model.z_totals)[:, :-1]
    assert_allclose(fit.variance * terms / sample.frame.sizes**2, expected[["g1", "g2", "g3"]].T, rtol=1e-5)


@pytest.mark.parametrize(("formula", "slope_sd"), [("x + (1 | area)", 0), ("x + (x | area)", 0.7)])
def test_under_the_model_the_mean_estimated_mse_is_near_the_true_one(formula, slope_sd):
    rng, area = np.random.default_rng(1990), np.repeat(np.arange(40), 25)
    x, rows = rng.normal(1, 1, len(area)), np.flatnonzero(np.arange(len(area)) % 25 < 3 + area % 6)
    squared, estimated = [], []
    for _ in range(300):
        u, v = rng.normal(0, [[1], [slope_sd]], (2, 40))
        y = 5 + x + u[area] + v[area] * x + rng.normal(0, 1.5, len(area))
        population = Population(pd.DataFrame({"area": area, "x": x, "y": y}), "area", "y")
        actual = Eblup(formula)(population.sample(rows, 0.2), Y)
        squared.append((actual.areas - population.true_means(Y)[:-1]) ** 2)
        estimated.append(actual.mse)
    assert np.mean(estimated) / np.mean(squared) == pytest.approx(1, abs=0.05)


def test_an_area_variance_of_0_gives_the_synthetic_estimate_and_a_finite_mse(population):
    flat = population.data.assign(y=np.random.default_rng(0).normal(size=len(population)))
    flat["y"] -= flat.groupby("area")["y"].transform("mean")
    sample = Population(flat, "area", "y").sample(np.arange(len(flat)), 1)
    actual = Eblup("1 + (1 | area)", fpc=False)(sample, Y)
    assert actual.diagnostics["boundary_fit"] and (actual.mse > 0).all() and np.isfinite(actual.mse).all()
    assert_allclose(actual.areas, 0, atol=1e-12)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import Estimate, EstimationError, Population, Target
from simstudy.estimators import FayHerriot, Greg, Hajek, HorvitzThompson
from simstudy.samplers import Stratified
from simstudy.textbook import fay_herriot
from tests.support import Y, draw


def dense(x, y, psi):
    variance = fay_herriot.reml_variance(y, x, psi)
    return fay_herriot.eblup(y, x, psi, variance), fay_herriot.eblup_mse(x, psi, variance)


def given(y, psi):
    return lambda sample, target: Estimate(np.array(y, float), mse=np.array(psi, float))


@pytest.mark.parametrize("direct", [Hajek(), HorvitzThompson(), Greg("x")])
def test_any_direct_estimator_gives_the_dense_formulas(population, direct):
    sample = draw(population)
    fed, actual = direct(sample, Y), FayHerriot("x", direct)(sample, Y)
    means, mse = dense(np.column_stack([np.ones(8), sample.population_means["x"]]), fed.areas, fed.mse)
    assert_allclose(actual.areas, means, rtol=1e-7)
    assert_allclose(actual.mse, mse, rtol=1e-5)


def test_milk_meets_sae(shared):
    milk, expected = shared("data/milk"), shared("reference/milk_fh_sae")
    estimator = FayHerriot("C(MajorArea)", standard_error="SD")
    actual = simstudy.estimate(milk, milk, [estimator], area="SmallArea", outcomes="yi", count="ni").estimates[:-1]
    assert_allclose(actual[["estimate", "mse"]], expected[["eblup", "mse"]], rtol=1e-6)


def test_a_variance_of_zero_or_none_is_pooled_or_dropped(population):
    sample, y = draw(population), np.array([1.0, 9, 3, 7, 2, 8, 4, 6])
    psi, fraction = np.array([0, np.nan, 1, 2, 1, 3, 2, 1]), 1 / 8 - 1 / population.frame.sizes
    pooled = np.nanmean(psi / fraction) * fraction
    for rule, used in {"own": np.where(psi > 0, psi, pooled), "pooled": pooled}.items():
        actual = FayHerriot("1", given(y, psi), rule)(sample, Y)
        assert_allclose(actual.areas, dense(np.ones((8, 1)), y, used)[0], rtol=1e-6)
        assert actual.diagnostics["unusable_variances"] == 2
    dropped = FayHerriot("1", given(y, psi), "drop")(sample, Y)
    assert_allclose(dropped.areas[2:], dense(np.ones((6, 1)), y[2:], psi[2:])[0], rtol=1e-6)
    assert dropped.areas[0] == pytest.approx(dropped.areas[1]) and dropped.mse[0] > dropped.mse[2:].max()
    with pytest.raises(EstimationError, match="Fewer than two areas"):
        FayHerriot("1", given(y, np.zeros(8)))(sample, Y)


def test_an_area_that_is_wholly_sampled_keeps_its_mean(population):
    actual = FayHerriot("x")(draw(population, n=96), Y)
    assert (actual.areas[0], actual.mse[0]) == (pytest.approx(population.true_means(Y)[0]), 0)


@pytest.mark.slow
def test_the_mse_is_unbiased_under_the_model_with_unsampled_areas_too():
    rng, x, psi = np.random.default_rng(0), np.linspace(0, 1, 50), np.linspace(0.5, 2, 50)
    table = pd.DataFrame({"area": np.arange(50).repeat(3), "x": x.repeat(3), "y": 0.0})
    sample, errors, stated = Population(table, "area", "y").sample(np.arange(0, 135, 3), 1 / 3), [], []
    for _ in range(2000):
        truth = rng.normal(2 * x, 1.2)
        actual = FayHerriot("x", given(rng.normal(truth, psi**0.5), psi))(sample, Target("y"))
        errors.append(np.append(actual.areas - truth, (actual.areas - truth).mean()))
        stated.append(np.append(actual.mse, actual.population_mse))
    ratio = np.mean(stated, axis=0) / np.mean(np.square(errors), axis=0)
    assert_allclose([ratio[:45].mean(), ratio[45:50].mean()], 1, atol=0.04)
    assert ratio[-1] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("planned", [True, False])
def test_the_pooled_variance_is_unbiased_whether_or_not_the_areas_are_strata(planned):
    rng, area = np.random.default_rng(0), np.arange(2000).repeat(50)
    population = Population(pd.DataFrame({"area": area, "y": rng.normal(size=len(area))}), "area", "y")
    sample = Stratified("area" if planned else None, 6000)(population, rng)
    psi, n = FayHerriot(variances="pooled")._direct(sample, Y)[1], sample.counts
    assert_allclose(psi[n > 0], 1 / n[n > 0] - 1 / 50, rtol=0.06)


def test_a_published_table_with_gaps_gives_those_areas_synthetic_estimates():
    table = pd.DataFrame({"area": range(6), "y": [1, 5, 2, 6, 3, np.nan], "se": [1, 1, 1, 1, 1, np.nan]})
    sample, estimators = simstudy.TableFile(table, drop_missing=True), [FayHerriot(standard_error="se")]
    assert simstudy.estimate(sample, table, estimators, area="area", outcomes="y").estimates["estimate"][
        5
    ] == pytest.approx(3.4)

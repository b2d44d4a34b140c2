import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from simstudy import EstimationError, InputError, Population, Target
from simstudy.estimators import Hajek, HorvitzThompson, Ratio
from simstudy.populations import Households
from simstudy.samplers import SimpleRandom
from simstudy.weights import CalibratedWeights, ModelCalibratedWeights
from simstudy.weights.distances import DISTANCES, InfeasibleError
from tests.support import Y, draw, small_table


def bounds_for(distance):
    return (0.01, 100) if distance == "logit" else None


@given(
    st.integers(0, 10**6), st.integers(6, 30), st.sampled_from(DISTANCES), st.sampled_from([None, (0.5, 2), (0.9, 1.1)])
)
def test_the_totals_are_met_whenever_any_weights_can_and_otherwise_it_fails(population, seed, n, distance, bounds):
    sample, bounds = SimpleRandom(n)(population, np.random.default_rng(seed)), bounds or bounds_for(distance)
    X = np.column_stack([np.ones(len(population)), population.data["x"], population.data["x"] ** 2])
    weighting = CalibratedWeights("x + I(x**2)", distance=distance, bounds=bounds)
    limits = bounds or (None if distance == "linear" else 0, None)
    if linprog(np.zeros(n), A_eq=X[sample.rows].T / sample.pi, b_eq=X.sum(axis=0), bounds=limits).success:
        weights = weighting(sample, Y).values
        assert_allclose(weights @ X[sample.rows], X.sum(axis=0), rtol=1e-9)
        assert limits[0] is None or (weights * sample.pi).min() >= limits[0] - 1e-12
    else:
        with pytest.raises(InfeasibleError, match="meet the totals"):
            weighting(sample, Y)


@pytest.mark.parametrize("distance", DISTANCES)
def test_overlapping_margins_and_a_zero_total_are_met(distance):
    table = small_table().assign(centred=lambda t: t["x"] - t["x"].mean(), b=lambda t: 1.0 * (t["g"] == "b"))
    sample, columns = draw(Population(table, "area", "y")), ["centred", "x", "b"]
    weights = CalibratedWeights("centred + x + g + b", distance=distance, bounds=bounds_for(distance))(sample, Y)
    assert_allclose(weights.values @ sample.data[columns], table[columns].sum(), atol=1e-7)


def test_raking_is_iterative_proportional_fitting_from_the_design_weights(population):
    sample = draw(population, n=40)
    data, w = sample.data, sample.design_weights * np.linspace(1, 2, 40)
    sample = population.sample(sample.rows, 1 / w)
    for margin in ["g", "area"] * 200:
        w = (
            w
            * data[margin].astype(str).map(population.data[margin].value_counts())
            / w.groupby(data[margin]).transform("sum")
        )
    assert_allclose(CalibratedWeights("g + area", distance="raking")(sample, Y).values, w, rtol=1e-8)


def test_categories_are_matched_by_name_and_not_by_order():
    tables = (small_table().astype({"g": pd.CategoricalDtype(list(order))}) for order in ("abc", "cab"))
    assert_allclose(
        *(CalibratedWeights("g", distance="raking")(draw(Population(t, "area", "y")), Y).values for t in tables)
    )


@pytest.mark.parametrize("distance", ["linear", "raking"])
def test_at_area_level_each_areas_totals_are_met(population, distance):
    sample = draw(population, n=96)
    weights = CalibratedWeights("x", distance=distance, level="area")(sample, Y)
    assert_allclose(np.bincount(sample.codes, weights.values), sample.area_sizes)
    assert_allclose(
        np.bincount(sample.codes, weights.values * sample.data["x"]) / sample.area_sizes, sample.population_means["x"]
    )
    assert weights.diagnostics["unmet_constraints"] == 0


def test_an_area_whose_sample_lacks_a_category_is_a_failure_unless_the_area_lacks_it_too():
    table = small_table().assign(g=lambda t: t["g"].mask(t["area"] == "A3", "a"))
    population, weighting = Population(table, "area", "y"), CalibratedWeights("g", level="area")
    assert_allclose(weighting(population.sample(np.arange(len(table)), 0.9), Y).values, 1)
    sample = population.sample(np.flatnonzero((table["area"] != "A5") | (table["g"] != "b")), 0.9)
    with pytest.raises(EstimationError, match="area 'A5', because the sample has no unit where g is 'b'"):
        weighting(sample, Y)


def test_q_of_one_over_x_gives_the_ratio_estimator(population):
    sample = draw(population)
    actual, expected = (
        HorvitzThompson(CalibratedWeights("0 + x", q="x", q_power=-1))(sample, Y),
        Ratio(x="x")(sample, Y),
    )
    assert_allclose([actual.population, actual.population_mse], [expected.population, expected.population_mse])


def test_the_variance_of_a_calibrated_estimator_uses_the_residuals():
    sample = draw(Population(small_table().assign(y=lambda t: 3 + 2 * t["x"]), "area", "y"))
    assert (
        Hajek(CalibratedWeights("x", distance="raking"))(sample, Y).population_mse
        < 1e-20
        < Hajek()(sample, Y).population_mse
    )


@pytest.mark.parametrize(("outcome", "family"), [("owner", "binomial"), ("curved", "gaussian")])
def test_model_calibration_equals_wu_and_sitters_formula(outcome, family):
    import statsmodels.api as sm

    population = Households(600, 3)(np.random.default_rng(0))
    sample, target = draw(population, n=90), Target(outcome)
    X, d, y = np.vander(population.data["log_x"], 3), 1 / sample.pi, sample.y(target)
    mu = sm.GLM(y, X[sample.rows], getattr(sm.families, family.title())(), var_weights=d).fit(tol=1e-12).predict(X)
    slope, intercept = np.polyfit(mu[sample.rows], y, 1, w=np.sqrt(d))
    actual = Hajek(ModelCalibratedWeights("log_x + I(log_x**2)", family=family))(sample, target)
    assert actual.population == pytest.approx(intercept + slope * mu.mean())


def test_model_calibration_on_a_constant_outcome_meets_the_populations_size(population):
    sample = draw(population).with_outcome("y", np.ones(64))
    assert ModelCalibratedWeights("x")(sample, Y).values.sum() == pytest.approx(len(population))


@pytest.mark.parametrize(
    "options", [{"bounds": [1, 5]}, {"bounds": 3}, {"distance": "logit"}, {"distance": "rake"}, {"level": "x"}]
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        CalibratedWeights("x", **options)

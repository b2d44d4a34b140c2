import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import simstudy
from simstudy import InputError, Population, load_study
from simstudy.estimators import Eblup, Greg, Learner
from simstudy.models.regressor import seeded_copy
from simstudy.samplers import Stratified
from tests.support import Y, small_table, unequal, with_an_empty_area


@pytest.mark.parametrize(
    ("learner", "linear"),
    [
        (Learner(LinearRegression(), "x + g"), Eblup("x + g", fpc=False)),
        (Learner(LinearRegression(), "x + g", "assisted"), Greg("x + g", g_weights=False)),
        (Learner(LinearRegression(), "x + g + (1 | area)"), Eblup("x + g + (1 | area)", "ML")),
    ],
)
@pytest.mark.parametrize("design", [unequal, with_an_empty_area])
@pytest.mark.parametrize("persons", [None, "members"])
def test_with_a_linear_regression_it_is_the_linear_estimator(learner, linear, design, persons):
    table = small_table().assign(members=lambda t: 1 + t.index % 3)
    sample = design(Population(table, "area", "y", persons=persons))
    actual, expected = learner(sample, Y), linear(sample, Y)
    assert_allclose(actual.areas, expected.areas, rtol=1e-6)
    if learner.kind == "assisted":
        assert_allclose(actual.mse, expected.mse)


def test_a_forest_inside_a_pipeline_is_seeded_from_the_stream_and_the_users_model_is_untouched(population):
    model = make_pipeline(StandardScaler(), RandomForestRegressor(3, n_jobs=-1))
    estimators = dict.fromkeys(["one", "two"], Learner(model, "x + g"))
    options = {"outcomes": ["y"], "replications": 3, "n_jobs": 1, "progress": False}
    first, second = (simstudy.run(population, Stratified("area", 64), estimators, **options) for _ in range(2))
    assert first.summary.equals(second.summary) and not first.estimates("one").equals(first.estimates("two"))
    assert model[1].n_jobs == -1 and not hasattr(model[1], "estimators_")
    assert seeded_copy(model, np.random.default_rng(0))[1].n_jobs == 1


def test_merf_beats_the_eblup_where_the_mean_is_curved():
    normal = {"distribution": "norm"}
    population = {
        "_target_": "simstudy.populations.FromModel",
        **{"areas": 20, "area_size": 100, "area_covariates": {"m": normal}},
        **{"covariates": {"x": {**normal, "loc": "m"}}, "effects": {"u": normal}, "errors": {"e": normal}},
        "outcomes": {"y": "30 + 10 * abs(x) + u + e"},
    }
    keys = {"sampler": "stratified", "sampler.n": 200, "covariates": "x", "area": "area", "n_jobs": 1}
    keys |= {"estimators": ["MERF", "EBLUP"], "methods.MERF.model.n_estimators": 30, "replications": 5}
    results = load_study(population=population, **keys).run(progress=False)
    ratio = results.measure("rmse", "MERF", "mean") / results.measure("rmse", "EBLUP", "mean")
    assert ratio.value + 2 * ratio.mcse < 0.7 and results.manifest.versions["scikit-learn"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LinearRegression, "x"), "must be a scikit-learn regressor"),
        ((RandomForestClassifier(), "x"), "is a classifier"),
        ((LinearRegression(), "x + (x | area)"), "random intercept alone"),
        ((LinearRegression(), "x + (1 | area)", "assisted"), "takes no random part"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Learner(*arguments)


@pytest.mark.parametrize("out_of_bag", [False, True])
@pytest.mark.slow
def test_a_forest_in_a_pipeline_does_not_understate_its_error(population, out_of_bag):
    model = make_pipeline(StandardScaler(), RandomForestRegressor(20 if out_of_bag else 3, oob_score=out_of_bag))
    options = {"outcomes": ["y"], "replications": 30, "n_jobs": 1, "progress": False}
    results = simstudy.run(population, Stratified("area", 96), {"it": Learner(model, "x + g", "assisted")}, **options)
    assert 0.8 < results.measure("mse_ratio", "it", "mean").value < 2


def test_a_pipeline_gets_the_design_weights(population):
    sample, learner = unequal(population), Learner(make_pipeline(StandardScaler(), LinearRegression()), "x", "assisted")
    assert_allclose(learner(sample, Y).areas, Greg("x")(sample, Y).areas)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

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


AMOUNTS = small_table().assign(sampled=lambda t: t.index < 90, pi=lambda t: 0.2 + 0.1 * (t.index % 4))
RATES = AMOUNTS.assign(y=1.0 * (AMOUNTS["y"] > 27))
NEW_AREAS = {f"A{number}": f"B{9 - number}" for number in range(1, 9)}
CHANGES = {
    "rows": lambda table: table.sample(frac=1, random_state=1),
    "areas": lambda table: table.replace({"area": NEW_AREAS}),
    "categories": lambda table: table.replace({"g": {"a": "z"}}),
    "levels": lambda table: table.assign(g=pd.Categorical(table["g"], ["c", "a", "b"])),
}


def estimates(learner, table, seed=1):
    """The estimates, and any MSEs' roots. The areas are in the order of their first names."""
    population, rows = Population(table, "area", "y"), np.flatnonzero(table["sampled"])
    sample = population.sample(rows, table["pi"].to_numpy()[rows])
    sample.use_streams(lambda name: np.random.default_rng(seed), "it")
    estimate = learner(sample, Y)
    columns = {"estimate": estimate.areas} | ({} if estimate.mse is None else {"root_mse": np.sqrt(estimate.mse)})
    first_names = {new: old for old, new in NEW_AREAS.items()}
    return pd.DataFrame(columns, population.frame.labels).rename(first_names).sort_index().to_numpy()


@pytest.fixture(scope="module")
def merf(tmp_path_factory):
    """The catalogue's MERF, with fewer trees and turns."""
    file = tmp_path_factory.mktemp("merf") / "units.csv"
    AMOUNTS.to_csv(file, index=False)
    keys = {"population": str(file), "area": "area", "outcomes": ["y"], "covariates": "x + g"}
    keys |= {"sampler": "srs", "sampler.n": 90, "estimators": ["MERF"]}
    keys |= {"methods.MERF.model.n_estimators": 25, "methods.MERF.max_steps": 2}
    return load_study(**keys).scenarios[0].estimators["MERF"]


@pytest.mark.parametrize("table", [AMOUNTS, RATES], ids=["amounts", "rates"])
@pytest.mark.parametrize(
    "learner",
    [
        Learner(Ridge(20), "x * g + (1 | area)", max_steps=3),
        Learner(Ridge(20), "x + area", "assisted"),
        Learner(KNeighborsRegressor(), "x + g", "assisted"),
        Learner(KNeighborsRegressor(), "x + g + (1 | area)", max_steps=2),
        Learner(GridSearchCV(Ridge(), {"alpha": [0.1, 3, 10]}, cv=2), "x + g"),
    ],
    ids=["mixed ridge", "assisted ridge", "assisted neighbours", "mixed neighbours", "search"],
)
def test_names_and_order_do_not_matter(learner, table):
    expected = estimates(learner, table)
    for name, change in CHANGES.items():
        assert_allclose(estimates(learner, change(table)), expected, rtol=1e-9, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("table", [AMOUNTS, RATES.assign(x=RATES["x"] // 3)], ids=["amounts", "units that tie"])
def test_the_order_of_rows_and_the_names_of_areas_do_not_matter_to_merf(merf, table):
    changed = CHANGES["areas"](CHANGES["rows"](table))
    assert_allclose(estimates(merf, changed), estimates(merf, table), rtol=1e-9)


@pytest.mark.slow
def test_the_names_of_categories_change_merf_only_by_chance(merf):
    """A forest draws its features by position, so only the mean over its seeds is the same."""
    groups = np.where(AMOUNTS["area"] < "A4", "a", np.array(list("bcdefg"))[AMOUNTS.index % 6])
    table = AMOUNTS.assign(g=groups, y=AMOUNTS["y"] + 30 * (groups == "a"))
    renamed = CHANGES["categories"](table)
    differences = np.array([estimates(merf, renamed, seed) - estimates(merf, table, seed) for seed in range(20)])
    assert (np.abs(differences.mean(axis=0)) < 4 * differences.std(axis=0, ddof=1) / np.sqrt(20)).all()


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (DecisionTreeRegressor(), "assisted"),
        (make_pipeline(StandardScaler(), GradientBoostingRegressor(n_estimators=5)), "synthetic"),
        (HistGradientBoostingRegressor(max_iter=5), "synthetic"),
        (LinearRegression(), "mixed"),
        (KNeighborsRegressor(), "assisted"),
        (TransformedTargetRegressor(Lasso(0.1), transformer=StandardScaler()), "synthetic"),
    ],
)
def test_the_unit_of_the_outcome_does_not_matter(model, kind):
    learner = Learner(model, "x + g", kind, max_steps=3)
    expected = estimates(learner, AMOUNTS)
    for unit in (1e-12, 1e12):
        assert_allclose(estimates(learner, AMOUNTS.assign(y=AMOUNTS["y"] * unit)) / unit, expected, rtol=1e-9)


@pytest.mark.slow
def test_the_unit_of_the_outcome_does_not_matter_to_merf(merf):
    expected = estimates(merf, AMOUNTS)
    for unit in (1e-12, 1e-5, 1e12):
        assert_allclose(estimates(merf, AMOUNTS.assign(y=AMOUNTS["y"] * unit)) / unit, expected, rtol=1e-9)

"""The periods, clusters, constants and correlated effects of `population=model`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.populations import FromModel

NORMAL = {"distribution": "norm"}


def generated(neighbours=None, **options):
    return FromModel(**{"outcomes": {"y": "0"}, **options})(np.random.default_rng(0), neighbours)


def test_the_draws_are_scipys_in_the_order_of_the_arguments():
    table = generated(
        areas=3,
        area_size=2,
        area_covariates={"z": {"distribution": "gamma", "a": 2}},
        covariates={"x": {**NORMAL, "loc": "z", "scale": [1, 2, 3]}},
        effects={"none": {**NORMAL, "scale": 0}, "u": {**NORMAL, "scale": 0.3}},
        errors={"e": {**NORMAL, "loc": 1}},
    ).data
    rng = np.random.default_rng(0)
    z = stats.gamma.rvs(2, size=3, random_state=rng).repeat(2)
    x = stats.norm.rvs(z, [1, 1, 2, 2, 3, 3], size=6, random_state=rng)
    u = stats.norm.rvs(0, 0.3, size=3, random_state=rng).repeat(2)
    e = stats.norm.rvs(1, size=6, random_state=rng)
    assert np.array_equal(table[["z", "x", "u", "e"]], np.column_stack([z, x, u, e]))


def test_constants_serve_expressions_and_parameters_and_are_not_columns():
    errors = {"e": {"distribution": "uniform", "loc": "low", "scale": "T / 1000"}}
    table = generated(areas=2, constants={"low": 7, "T": 2, "gone": None}, errors=errors, outcomes={"y": "T * e"}).data
    assert list(table) == ["area", "e", "y"]
    assert table["y"].between(14, 14.004).all()


def test_given_values_are_a_list_with_one_for_each_area_or_one_number():
    table = generated(areas=3, area_size=2, area_covariates={"psi": [2, 4.5, 6], "n": 10}, covariates={"x": [3, 2, 1]})
    assert table.data[["psi", "n", "x"]].to_numpy().tolist() == [
        row for row in ([2, 10, 3], [4.5, 10, 2], [6, 10, 1]) for _ in range(2)
    ]


def test_every_period_has_the_areas_size_and_clusters_share_it_evenly():
    table = generated(areas=2, area_size=[7, 4], periods=2, clusters=[3, 4]).data
    sizes = table.groupby(["area", "period", "cluster"]).size()
    assert sizes[1].to_dict() == {(t, k): size for t in (1, 2) for k, size in ((1, 3), (2, 2), (3, 2))}
    assert sizes[2].to_dict() == {(t, k): 1 for t in (1, 2) for k in (1, 2, 3, 4)}


def test_each_variable_has_one_value_for_each_of_its_own_things():
    groups = ["cluster_covariates", "period_covariates", "cluster_effects", "period_effects"]
    population = generated(areas=3, area_size=8, periods=5, clusters=4, **{x: {x: NORMAL} for x in groups})
    table, again = population.data, population.redrawn(np.random.default_rng(1)).data
    for name in groups:
        tier = name.partition("_")[0]
        assert table[name].nunique() == {"cluster": 12, "period": 15}[tier]
        assert (table.groupby(["area", tier])[name].nunique() == 1).all()
        assert table[name].equals(again[name]) == (name in population.frame.data) == name.endswith("covariates")


def test_expressions_see_the_numbers_of_the_area_the_period_and_the_cluster():
    table = generated(
        areas=2,
        area_size=3,
        periods=2,
        clusters=3,
        area_covariates={"a": "100 * area"},
        cluster_covariates={"c": "a + cluster"},
        period_effects={"p": "a + 10 * period"},
        outcomes={"y": "c + p"},
    ).data
    assert table["y"].tolist() == [200 * d + 10 * t + k for d in (1, 2) for t in (1, 2) for k in (1, 2, 3)]


def covariance_of_redraws(population, count=6000):
    rng = np.random.default_rng(2)
    return np.cov([population.redraw(rng)["y"] for _ in range(count)], rowvar=False)


def assert_is_near(found, expected, count=6000):
    errors = np.sqrt((np.outer(np.diag(expected), np.diag(expected)) + expected**2) / count)
    assert np.abs((found - expected) / errors).max() < 4


@pytest.mark.parametrize("kind", ["sar", "car"])
def test_a_spatial_effect_has_the_covariance_of_its_formula(kind):
    """Area 1 touches three others, and area 5 is an island."""
    pairs = pd.DataFrame({"from": [1, 1, 1, 2], "to": [2, 3, 4, 3]})
    effects = {"u": {**NORMAL, "scale": 2, kind: "rho"}}
    population = generated(pairs, areas=5, area_size=1, constants={"rho": 0.7}, effects=effects, outcomes={"y": "u"})
    a = np.zeros((5, 5))
    a[pairs["from"] - 1, pairs["to"] - 1] = a[pairs["to"] - 1, pairs["from"] - 1] = 1
    d = np.maximum(a.sum(axis=1), 1)
    root = np.eye(5) - 0.7 * a / d[:, None]
    precision = root.T @ root if kind == "sar" else np.diag(d) - 0.7 * a
    assert_is_near(covariance_of_redraws(population), 4 * np.linalg.inv(precision))


def test_an_autoregressive_effect_is_stationary_from_the_first_period_and_independent_between_areas():
    effects = {"w": {**NORMAL, "scale": [1, 2], "ar1": -0.8}}
    population = generated(areas=2, area_size=1, periods=4, period_effects=effects, outcomes={"y": "w"})
    lags = np.abs(np.subtract.outer(np.arange(4), np.arange(4)))
    assert_is_near(covariance_of_redraws(population), np.kron(np.diag([1, 4]), (-0.8) ** lags / (1 - 0.64)))


@pytest.mark.parametrize(("column", "key"), [("period", "periods"), ("cluster", "clusters")])
def test_periods_or_clusters_can_be_areas_below_a_level(column, key):
    study = simstudy.load_study(
        None,
        "population=model",
        f"population.{key}=2",
        "population.areas=4",
        "population.area_column=domain",
        "population.area_covariates.region=ceiling(domain / 2)",
        f"population.outcomes.y=10 * domain + {column}",
        "population.redraw_covariates=true",
        f"area=[domain,{column}]",
        "levels=[domain,region]",
        "redraw_outcomes=true",
        "sampler=srs",
        "sampler.n=100",
        "estimators=[Hajek]",
    )
    population = study.replay(1).population
    assert list(population.frame.labels[:3]) == ["1 / 1", "1 / 2", "2 / 1"]
    assert population.true_means(simstudy.Target("y")) == pytest.approx(
        [11, 12, 21, 22, 31, 32, 41, 42, 11.5, 21.5, 31.5, 41.5, 16.5, 36.5, 26.5]
    )


def test_a_scenario_changes_a_constant_and_the_area_follows_its_columns_name():
    study = simstudy.load_study(
        None,
        "population=model",
        "population.area_column=domain",
        "population.outcomes.y=slope * domain",
        "grid={population.constants.slope: [2, 5]}",
        "sampler=srs",
        "sampler.n=100",
        "estimators=[Hajek]",
    )
    populations = [study.replay(1, scenario.name).population for scenario in study.scenarios]
    assert [(population.area, population.y("y").max()) for population in populations] == [
        ("domain", 100),
        ("domain", 250),
    ]


def test_a_constant_that_nothing_uses_is_pointed_out(caplog):
    with caplog.at_level("INFO", "simstudy"):
        generated("line", constants={"rho": 0.5, "rh0": 0.9}, effects={"u": {**NORMAL, "sar": "rho"}})
    assert caplog.messages == ["No variable of the population uses the constant rh0."]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster_effects": {"v": NORMAL}}, "cluster_effects.v needs population.clusters"),
        ({"period_covariates": {"v": NORMAL}}, "period_covariates.v needs population.periods"),
        ({"area_size": 5, "clusters": 6}, "5 units, which are too few for 6 clusters"),
        ({"clusters": [2, 3]}, "lists 2 numbers"),
        ({"periods": 0}, "population.periods must be a whole number"),
        ({"periods": 10**6}, "size must be at most"),
        ({"constants": {"a": "b"}}, "constants.a must be a number"),
        ({"constants": {"y": 1}}, "names y more than once"),
        ({"periods": 2, "covariates": {"period": "1"}}, "names period more than once"),
        ({"effects": {"u": {**NORMAL, "sar": 0.5}}}, "Set neighbours to a file"),
        ({"effects": {"u": {**NORMAL, "sar": 1}}}, "above -1 and below 1"),
        ({"effects": {"u": {**NORMAL, "sar": "rh"}}, "constants": {"rho": 0}}, "Did you mean 'rho'"),
        ({"effects": {"u": {**NORMAL, "sar": 0.1, "car": 0.1}}}, "both sar and car"),
        ({"effects": {"u": {**NORMAL, "ar1": 0.1}}}, "population.period_covariates or population.period_effects"),
        ({"effects": {"u": [1, 2]}}, "lists 2 numbers"),
        ({"periods": 2, "effects": {"u": "period"}}, "one value for each area, so it cannot use 'period'"),
        ({"periods": 2, "clusters": 2, "period_effects": {"u": "cluster"}}, "cannot use 'cluster'"),
        ({"covariates": {"x": "u"}, "effects": {"u": NORMAL}}, "Unknown constant or earlier variable 'u'"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        generated(**options)

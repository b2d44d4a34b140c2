"""Targets that are not means: their definitions, and the weighted estimators of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simstudy
from simstudy import Estimate, InputError, Population, Target
from simstudy.estimators import Eblup, FayHerriot, Greg, Hajek, HorvitzThompson, WeightedMean
from simstudy.populations import Households
from simstudy.samplers import Stratified
from simstudy.textbook import inequality
from simstudy.weights import BlupWeights, CalibratedWeights
from tests.support import ORACLE, draw, oracle, sample_mean, small_table

DATA, R = pd.read_csv(ORACLE / "inequality_data.csv"), oracle("inequality")
QUIET = {"progress": False, "n_jobs": 1}


def spread(y, weights):
    return np.average((y - np.average(y, weights=weights)) ** 2, weights=weights) ** 0.5


def estimated(outcome, estimand, **options):
    areas = DATA.groupby("area", as_index=False)["w"].sum().rename(columns={"w": "N"})
    keys = {"area": "area", "outcomes": outcome, "weight": "w", "count": "N", "estimands": [estimand], **options}
    return simstudy.estimate(DATA.assign(unit=DATA.index), areas, [Hajek()], **keys).estimates


@pytest.mark.parametrize("case", [case for case in R if " " in case])
def test_direct_estimates_equal_laekens(case):
    assert_allclose(estimated(*case.split())["estimate"], R[case]("estimate"), rtol=1e-10)


@pytest.mark.parametrize(("estimand", "tolerance"), [("gini", 0.02), ("median", 0.1), (spread, 0.2)])
def test_variances_are_near_those_of_rs_survey(estimand, tolerance):
    """The Gini's is survey's jackknife. A user's function has 200 sets of weights, and so an error of 10%."""
    expected = R["variances"](getattr(estimand, "__name__", estimand))
    assert estimated("y", estimand, cluster="unit")["mse"].iloc[-1] == pytest.approx(expected[0], rel=tolerance)


def test_where_the_weight_splits_exactly_two_values_are_averaged():
    y = np.arange(1.0, 11)
    assert [Target("y", name).value(y) for name in ("median", "q20", "quintile_share")] == [5.5, 2.5, 19 / 3]


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 4)), min_size=2, max_size=20))
def test_each_statistic_equals_the_textbooks_and_takes_a_weight_as_that_many_copies(units):
    y, w = np.array(units, dtype=float).T
    expected = {
        "q25": inequality.quantile(y, w, 0.25),
        "gini": inequality.gini(y, w),
        "quintile_share": inequality.quintile_share(y, w),
    }
    for name, value in expected.items():
        target = Target("y", name)
        actual = [target.value(y, w), target.value(y.repeat(w.astype(int))), *target.value([y, y[::-1]][:1], w / 7)]
        assert_allclose(actual, value, atol=1e-12)


def test_the_populations_truth_is_that_of_all_its_units_and_people_count():
    table = small_table().assign(members=lambda t: 1 + t.index % 3)
    people = table.loc[table.index.repeat(table["members"])]
    rows = simstudy.run(
        Population(table, "area", "y", persons="members"),
        Stratified("area", 64),
        [Hajek()],
        estimands=["median", spread, "poverty_severity"],
        poverty_line=26,
        replications=1,
        **QUIET,
    ).replicates()
    expected = {
        "median": np.median,
        "spread": np.std,
        "poverty_severity": lambda y: np.mean((np.maximum(26 - y, 0) / 26) ** 2),
    }
    for name, function in expected.items():
        truth = [*(function(y.to_numpy()) for _, y in people.groupby("area")["y"]), function(people["y"].to_numpy())]
        assert_allclose(rows.loc[rows["estimand"] == name, "truth"], truth)


@pytest.mark.parametrize("estimator", [HorvitzThompson(), Greg("x"), WeightedMean(BlupWeights("x + (1 | area)"))])
def test_every_weighted_estimator_applies_the_function_to_its_own_weights(population, estimator):
    sample = draw(population)
    estimate, y = estimator(sample, Target("y", "gini")), sample.y(Target("y"))
    assert estimate.population == pytest.approx(inequality.gini(y, estimate.weights))
    assert estimate.weights @ y / len(population) == pytest.approx(estimator(sample, Target("y")).population)


def test_negative_weights_are_set_to_zero_and_counted(population):
    sample = population.sample(np.argsort(population.data["x"].to_numpy())[:90], 1 / 3)
    weights = CalibratedWeights("x")(sample, Target("y")).values
    estimate = Hajek(CalibratedWeights("x"))(sample, Target("y", "median"))
    assert estimate.diagnostics["negative_weights"] == (weights < 0).sum() > 0 and "set to 0" in estimate.notes[0]
    assert estimate.population == inequality.quantile(sample.y(Target("y"))[weights > 0], weights[weights > 0], 0.5)


@pytest.mark.parametrize("estimand", ["gini", "quintile_share", "median"])
def test_the_design_variance_is_the_variance_over_samples(estimand):
    estimators = {"Hajek": Hajek(), "GREGW": Hajek(CalibratedWeights("log_x"))}
    options = {"outcomes": ["income"], "estimands": [estimand], "replications": 400, **QUIET}
    results = simstudy.run(Households(4000, 2), Stratified("area", 800), estimators, **options)
    for name in estimators:
        ratio = results.measure("mse_ratio", name, "population")
        assert abs(ratio.value - 1) < 3 * ratio.mcse < 0.3


def test_an_estimator_of_means_is_refused_by_name_unless_it_is_marked(population):
    @simstudy.any_estimand
    def marked(sample, target):
        return Estimate(sample.values(target).groupby(sample.area).agg(target.value))

    def run(estimators):
        options = {"outcomes": ["y"], "estimands": ["mean", "median"], "replications": 2, **QUIET}
        return simstudy.run(population, Stratified("area", 64), estimators, **options)

    limited = {"Mine": sample_mean, "EBLUP": Eblup("x + (1 | area)"), "FH": FayHerriot(direct=sample_mean)}
    with pytest.raises(InputError, match="Mine, EBLUP, FH can only estimate means, and so not the median"):
        run({"Hajek": Hajek(), **limited})
    results = run([marked, Hajek()])
    assert_allclose(results.estimates("marked", estimand="median"), results.estimates("Hajek", estimand="median"))
    assert results.by_replicate("marked", estimand="median")["estimate"].isna().all()  # not a mean of medians


def test_a_medians_interval_covers_on_heaped_values():
    y = 250 * np.round(np.random.default_rng(0).lognormal(7.5, 0.5, 20_000) / 250)
    population = Population(pd.DataFrame({"area": np.arange(20_000) % 20, "y": y}), "area", "y")
    results = simstudy.run(
        population, Stratified("area", 2000), [Hajek()], estimands=["median"], replications=20, **QUIET
    )
    assert results.measure("coverage", "Hajek", "mean").value > 0.94

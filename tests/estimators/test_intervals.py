"""The intervals of design-based estimators."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
from simstudy import Estimate, Population, Target
from simstudy.estimators import Greg, Hajek, HorvitzThompson
from simstudy.populations import Elliott, Glmm
from simstudy.samplers import Poisson, Pps, SimpleRandom, Stage, Stratified
from simstudy.textbook import intervals
from tests.estimators.test_design_based import DATA, stored_sample
from tests.support import Y, draw, oracle, small_table

RATES, POOR = oracle("rates"), Target("y", "poverty_rate", 13)
KINDS = {"wilson": "wilson", "beta": "korn_graubard"}


def ends(estimate):
    return np.column_stack([estimate.interval, estimate.population_interval])


@pytest.mark.parametrize("case", RATES)
def test_a_rates_interval_equals_that_of_svyciprop(case):
    design, method = case.split()
    sample = stored_sample(design, DATA if design == "srs" else DATA.assign(area=DATA["stratum"]))
    actual = Hajek(rate_interval=KINDS[method])(sample, POOR)
    assert_allclose(ends(actual), [RATES[case]("lower"), RATES[case]("upper")], rtol=1e-8)


def test_a_rates_interval_equals_the_textbooks():
    sample = stored_sample("srs")
    wilson, beta = (Hajek(rate_interval=kind)(sample, POOR) for kind in KINDS.values())
    p, mse, n = wilson.areas[1], wilson.mse[1], sample.counts[1]
    assert_allclose(ends(wilson)[:, 1], intervals.wilson(p, mse, n - 1))
    assert_allclose(ends(beta)[:, 1], intervals.korn_graubard(p, mse, n - 1, n))


def test_where_no_sampled_unit_is_poor_the_interval_is_clopper_and_pearsons_at_the_effective_size(population):
    sample = draw(population)
    actual = Hajek(rate_interval="korn_graubard")(sample, Target("y", "poverty_rate", 1))
    effective = 8 / (1 - 8 / sample.frame.sizes)
    assert_allclose(actual.interval, [np.zeros(8), 1 - 0.025 ** (1 / effective)])
    assert not actual.mse.any()


@pytest.mark.parametrize("kind", KINDS.values())
def test_a_census_has_no_width(population, kind):
    actual = Hajek(rate_interval=kind)(
        population.sample(np.arange(len(population)), 1), Target("y", "poverty_rate", 24)
    )
    assert_allclose(actual.interval, [actual.areas] * 2, atol=1e-5)


@given(
    st.integers(0, 1000),
    st.floats(15, 40),
    st.sampled_from(["poverty_rate", "poverty_gap"]),
    st.sampled_from([Hajek, HorvitzThompson, partial(Greg, "x")]),
    st.sampled_from(list(KINDS.values())),
)
def test_a_rates_interval_has_width_and_stays_within_0_and_1(population, seed, line, estimand, estimator, kind):
    sample = Pps("x", 40)(population, np.random.default_rng(seed))
    actual = estimator(rate_interval=kind)(sample, Target("y", estimand, line))
    lower, upper = ends(actual)[:, ~np.isnan([*actual.mse, actual.population_mse])]
    assert ((lower >= 0) & (lower < upper) & (upper <= 1)).all()


def test_any_estimators_default_interval_for_a_rate_is_cut_at_0_and_1(population):
    def vague(sample, target):
        return Estimate(np.full(8, 0.1), mse=np.full(8, 0.25))

    options = {"outcomes": ["y"], "estimands": ["mean", "poverty_rate"], "replications": 1, "n_jobs": 1}
    results = simstudy.run(population, SimpleRandom(20), [vague], **options)
    for estimand, expected in {"poverty_rate": [0, 1], "mean": [0.1 - 0.98, 0.1 + 0.98]}.items():
        actual = [results.estimates("vague", estimand=estimand, quantity=end).iloc[0, 0] for end in ("lower", "upper")]
        assert_allclose(actual, expected, atol=1e-4)


@pytest.mark.parametrize("estimator", [Hajek(), Greg("x"), HorvitzThompson()], ids=["Hajek", "GREG", "HT"])
def test_an_areas_corrected_interval_equals_the_textbooks(estimator):
    table = small_table().assign(y=lambda t: np.exp(t["y"] / 8))
    population = Population(table, "area", "y")
    sample = Poisson(n=90, size="x")(population, np.random.default_rng(3))
    y, w, pi, codes = sample.y(Y), sample.d, sample.pi, sample.codes
    X = np.column_stack([np.ones(len(y)), sample.data["x"]])
    e = y - X @ np.linalg.solve(X.T * w @ X, X.T * w @ y) if isinstance(estimator, Greg) else y
    gamma = stats.skew(e - pd.Series(e).groupby(codes).transform("mean"))
    actual, missed = estimator(sample, Y), []
    for d in np.flatnonzero(sample.counts > 1):
        i, df = codes == d, sample.counts[d] - 1
        if isinstance(estimator, Hajek):
            missed.append(intervals.missed_by_ratio(w[i], e[i], pi[i], 1 - pi[i]))
        else:
            missed.append(intervals.missed_by_total(w[i], e[i], sample.frame.sizes[d], (1 - pi[i]) @ w[i] ** 2, df))
        expected = intervals.corrected_interval(actual.areas[d], actual.mse[d], missed[-1], df, w[i], gamma)
        assert_allclose(ends(actual)[:, d], expected, rtol=1e-9)
    assert max(missed) > 0 and abs(gamma) > 0.3


def test_a_cluster_counts_as_one_unit_with_its_mean():
    table = small_table().iloc[:120]
    pi = np.random.default_rng(0).uniform(0.1, 0.6, 60)
    single = Population(table, "area", "y").sample(np.arange(60), pi)
    doubled = Population(pd.concat([table, table]), "area", "y")
    rows, both = np.append(np.arange(60), 120 + np.arange(60)), np.tile(pi, 2)
    clustered = doubled.sample(rows, both, Stage(both, clusters=rows % 120))
    for estimator in (Hajek(), Greg("x")):
        assert_allclose(ends(estimator(clustered, Y)), ends(estimator(single, Y)))


@pytest.mark.parametrize(
    ("population", "sampler"),
    [
        (Elliott(20_000, alpha0=-3.5, alpha1=1.5), Poisson(probability="pi")),
        (Glmm(30, 40, area_sd=2), Stratified("area", 90, "equal")),
    ],
    ids=["uneven weights", "three units an area"],
)
def test_the_corrected_interval_covers_where_the_plain_one_does_not(population, sampler):
    estimators = {"Hajek": Hajek(), "GREG": Greg(), "plain": Hajek(degrees_of_freedom="design")}
    results = simstudy.run(population, sampler, estimators, replications=100, n_jobs=1, progress=False)
    coverage = {name: results.measure("coverage", name, "mean").value for name in estimators}
    assert coverage["plain"] < 0.85
    assert 0.92 < coverage["Hajek"] < 0.98 and 0.92 < coverage["GREG"] < 0.98


def test_the_total_of_a_rare_case_has_width_where_the_areas_size_is_known():
    population = Population(small_table().assign(y=0.0), "area", "y")
    lower, upper = HorvitzThompson()(draw(population), Target("y", "total")).interval
    assert (lower == 0).all() and (upper > 0.1).all()

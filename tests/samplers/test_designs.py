"""Each design keeps its promises: its probabilities, and its variance estimator."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from simstudy import InputError, Population
from simstudy.estimators import HorvitzThompson
from simstudy.samplers import Clustered, Informative, Nonresponse, Poisson, Pps, SimpleRandom, Stratified, Systematic
from simstudy.samplers.strata import capped_probabilities
from tests.support import Y, small_table

TABLE = pd.DataFrame(
    {
        "area": list("ababbaab"),
        "stratum": list("ssstttts"),
        "cluster": [1, 1, 1, 2, 2, 3, 4, 4],
        "x": [1.0, 2, 30, 3, 9, 4, 2, 5],
        "y": [3.0, 1, 40, 7, 12, 2, 6, 9],
    }
)
TINY = Population(TABLE, "area", "y")
EXACT = {
    "simple": SimpleRandom(3),
    "stratified": Stratified("stratum", allocation={"s": 2, "t": 3}),
    "poisson": Poisson(4, "x"),
    "one stage": Clustered("cluster", 2),
    "two stages": Clustered("cluster", 3, per_cluster=2),
    "stratified clusters": Clustered("cluster", 4, per_cluster=2, by="stratum"),
    "per area": SimpleRandom(None, per_area={"a": 2, "b": 9}),
    "listed clusters": Clustered("cluster", None, per_cluster=2, by="stratum", allocation={"s": 2, "t": 2}),
}
APPROXIMATE = {
    "pps per area": Pps("x", per_area=2),
    "systematic": Systematic(3, "x"),
    "pps": Pps("x", 4),
    "stratified pps": Pps("x", 4, "stratum"),
    "informative": Informative("y", 4, "stratum"),
    "pps clusters": Clustered("cluster", 2, per_cluster=2, pps=True),
}
DESIGNS = EXACT | APPROXIMATE


@pytest.mark.parametrize("name", DESIGNS)
def test_frequencies_match_the_stated_probabilities(name):
    rng, counts, stated = np.random.default_rng(6), np.zeros(8), np.zeros(8)
    for _ in range(4000):
        sample = DESIGNS[name](TINY, rng)
        assert len(set(sample.rows)) == len(sample)
        counts[sample.rows] += 1
        stated[sample.rows] = sample.pi
    assert min(stats.binomtest(int(count), 4000, pi).pvalue for count, pi in zip(counts, stated, strict=True)) > 1e-3
    assert sample.population_pi is None if name == "informative" else np.allclose(sample.population_pi, stated)


def every_sample(name):
    """All samples, found by drawing, with their exact probabilities from counting."""
    rng = np.random.default_rng(0)
    samples = {frozenset(one.rows): one for one in (DESIGNS[name](TINY, rng) for _ in range(3000))}
    if name == "poisson":
        pi = capped_probabilities(TABLE["x"].to_numpy(), np.zeros(8, int), 4)
        masks = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(bool)
        stage = lambda mask: type(next(iter(samples.values())).stages[0])(pi[mask], fixed_size=False)  # noqa: E731
        return [(TINY.sample(np.flatnonzero(m), pi[m], stage(m)), np.where(m, pi, 1 - pi).prod()) for m in masks]
    # Within these designs, all choices of clusters are equally likely, and so are the samples given one.
    clusters = {
        rows: frozenset(zip(*(TABLE.loc[list(rows), key] for key in _keys(name)), strict=True)) for rows in samples
    }
    ways = pd.Series(list(clusters.values())).value_counts()
    return [(one, 1 / len(ways) / ways[clusters[rows]]) for rows, one in samples.items()]


def _keys(name):
    if name in ("stratified clusters", "listed clusters"):
        return ["stratum", "cluster"]
    return ["cluster"] if name in ("one stage", "two stages") else ["y"]


@pytest.mark.parametrize("name", [*EXACT, "systematic"])
def test_over_every_sample_ht_is_unbiased_and_so_is_its_variance_where_that_is_exact(name):
    samples, chances = zip(*every_sample(name), strict=True)
    actual = [HorvitzThompson()(sample, Y) for sample in samples]
    errors = np.array([[*one.areas, one.population] for one in actual]) - TINY.true_means(Y)
    assert sum(chances) == pytest.approx(1)
    assert_allclose(chances @ errors, 0, atol=1e-10)
    if name in EXACT:
        assert_allclose(chances @ np.array([[*one.mse, one.population_mse] for one in actual]), chances @ errors**2)


def test_over_every_order_and_start_pps_has_exactly_its_probabilities():
    import itertools

    from simstudy.samplers.draws import systematic

    pi, counts = np.array([0.1, 0.3, 0.7, 0.9]), np.zeros(4)
    for *swaps, start in itertools.product(range(4), range(3), range(2), range(1), range(10)):
        uniform = (np.array([*swaps, start]) + 0.5) / [4, 3, 2, 1, 10]
        counts[systematic(np.arange(4), pi, np.array([4]), np.array([2]), uniform)] += 1
    assert_allclose(counts / 240, pi)


def test_probabilities_above_1_are_capped_again_and_again():
    actual = capped_probabilities(np.array([100.0, 12, 4, 2, 2]), np.zeros(5, int), 3)
    assert actual.tolist() == [1, 1, 0.5, 0.25, 0.25]


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=30), st.data())
def test_a_pps_sample_always_has_its_size(sizes, data):
    n = data.draw(st.integers(1, len(sizes)))
    sample = Pps("x", n)(
        Population(pd.DataFrame({"area": 1, "x": sizes, "y": 0}), "area", "y"), np.random.default_rng(n)
    )
    assert len(set(sample.rows)) == n and sample.population_pi.sum() == pytest.approx(n)


@pytest.mark.parametrize("sampler", [Pps("x", 3), Poisson(3, "x")])
@pytest.mark.parametrize("size", [0, -2])
def test_a_size_of_0_or_less_is_reported(sampler, size):
    with pytest.raises(InputError, match=r"'x' must be above 0, and is not in row 3"):
        sampler(Population(TABLE.replace({"x": {30: size}}), "area", "y"), np.random.default_rng(0))


def test_the_informative_design_has_the_papers_probabilities(population):
    sample, data = Informative("y", 32, "area", "equal")(population, np.random.default_rng(0)), population.data
    q = pd.cut(data["y"].rank(pct=True), [0, 0.253, 0.501, 1], labels=[0.1, 0.2, 0.4]).astype(float)
    assert_allclose(sample.pi, (4 * q / q.groupby(data["area"]).transform("sum"))[sample.rows])


def test_neymans_allocation_follows_size_times_spread(population):
    groups = population.data.groupby(population.frame.codes)["y"]
    shares = groups.size() * groups.std()
    counts = Stratified("area", 60, "neyman")(population, np.random.default_rng(0)).counts
    assert counts.sum() == 60 and np.abs(counts - 60 * shares / shares.sum()).max() < 1


@pytest.mark.parametrize("name", ["stratified", "one stage", "two stages", "poisson"])
def test_units_respond_with_their_stated_probabilities(name):
    sampler, rng, counts = Nonresponse(DESIGNS[name], 0.6, "y", -1.5), np.random.default_rng(1), np.zeros(8)
    chances, y = sampler.probabilities(TINY), TABLE["y"]
    assert chances.mean() == pytest.approx(0.6)
    assert np.polyfit((y - y.mean()) / y.std(ddof=0), np.log(chances / (1 - chances)), 1)[0] == pytest.approx(-1.5)
    for _ in range(2000):
        counts[(sample := sampler(TINY, rng)).rows] += 1
        assert np.isfinite(HorvitzThompson()(sample, Y).population)
    expected = chances * DESIGNS[name](TINY, rng).population_pi
    assert min(stats.binomtest(int(count), 2000, p).pvalue for count, p in zip(counts, expected, strict=True)) > 1e-3


def test_weights_are_adjusted_by_the_observed_rate_and_never_by_the_true_one():
    population = Population(small_table(), "area", "y")
    rates, design = {"a": 0.3, "b": 0.6, "c": 1}, Stratified("area", 120)
    adjusted, raw = (
        Nonresponse(design, rates, "g", adjust=adjust, classes="area")(population, np.random.default_rng(0))
        for adjust in (True, False)
    )
    assert_allclose(np.bincount(adjusted.codes, 1 / adjusted.pi), population.frame.sizes)
    assert raw.pi.tolist() == design(population, np.random.default_rng(0)).population_pi[raw.rows].tolist()
    assert adjusted.population_inclusion_probability is None

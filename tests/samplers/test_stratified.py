import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from simstudy import InputError, Population, load_study
from simstudy.samplers import Clustered, Stratified
from tests.support import small_population, small_table


def test_every_possible_sample_is_equally_likely():
    population = Population(pd.DataFrame({"h": list("abababaa"), "y": 1.0}), "h", "y")
    sampler, rng = Stratified("h", allocation={"a": 3, "b": 2}), np.random.default_rng(0)
    seen = Counter(frozenset(sampler(population, rng).rows.tolist()) for _ in range(9000))
    possible = itertools.product(itertools.combinations([0, 2, 4, 6, 7], 3), itertools.combinations([1, 3, 5], 2))
    assert set(seen) == {frozenset(a + b) for a, b in possible}
    assert chisquare(list(seen.values())).pvalue > 0.001


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=9), st.floats(0, 1), st.sampled_from(["equal", "proportional"])
)
def test_a_sample_has_n_distinct_units_whose_weights_sum_to_each_stratum(sizes, share, allocation):
    n = round(len(sizes) + share * (sum(sizes) - len(sizes)))
    sample = Stratified("area", n, allocation)(small_population(sizes=sizes), np.random.default_rng(0))
    assert len(set(sample.rows)) == len(sample) == n
    assert np.bincount(sample.codes, 1 / sample.pi) == pytest.approx(sizes)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"n": 25}, [1, 6, 18]),
        ({"n": 24, "allocation": "equal"}, [4, 10, 10]),
        ({"n": 20, "minimum": 4}, [4, 4, 12]),
        ({"n": 12, "allocation": {"A1": 1, "A2": 2, "A3": 3}}, [2, 4, 6]),
        ({"allocation": [2, 0, 5]}, [2, 0, 5]),
        ({"allocation": {"A2": 3}}, [0, 3, 0]),
        ({"n": 20, "minimum": 2, "allocation": [0, 1, 3]}, [0, 5, 15]),
        ({"n": 20, "allocation": {"A1": 1, "A3": 1}}, [4, 0, 16]),
        ({"per_area": 5}, [4, 5, 5]),
        ({"per_area": 5, "allocation": "equal"}, [4, 5, 5]),
        ({"per_area": [9, 0, 2]}, [4, 0, 2]),
        ({"per_area": {"A3": 7, "A1": 1}}, [1, 0, 7]),
    ],
)
def test_allocations_match_those_worked_by_hand(options, expected):
    sample = Stratified("area", **options)(small_population(sizes=[4, 24, 72]), np.random.default_rng(0))
    assert sample.counts.tolist() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 101}, "only 100 units"),
        ({"n": 2}, "at least 3"),
        ({"allocation": {"A1": 5, "A2": 2, "A3": 3}}, "5 units from stratum 'A1', which has 4"),
        ({"allocation": [0, 0, 0]}, "empty sample"),
        ({"allocation": {}}, "empty sample"),
        ({"allocation": [1, -1, 2]}, "0 or more"),
        ({"n": 29, "allocation": [1, 1, 0]}, "samples have only 28 units"),
        ({"per_area": 0}, "1 or more"),
        ({"per_area": "five"}, "whole number"),
        ({"per_area": [2, 2]}, "lists 2 sizes, but there are 3 areas"),
        ({"per_area": {"a1": 2}}, "Unknown area 'a1'. Did you mean 'A1'"),
        ({"per_area": 5, "n": 15}, "settles the sample's size, but sampler.n is 15"),
        ({"per_area": 5, "allocation": "neyman"}, "would have no effect"),
        ({"per_area": 5, "minimum": 2}, "would have no effect"),
        ({"allocation": {"a1": 1}}, "Did you mean 'A1'"),
        ({"n": 2.5}, "whole number"),
    ],
)
def test_impossible_allocations_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Stratified("area", **options)(small_population(sizes=[4, 24, 72]), np.random.default_rng(0))


def test_per_area_draws_the_same_units_as_the_allocation_that_it_stands_for(population):
    short, listed = Stratified("area", per_area=15), Stratified("area", allocation=[12, *[15] * 7])
    assert short(population, np.random.default_rng(3)).rows.tolist() == (
        listed(population, np.random.default_rng(3)).rows.tolist()
    )


@pytest.mark.parametrize("by", ["g", ["area", "g"]])
def test_per_area_refuses_other_strata(population, by):
    with pytest.raises(InputError, match=r"makes each area a stratum, but sampler\.by is"):
        Stratified(by, per_area=2)(population, np.random.default_rng(0))


def test_several_columns_may_name_the_strata_and_the_areas():
    table = small_table().rename(columns={"area": "district"})
    population = Population(table.assign(area=table["district"] + " / " + table["g"]), "area", "y")
    sizes = {"A2 / b": 2, "A8 / a": 3}
    for settings in ({"allocation": sizes}, {"per_area": sizes}):
        rows = Stratified(["district", "g"], **settings)(population, np.random.default_rng(0)).rows
        assert Counter(population.data["area"][rows]) == sizes


@pytest.mark.parametrize(
    "keys", ["sampler=srs", "sampler=stratified", "sampler=pps sampler.size=x", "sampler=informative sampler.on=y"]
)
def test_per_area_needs_no_other_size_in_a_config(population, keys):
    overrides = ["population=households", "area=area", "estimators=[HT]", "sampler.per_area=13", *keys.split()]
    sampler = load_study(None, *overrides).scenarios[0].sampler
    assert sampler(population, np.random.default_rng(0)).counts.tolist() == [12, *[13] * 7]


@pytest.mark.parametrize(
    ("clusters", "allocation", "expected"),
    [(None, [1, 0, 3], [1, 0, 3]), (None, {"A2": 5}, [0, 5, 0]), (8, {"A2": 1, "A3": 3}, [0, 2, 6])],
)
def test_clusters_follow_a_listed_allocation(clusters, allocation, expected):
    table = small_table(sizes=[4, 24, 72])
    population = Population(table.assign(pair=table.groupby("area").cumcount() // 2), "area", "y")
    sample = Clustered("pair", clusters, by="area", allocation=allocation)(population, np.random.default_rng(0))
    assert sample.counts.tolist() == [2 * count for count in expected]
    with pytest.raises(InputError, match="3 clusters from stratum 'A1', which has 2"):
        Clustered("pair", None, by="area", allocation=[3, 1, 1])(population, np.random.default_rng(0))

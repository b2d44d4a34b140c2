import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from simstudy import InputError, Population
from simstudy.samplers import Stratified
from tests.support import small_population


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
        ({"allocation": {"A1": 1, "A2": 2}}, "no size for the strata A3"),
        ({"allocation": {"a1": 1}}, "Did you mean 'A1'"),
        ({"n": 2.5}, "whole number"),
    ],
)
def test_impossible_allocations_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Stratified("area", **options)(small_population(sizes=[4, 24, 72]), np.random.default_rng(0))

"""A design may leave strata out, so that their units have an inclusion probability of 0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import Population
from simstudy.estimators import HorvitzThompson, PSpline
from simstudy.samplers import Clustered, Informative, Nonresponse, Pps, Stratified
from tests.support import Y, small_table

TABLE = small_table().assign(village=lambda table: table.groupby("area").cumcount() // 3)
SIZES = [0, 4, 5, 0, 6, 4, 7, 0]
IS_SAMPLED = np.array(SIZES) > 0
WHOLE = Population(TABLE, "area", "y")
KEPT = np.flatnonzero(IS_SAMPLED[WHOLE.frame.codes])
COVERED = Population(TABLE.iloc[KEPT], "area", "y")
DESIGNS = {
    "stratified": lambda sizes: Stratified("area", allocation=sizes),
    "pps": lambda sizes: Pps("x", per_area=sizes),
    "informative": lambda sizes: Informative("x", per_area=sizes, quantiles=[], rates=[1]),
    "clusters": lambda sizes: Clustered("village", None, 2, "area", sizes),
    "pps clusters": lambda sizes: Clustered("village", None, by="area", allocation=sizes, pps=True),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_other_strata_keep_the_probabilities_that_they_would_have_alone(name):
    rng = np.random.default_rng(0)
    expected = np.zeros(len(TABLE))
    expected[KEPT] = DESIGNS[name]([size for size in SIZES if size])(COVERED, rng).population_pi
    sampler, counts = DESIGNS[name](SIZES), np.zeros(len(TABLE))
    for _ in range(2000):
        sample = sampler(WHOLE, rng)
        counts[sample.rows] += 1
    assert_allclose(sample.population_pi, expected)
    assert (np.abs(counts / 2000 - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / 2000)).all()


def test_the_design_variance_is_the_textbooks_over_the_sampled_strata():
    sample = DESIGNS["stratified"](SIZES)(WHOLE, np.random.default_rng(0))
    sizes, counts = WHOLE.frame.sizes[IS_SAMPLED], np.array(SIZES)[IS_SAMPLED]
    variances = TABLE.iloc[sample.rows].groupby("area")["y"].var().to_numpy() * (1 - counts / sizes) / counts
    actual = HorvitzThompson()(sample, Y)
    assert_allclose(actual.mse[IS_SAMPLED], variances)
    assert (actual.areas[~IS_SAMPLED] == 0).all()  # the sum over no units
    assert actual.population_mse == pytest.approx(sizes**2 @ variances / len(TABLE) ** 2)


def test_nonresponse_classes_may_be_unsampled():
    sample = Nonresponse(DESIGNS["stratified"](SIZES), 0.9, classes="area")(WHOLE, np.random.default_rng(0))
    assert_allclose(np.bincount(sample.codes, 1 / sample.pi, 8), WHOLE.frame.sizes * IS_SAMPLED)


def test_a_spline_in_the_probability_is_not_extended_to_0():
    """The outcome is almost exactly a cubic in π, which has the value 1,000 at 0."""
    design = DESIGNS["pps"](SIZES)
    pi = design(WHOLE, np.random.default_rng(0)).population_pi
    y = 1000 * (1 - pi) ** 3 + np.random.default_rng(1).normal(0, 0.01, len(pi))
    sample = design(Population(TABLE.assign(y=y), "area", "y"), np.random.default_rng(0))
    assert_allclose(PSpline()(sample, Y).areas[~IS_SAMPLED], y[pi > 0].mean(), atol=0.1)

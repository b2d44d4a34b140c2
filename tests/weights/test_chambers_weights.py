import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy import EstimationError, Population
from simstudy.weights import BlupWeights, CalibratedWeights, EgregWeights
from tests.matrices import FORMULAS, Matrices
from tests.support import Y, corn, draw, small_population, small_table

ALL = [*map(BlupWeights, FORMULAS), *map(EgregWeights, FORMULAS), CalibratedWeights("x + g")]


@given(st.integers(0, 10**6), st.integers(16, 120), st.sampled_from(ALL))
def test_weights_reproduce_the_totals(seed, n, weighting):
    population = small_population(seed % 5)
    sample = draw(population, seed, n)
    matrices, weights = Matrices(population, sample, "x + g"), weighting(sample, Y)
    if not weights.diagnostics["unmet_constraints"]:
        assert_allclose(weights.values @ matrices.Xs, matrices.X.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("weighting", ALL)
@pytest.mark.parametrize("absent", ["a", "c"])
def test_a_category_missing_from_the_sample_is_a_failure_that_names_it(population, weighting, absent):
    sample = population.sample(np.flatnonzero(population.data["g"] != absent)[:70], 0.3)
    with pytest.raises(EstimationError, match=f"no unit where g is '{absent}'"):
        weighting(sample, Y)


def test_collinear_margins_and_a_zero_total_are_met():
    table = small_table().assign(centred=lambda t: t["x"] - t["x"].mean(), b=lambda t: 1.0 * (t["g"] == "b"))
    sample = draw(Population(table, "area", "y"))
    weights = CalibratedWeights("centred + x + g + b")(sample, Y)
    columns = ["centred", "x", "b"]
    assert_allclose(weights.values @ sample.data[columns], table[columns].sum(), atol=1e-9)
    assert (weights.diagnostics["rank_deficient"], weights.diagnostics["unmet_constraints"]) == (1, 0)


# An intercept and a slope that are independent at one origin of x are correlated at another.
@pytest.mark.parametrize("weighting", [*(w for w in ALL if "||" not in w.formula), BlupWeights("x * g + (x | area)")])
@pytest.mark.parametrize(
    "change", [{"x": lambda t: t["x"] * 1e6}, {"x": lambda t: t["x"] + 1e6}, {"y": lambda t: t["y"] + 1e7}]
)
def test_scale_and_origin_change_no_weight(weighting, change):
    plain, moved = (draw(Population(t, "area", "y")) for t in (small_table(), small_table().assign(**change)))
    assert_allclose(weighting(moved, Y).values, weighting(plain, Y).values, atol=1e-6)


@pytest.mark.parametrize("n_rows", [37, 36])
def test_corn_weights_equal_hbsaes(shared, n_rows):
    sample, target, formula = corn(shared, n_rows)
    expected = shared("reference/corn_eblup_weights_hbsae").query(f"n_rows == {n_rows}")["weight"]
    assert_allclose(BlupWeights(formula)(sample, target).values, expected, rtol=1e-5)


def test_with_two_units_an_area_a_random_slope_is_flagged_and_its_weights_still_meet_the_totals(population):
    flagged, X = 0, Matrices(population, draw(population)).X
    for sample in (draw(population, seed, 16) for seed in range(300)):
        weights = BlupWeights("x + g + (x | area)")(sample, Y)
        flagged += weights.diagnostics["not_converged"]
        if not weights.diagnostics["unmet_constraints"]:
            assert_allclose(weights.values @ X[sample.rows], X.sum(axis=0), rtol=1e-7)
    assert flagged > 0

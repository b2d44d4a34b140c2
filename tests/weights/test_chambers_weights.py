import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy import Population
from simstudy.estimators import WeightedMean
from simstudy.weights import BlupWeights, CalibratedWeights, EgregWeights
from tests.dense import FORMULAS, Dense, own_covariance
from tests.support import Y, corn, draw, small_population, small_table

ALL = [*map(BlupWeights, FORMULAS), *map(EgregWeights, FORMULAS), CalibratedWeights("x + g")]


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("kind", [BlupWeights, EgregWeights])
def test_weights_and_mses_equal_the_dense_formulas(population, formula, kind):
    sample = draw(population)
    dense, y = Dense(population, sample, formula), sample.y(Y)
    H, K = dense.parts(dense.V(*own_covariance(sample, Y, formula)))
    w = dense.eq_6(np.ones(len(y)) if kind is BlupWeights else dense.d, H, K)
    check(WeightedMean(kind(formula))(sample, Y), w, dense.eq_17(w, y, H @ y))


def test_greg_weights_and_mses_equal_the_dense_formulas(population):
    sample = draw(population)
    dense, y = Dense(population, sample, "x + g"), sample.y(Y)
    H = dense.H(np.diag(sample.pi))
    w = dense.eq_6(dense.d, H, np.zeros(len(y)))
    check(WeightedMean(CalibratedWeights("x + g"))(sample, Y), w, dense.eq_17(w, y, H @ y))


def check(actual, weights, means_and_mses):
    assert_allclose(actual.weights, weights, rtol=1e-8)
    assert_allclose(
        [[*actual.areas, actual.population], [*actual.mse, actual.population_mse]], means_and_mses, rtol=1e-8
    )
    assert actual.diagnostics["negative_weights"] == (weights < 0).sum()


@given(st.integers(0, 10**6), st.integers(16, 120), st.sampled_from(ALL))
def test_weights_reproduce_the_totals(seed, n, weighting):
    population = small_population(seed % 5)
    sample = draw(population, seed, n)
    dense, weights = Dense(population, sample, "x + g"), weighting(sample, Y)
    if not weights.diagnostics["unmet_constraints"]:
        assert_allclose(weights.values @ dense.Xs, dense.X.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("weighting", ALL)
@pytest.mark.parametrize("absent", ["a", "c"])
def test_a_category_missing_from_the_sample_is_counted_and_other_totals_hold(population, weighting, absent):
    data = population.data
    sample = population.sample(np.flatnonzero(data["g"] != absent)[:70], 0.3)
    weights = weighting(sample, Y)
    assert weights.diagnostics["unmet_constraints"] == weights.diagnostics["rank_deficient"] == 1
    for column in (np.ones(len(data)), data["x"].to_numpy(), (data["g"] == "b").to_numpy()):
        assert weights.values @ column[sample.rows] == pytest.approx(column.sum(), rel=1e-9)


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


@pytest.mark.parametrize("formula", list(FORMULAS)[1:])
def test_the_design_consistent_egreg_equals_its_dense_formula(population, formula):
    sample = draw(population)
    dense, (sigma, variance) = Dense(population, sample, formula), own_covariance(sample, Y, formula)
    Vss, missed = dense.V(sigma, variance)[np.ix_(dense.s, dense.s)], np.ones(len(population))
    missed[dense.s] -= dense.d
    K = np.linalg.solve(Vss, dense.V(sigma, 0)[dense.s] @ missed)
    actual = EgregWeights(formula, design_consistent=True)(sample, Y)
    assert_allclose(actual.values, dense.eq_6(dense.d, dense.H(Vss), K), rtol=1e-8)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize

import simstudy
from simstudy.estimators import WeightedMean
from simstudy.samplers import Stratified
from simstudy.weights import BlupWeights, MultipurposeWeights
from simstudy.weights.distances import InfeasibleError
from tests.matrices import FORMULAS, Matrices, own_covariance
from tests.support import Y, draw


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("seed", range(3))
def test_bounded_weights_equal_those_of_a_general_solver(population, formula, seed):
    sample = draw(population, seed, 32)
    matrices, start = Matrices(population, sample, formula), BlupWeights(formula)(sample, Y).values
    V, lower = matrices.V(*own_covariance(sample, Y, formula))[np.ix_(matrices.s, matrices.s)], np.quantile(start, 0.2)
    V /= V.trace()
    expected = minimize(
        lambda w: ((w - start) @ V @ (w - start), 2 * V @ (w - start)),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(lower, None)] * len(start),
        constraints={
            "type": "eq",
            "fun": lambda w: w @ matrices.Xs - matrices.X.sum(axis=0),
            "jac": lambda _: matrices.Xs.T,
        },
        options={"ftol": 1e-15, "maxiter": 2000},
    )
    actual = BlupWeights(formula, lower=lower)(sample, Y)
    assert_allclose(actual.values, expected.x, atol=1e-4)
    assert actual.diagnostics["weights_on_bound"] == np.isclose(expected.x, lower, atol=1e-7).sum() > 0


@given(st.integers(0, 10**6), st.floats(-2, 9), st.sampled_from(list(FORMULAS)), st.booleans())
def test_weights_meet_the_bound_and_the_totals_whenever_any_can(population, seed, lower, formula, multipurpose):
    sample = draw(population, seed, 32)
    matrices = Matrices(population, sample, formula)
    weighting = (MultipurposeWeights if multipurpose else BlupWeights)(formula, lower=lower)
    if linprog(np.zeros(32), A_eq=matrices.Xs.T, b_eq=matrices.X.sum(axis=0), bounds=(lower, None)).success:
        weights = weighting(sample, Y).values
        assert weights.min() >= lower
        assert_allclose(weights @ matrices.Xs, matrices.X.sum(axis=0), rtol=1e-9)
    else:
        with pytest.raises(InfeasibleError):
            weighting(sample, Y)


@pytest.mark.parametrize("kind", [BlupWeights, MultipurposeWeights])
def test_a_bound_that_does_not_bind_changes_nothing(population, kind):
    sample, formula = draw(population), "x + g + (x | area)"
    free = kind(formula)(sample, Y).values
    assert kind(formula, lower=free.min() - 0.01)(sample, Y).values.tolist() == free.tolist()


def test_a_bound_that_cannot_be_met_is_a_counted_failure(population):
    estimators = {"tight": WeightedMean(BlupWeights("x + g + (1 | area)", lower=7))}
    results = simstudy.run(population, Stratified("area", 32), estimators, replications=40, n_jobs=1, progress=False)
    (failure,) = results.failures.query("outcome == 'y'").to_dict("records")
    assert "No weights of at least 7 can meet the totals" in failure["message"]
    assert results.measure("bias", "tight", outcome="y").n == 40 - failure["count"] > 0

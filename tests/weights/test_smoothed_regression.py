import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from simstudy import InputError, Population
from simstudy.textbook import chambers, elliott
from simstudy.weights import RegressionSmoothedWeights, SmoothedWeights
from tests.support import Y


def sampled(seed, strata=12):
    """The slope differs between the weight strata."""
    rng, h = np.random.default_rng(seed), np.repeat(np.arange(strata), 10)
    x = rng.normal(3, 1, len(h))
    y = rng.normal(1, 1, strata)[h] + rng.normal(2, 0.7, strata)[h] * (x - 3) + rng.standard_normal(len(h))
    population = Population(pd.DataFrame({"area": h % 2, "x": x, "y": y}), "area", "y")
    return population.sample(np.arange(len(h)), 1 / (2 * 1.5**h)), np.column_stack([np.ones(len(h)), x]), h


def slope(X, y, w):
    return np.linalg.solve(X.T * w @ X, X.T * w @ y)


def smoothed_slope(sample, X, h):
    def variances(theta):
        root = np.array([[theta[0], 0], theta[1:3]])
        return root @ root.T, np.exp(theta[3])

    def criterion(theta):
        return chambers.reml_criterion(sample.y(Y), X, chambers.covariance(X, h, *variances(theta)))

    best = minimize(criterion, [2, -0.5, 0.3, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12})
    return elliott.smoothed_slope(sample.y(Y), X, h, sample.d, *variances(best.x))


def test_the_weights_are_the_textbooks_and_give_the_smoothed_slope():
    sample, X, h = sampled(1)
    y, expected = sample.y(Y), smoothed_slope(sample, X, h)
    actual = RegressionSmoothedWeights("x")(sample, Y)
    assert_allclose(slope(X, y, actual.values), expected, rtol=1e-5)
    assert_allclose(actual.values, elliott.regression_weights(y, X, h, sample.d, expected), rtol=1e-4)
    assert not np.allclose(slope(X, y, sample.d), expected, rtol=0.01)
    assert not actual.diagnostics["weights_by_unit"]


def test_with_two_strata_each_unit_gets_its_own_weight():
    sample, X, h = sampled(3, strata=2)
    actual = RegressionSmoothedWeights("x")(sample, Y)
    assert actual.diagnostics["weights_by_unit"]
    assert_allclose(slope(X, sample.y(Y), actual.values), smoothed_slope(sample, X, h), rtol=1e-3)


def test_with_no_covariate_the_mean_is_that_of_xre():
    sample = sampled(1)[0]
    actual, xre = RegressionSmoothedWeights()(sample, Y).values, SmoothedWeights("XRE", floor=None)(sample, Y).values
    assert actual @ sample.y(Y) == pytest.approx(xre @ sample.y(Y), rel=1e-5)


@given(st.integers(0, 10_000), st.integers(1, 15))
def test_the_weights_are_positive_and_keep_their_sum(seed, strata):
    sample = sampled(seed, strata)[0]
    weights = RegressionSmoothedWeights("x")(sample, Y).values
    assert weights.min() > 0 and weights.sum() == pytest.approx(sample.d.sum())


def test_too_many_columns_are_refused():
    with pytest.raises(InputError, match="at most 6 columns"):
        RegressionSmoothedWeights("poly(x, 6)")(sampled(1)[0], Y)

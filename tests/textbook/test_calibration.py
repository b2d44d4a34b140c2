import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import Target
from simstudy.estimators import (
    Greg,
    Hajek,
    HorvitzThompson,
    Ratio,
)
from simstudy.samplers import SimpleRandom
from simstudy.textbook import (
    calibration,
)
from simstudy.weights import (
    CalibratedWeights,
    ModelCalibratedWeights,
)
from tests.matrices import Matrices, means, mses, places
from tests.support import Y, draw, unequal


def test_direct_estimators_and_their_variances_equal_the_textbooks(population):
    n, N = 90, len(population)
    sample = SimpleRandom(n)(population, np.random.default_rng(0))
    y, s, d, x = sample.y(Y), sample.rows, sample.d, population.data["x"].to_numpy()
    pi_ij = np.where(np.eye(n), n / N, n * (n - 1) / (N * (N - 1)))
    total, hajek, ratio = (estimator(sample, Y) for estimator in (HorvitzThompson(), Hajek(), Ratio(x="x")))
    for place, U_d in enumerate(places(population)):
        assert means(total)[place] == pytest.approx(calibration.horvitz_thompson(d, y, s, U_d))
        assert mses(total)[place] == pytest.approx(calibration.design_variance(y * U_d[s] / U_d.sum(), pi_ij))
        assert means(hajek)[place] == pytest.approx(mean := calibration.hajek(d, y, s, U_d))
        assert mses(hajek)[place] == pytest.approx(
            calibration.design_variance((y - mean) * U_d[s] / (d @ U_d[s]), pi_ij)
        )
        assert means(ratio)[place] == pytest.approx(calibration.ratio(d, y, x, s, U_d))


@pytest.mark.parametrize(("family", "target"), [("gaussian", Y), ("binomial", Target("y", "poverty_rate", 26))])
def test_greg_and_model_calibration_equal_the_textbooks(population, family, target):
    sample = unequal(population)
    X, y, s, d = Matrices(population, sample).X, sample.y(target), sample.rows, sample.d
    y_hat = calibration.fitted_values(family, y, X, s, d)
    expected = [calibration.greg(d, y, y_hat, s, U_d) for U_d in places(population)]
    assert_allclose(means(Greg("x + g", family)(sample, target)), expected, rtol=1e-7)
    weights = calibration.calibrated_weights(np.column_stack([X[:, 0], y_hat]), s, d, np.ones(len(s)))
    assert_allclose(ModelCalibratedWeights("x + g", family=family)(sample, target).values, weights, rtol=1e-5)


@pytest.mark.parametrize("bounds", [None, (0.5, 1.9)])
@pytest.mark.parametrize("distance", calibration.DISTANCES)
def test_weights_minimise_their_distance_from_unequal_design_weights(population, distance, bounds):
    sample = draw(population, 1, 32)
    X, q = Matrices(population, sample).X, sample.data["x"].to_numpy()
    expected = calibration.calibrated_weights(X, sample.rows, sample.d, q, distance, bounds)
    actual = CalibratedWeights("x + g", distance=distance, bounds=bounds, q="x")(sample, Y).values
    assert_allclose(actual, expected, rtol=1e-5)
    assert bounds is None or np.isin((actual / sample.d).round(9), bounds).any()

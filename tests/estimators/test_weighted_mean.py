import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import EstimationError
from simstudy.estimators import WeightedMean
from simstudy.weights import BlupWeights, DesignWeights
from tests.support import Y, draw


def test_an_empty_area_has_no_estimate_and_a_single_unit_no_mse(population):
    area = population.data["area"]
    rows = [*np.flatnonzero(area == "A2")[:1], *np.flatnonzero(~area.isin(["A1", "A2"]))[:60]]
    actual = WeightedMean(BlupWeights("x + (1 | area)"))(population.sample(rows, 0.3), Y)
    assert np.isnan(actual.areas).tolist() == [True] + [False] * 7
    assert np.isnan(actual.mse).tolist() == [True, True] + [False] * 6
    assert actual.areas[1] == pytest.approx(population.data["y"][rows[0]])


def test_a_census_has_no_error(population):
    actual = WeightedMean(BlupWeights("x + (1 | area)"))(population.sample(np.arange(len(population)), 1), Y)
    assert_allclose(actual.areas, population.true_means(Y)[:-1])
    assert_allclose(actual.mse, 0, atol=1e-12)


def test_any_function_can_be_the_weights(population):
    sample = draw(population)
    mine, ours = WeightedMean(lambda s, _: s.design_weights)(sample, Y), WeightedMean(DesignWeights())(sample, Y)
    assert_allclose(mine.areas, sample.values(Y).groupby(sample.area).mean())
    assert_allclose(mine.mse, ours.mse)


@pytest.mark.parametrize("weights", [np.ones(3), np.full(64, np.nan)])
def test_unusable_weights_are_a_failure(population, weights):
    with pytest.raises(EstimationError, match="weights"):
        WeightedMean(lambda *_: weights)(draw(population), Y)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import Population
from simstudy.estimators import Eblup, PSpline
from simstudy.samplers import SimpleRandom
from tests.support import ORACLE, Y, oracle

UNITS = pd.read_csv(ORACLE / "spline_data.csv")
ROWS = np.flatnonzero(UNITS["sampled"])
POPULATION = Population(UNITS, "area", "y")


@pytest.mark.parametrize("degree", [1, 3])
def test_means_and_mses_equal_mgcvs(degree):
    sample = POPULATION.sample(ROWS, UNITS["pi"][ROWS], population_probabilities=UNITS["pi"])
    actual, expected = PSpline("x", degree, knots=6)(sample, Y), oracle("spline")[f"degree {degree}"]
    assert_allclose(actual.areas, expected("mean"), atol=1e-5)
    assert_allclose(actual.mse, expected("mse"), rtol=1e-4)


def test_a_real_survey_takes_the_probabilities_from_a_column():
    estimators = [PSpline("x", knots=6, probability="pi")]
    actual = simstudy.estimate(UNITS.take(ROWS), UNITS, estimators, area="area", outcomes="y").estimates
    assert_allclose(actual["estimate"][:-1], oracle("spline")["degree 3"]("mean"), atol=1e-5)


def test_with_equal_probabilities_it_is_the_eblup(population):
    sample = SimpleRandom(70)(population, np.random.default_rng(0))
    assert_allclose(PSpline("x")(sample, Y).areas, Eblup("x + (1 | area)")(sample, Y).areas, rtol=1e-6)


def test_estimated_probabilities_remove_an_informative_designs_bias():
    rng, errors = np.random.default_rng(0), []
    population = Population(UNITS.assign(y=UNITS["x"] + 10 * UNITS["pi"] ** 2), "area", "y")
    for _ in range(100):
        rows = np.flatnonzero(rng.random(len(UNITS)) < UNITS["pi"])
        sample = population.sample(rows, UNITS["pi"][rows])
        actual = [PSpline("x")(sample, Y), Eblup("x + (1 | area)")(sample, Y)]
        errors.append([np.mean(one.areas - population.true_means(Y)[:-1]) for one in actual])
    spline, plain = np.mean(errors, axis=0)
    assert actual[0].diagnostics["estimated_probabilities"] and abs(spline) < 0.1 * plain

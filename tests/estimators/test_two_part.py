import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import simstudy
from simstudy import InputError, Population
from simstudy.core.errors import EstimationError
from simstudy.estimators import Bootstrap, Eblup, TwoPart
from simstudy.textbook import chandra_chambers
from tests.matrices import places
from tests.support import ORACLE, Y, draw, oracle

DATA, LME4, MODEL = pd.read_csv(ORACLE / "two_part_data.csv"), oracle("two_part")["fit"], "x + (1 | area)"
ROWS = np.flatnonzero(DATA["sampled"])


def sampled(data=DATA):
    return Population(data, "area", "y").sample(ROWS, 1 / 3)


def test_the_estimates_and_their_mse_are_the_textbooks_at_lme4s_two_fits():
    y, p, mu = DATA["y"].to_numpy()[ROWS], LME4("p"), LME4("mu")
    X, Z = np.column_stack([np.ones(len(DATA)), DATA["x"]]), np.eye(15)[DATA["area"] - 1]
    actual, areas = TwoPart(MODEL)(sampled(), Y), places(Population(DATA, "area", "y"))[:-1]
    assert_allclose(actual.areas, [chandra_chambers.two_part(y, ROWS, U_d, p, mu) for U_d in areas], rtol=1e-5)

    _, between, within = variances = LME4("variances")
    G, positive = Z @ Z.T, ROWS[y > 0]
    for d in (0, 7, 14):
        shares = p * areas[d] * ~np.isin(np.arange(len(p)), ROWS)
        V = between * G[np.ix_(positive, positive)] + within * np.eye(len(positive))
        W = np.linalg.inv(V)
        weights = W @ (between * G[positive] @ shares) / 45
        dV = [G[np.ix_(positive, positive)], np.eye(len(positive))]
        slopes = np.array([W @ (G[positive] @ shares / 45 - dV[0] @ weights), -W @ weights])
        information = np.array([[np.trace(W @ A @ W @ B) / 2 for A in dV] for B in dV])
        g3 = np.trace(slopes @ V @ slopes.T @ np.linalg.inv(information))
        expected = chandra_chambers.two_part_mse(y, X, Z, ROWS, areas[d], p, mu, variances) + 2 * g3
        assert actual.mse[d] == pytest.approx(expected, rel=1e-4)


def test_with_no_zeros_it_is_the_eblup(population):
    actual, expected = (estimator(draw(population), Y) for estimator in (TwoPart(MODEL), Eblup(MODEL)))
    assert_allclose([*actual.areas, *actual.mse], [*expected.areas, *expected.mse])
    assert actual.population_mse == pytest.approx(expected.population_mse)


def test_under_its_model_both_mses_are_near_the_true_one():
    rng, area, x = np.random.default_rng(0), np.repeat(np.arange(40), 50), np.random.default_rng(1).normal(size=2000)
    squared, analytic, bootstrap = [], [], []
    for _ in range(100):
        y = (20 + 3 * x + rng.normal(0, 2, 40)[area] + rng.normal(0, 2, 2000)) * (
            rng.random(2000) < expit(x + rng.normal(size=40)[area])
        )
        population = Population(pd.DataFrame({"area": area, "x": x, "y": y}), "area", "y")
        sample = population.sample(np.arange(0, 2000, 4), 0.25)
        sample.use_streams(lambda name: rng, "")
        estimate = TwoPart(MODEL)(sample, Y)
        squared.append((estimate.areas - population.true_means(Y)[:-1]) ** 2)
        analytic.append(estimate.mse)
        bootstrap.append(Bootstrap(TwoPart(MODEL), 2)(sample, Y).mse)
    assert_allclose(np.array([np.mean(analytic), np.mean(bootstrap)]) / np.mean(squared), 1, atol=0.1)


def test_a_real_survey_gets_what_a_linked_sample_does():
    real = simstudy.estimate(
        DATA.iloc[ROWS], DATA[["area", "x"]], [TwoPart(MODEL)], area="area", outcomes="y"
    ).estimates
    linked = TwoPart(MODEL)(sampled(), Y)
    assert_allclose(real[["estimate", "mse"]][:-1].T, [linked.areas, linked.mse], rtol=1e-6)


def test_a_category_whose_sampled_values_are_all_0_is_predicted_as_0():
    data = DATA.assign(zone=np.where(DATA["area"] > 13, "desert", "wet"), y=DATA["y"] * (DATA["area"] <= 13))
    actual = TwoPart(f"zone + {MODEL}")(sampled(data), Y)
    assert_allclose(actual.areas[13:], 0, atol=0.01)
    assert (actual.areas[:13] > 1).all()


def test_what_it_cannot_do_is_named():
    with pytest.raises(EstimationError, match="Every sampled value is 0"):
        TwoPart(MODEL)(sampled(DATA.assign(y=0)), Y)
    with pytest.raises(InputError, match="random intercept alone"):
        TwoPart("x + (x | area)")


def test_a_real_census_has_no_bootstrap_error():
    estimator = Bootstrap(TwoPart(MODEL), 3)
    real = simstudy.estimate(DATA, DATA[["area", "x"]], [estimator], area="area", outcomes="y").estimates
    assert_allclose(real["mse"], 0, atol=1e-20)

"""The study's own estimators, and its populations against the models that the author's code states."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import median_abs_deviation
from simstudy.experiments.warnholz import estimators

from simstudy import Population, Target, load_study
from simstudy.samplers import Direct

Y = Target("y")
GROUPS = [np.array([3.0, 1, 2, 40, 5]), np.array([7.0, 4, 10, 6])]


@pytest.fixture
def sample():
    """Half of each area is sampled, so that a finite population correction would show. The areas' rows are mixed."""
    table = pd.DataFrame({"area": np.repeat([1, 2], [5, 4]), "y": np.concatenate(GROUPS)}).sample(
        frac=1, random_state=0
    )
    return Population(pd.concat([table, table], ignore_index=True), "area", ["y"]).sample(np.arange(9), 0.5)


def test_the_sample_means_variance_has_no_finite_population_correction(sample):
    estimate = estimators.sample_mean(sample, Y)
    assert_allclose(estimate.areas, [10.2, 6.75])
    assert_allclose(estimate.mse, [279.7 / 5, 6.25 / 4])


def test_the_pooled_variance_weighs_the_areas_by_their_degrees_of_freedom(sample):
    assert_allclose(estimators.sample_mean(sample, Y, pooled=True).mse, (4 * 279.7 + 3 * 6.25) / 7 / np.array([5, 4]))


def test_the_median_and_its_variance_are_right_for_an_odd_and_an_even_size(sample):
    estimate = estimators.sample_median(sample, Y)
    assert_allclose(estimate.areas, [3, 6.5])
    assert_allclose(estimate.mse, [(1.4826 * 2) ** 2 / 5, (1.4826 * 1.5) ** 2 / 4])


def test_hubers_estimate_is_the_root_of_his_equation(sample):
    def root(y):
        reach = 1.345 * median_abs_deviation(y, scale="normal")
        return brentq(lambda centre: np.clip(y - centre, -reach, reach).sum(), y.min(), y.max())

    assert_allclose(estimators.huber_mean(sample, Y).areas, [root(y) for y in GROUPS], rtol=1e-5)


def test_the_model_without_time_effects_is_the_dense_eblup_on_all_periods():
    rng, area = np.random.default_rng(1), np.repeat(np.arange(8), 3)
    x, psi = area / 4, 1 + area / 2
    table = pd.DataFrame({"cell": np.arange(24), "area": area, "x": x, "psi": psi, "y": rng.normal(0, 3, 8)[area]})
    sample = Direct("psi")(Population(table, "cell", ["y"]), rng)
    y, design, same_area = sample.y(Y), np.column_stack([np.ones(24), x]), area[:, None] == area

    def fit(variance):
        inverse = np.linalg.inv(variance * same_area + np.diag(psi))
        residuals = y - design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse @ y)
        deviance = residuals @ inverse @ residuals - np.linalg.slogdet(inverse)[1]
        return deviance, y - residuals + variance * same_area @ inverse @ residuals

    variance = minimize_scalar(lambda variance: fit(variance)[0], bounds=(0, 100), method="bounded").x
    assert_allclose(estimators.without_time_effects(sample, Y).areas, fit(variance)[1], atol=1e-4)


@pytest.mark.parametrize("name, periods", [("one_period", 1), ("ten_periods", 10)])
def test_the_last_period_has_the_moments_of_the_authors_model(name, periods):
    (scenario,) = load_study("warnholz", scenario=f"{name},rho=0.5,outliers=u").scenarios
    rng = np.random.default_rng(1)
    population = scenario.population(rng, "line")
    draws = np.array([population.redraw(rng)["y"] for _ in range(8000)])[:, periods - 1 :: periods]
    touching = np.eye(40, k=1) + np.eye(40, k=-1)
    spread = np.linalg.inv(np.eye(40) - 0.5 * touching / touching.sum(axis=1, keepdims=True))
    area = np.arange(1, 41)
    is_outlying = np.isin(area, [5, 15, 25, 35])
    variances = 2 * np.diag(spread @ spread.T) + np.where(is_outlying, 25, 2 / (1 - 0.5**2))
    assert_allclose(draws.mean(axis=0), 100 + 5 * (1 + area / 80) + 9 * is_outlying, atol=0.25)
    # The mean of four such ratios has a standard error of 0.008.
    ratios = draws.var(axis=0) / variances
    assert_allclose([ratios[is_outlying].mean(), ratios[~is_outlying].mean()], 1, atol=0.032)


def test_a_studys_own_function_can_be_imported_from_any_folder_before_its_paper_is_opened(tmp_path):
    code = "from simstudy.experiments.warnholz.estimators import sample_mean"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize("replicate", [77, 154, 470])
def test_robust_spatial_effects_stay_bounded_where_their_equations_have_no_root(replicate):
    """Each of these samples has a correlation near -1, at which the effects would drift to 1e10."""
    estimates = load_study("warnholz").replay(replicate, "one_period,rho=0,outliers=0").estimates
    assert estimates["estimate"].between(90, 125).all()

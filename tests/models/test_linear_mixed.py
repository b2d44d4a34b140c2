import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Population, Target
from simstudy.models.linear_mixed.model import mixed_fit, sample_model
from tests.matrices import own_covariance, random_basis
from tests.support import ORACLE, Y, corn, draw, norway, oracle, small_table

LME4 = oracle("linear_mixed")


def census(table, outcome="y"):
    return Population(table, "area", outcome).sample(np.arange(len(table)), 1)


@pytest.mark.parametrize("case", LME4)
def test_fits_equal_lme4s(case):
    method, outcome, _, formula = case.split(" ", 3)
    sample, target, expected = (
        census(pd.read_csv(ORACLE / "linear_mixed_data.csv"), outcome),
        Target(outcome),
        LME4[case],
    )
    fit, model = mixed_fit(sample, target, formula, method), sample_model(sample, formula)
    kept = model.fixed.basis.any(axis=1)
    shift = 2 * np.linalg.slogdet(model.fixed.basis[kept])[1] * (method == "REML")
    assert fit.converged
    assert fit.on_boundary == bool(expected("singular")[0])
    assert model.diagnostics(fit)["rank_deficient"] == ("twice" in formula)
    assert_allclose(fit.deviance - shift, expected("deviance"), atol=1e-8, rtol=0)
    assert_allclose(fit.variance, expected("variance"), rtol=1e-6)
    assert_allclose((model.fixed.basis @ fit.beta)[kept], expected("beta"), atol=1e-6)
    assert_allclose(own_covariance(sample, target, formula, method)[0].ravel(), expected("covariance"), atol=1e-5)
    assert_allclose((fit.effects @ random_basis(sample, formula).T).ravel(), expected("effects"), atol=1e-5)


def parameters(sample, target, formula):
    sigma, variance = own_covariance(sample, target, formula)
    return [*sample_model(sample, formula).fixed.basis @ mixed_fit(sample, target, formula).beta, sigma[0, 0], variance]


@pytest.mark.parametrize("n_rows", [37, 36])
def test_corn_fit_equals_those_of_sae_and_nlme(shared, n_rows):
    for expected in shared("reference/corn_reml_fit").query(f"n_rows == {n_rows}").iloc[:, 2:].to_numpy():
        assert_allclose(parameters(*corn(shared, n_rows)), expected, rtol=1e-5)


def test_norway_fit_equals_nlmes(shared):
    assert_allclose(parameters(*norway(shared)), shared("reference/norway_reml_fit")["value"], rtol=1e-5)


@pytest.mark.parametrize("area_sd", [0, 2, 30, 3000])
def test_balanced_reml_equals_the_analysis_of_variance(area_sd):
    rng = np.random.default_rng(1)
    y = rng.normal(0, area_sd, (10, 1)) + rng.normal(size=(10, 6))
    sample = census(pd.DataFrame({"area": np.repeat(range(10), 6), "y": y.ravel()}))
    within = y.var(axis=1, ddof=1).mean()
    sigma, variance = own_covariance(sample, Y, "1 + (1 | area)")
    between = y.mean(axis=1).var(ddof=1) - within / 6
    assert_allclose([sigma[0, 0], variance], [between, within] if between > 0 else [0, y.var(ddof=1)], rtol=1e-6)
    assert mixed_fit(sample, Y, "1 + (1 | area)").converged


@pytest.mark.parametrize("formula", ["x + area + (1 | area)", "x + (1 | unit)"])
def test_a_variance_that_the_data_cannot_identify_is_zero(formula):
    table = small_table().assign(unit=lambda t: t.index)
    population = Population(table, "unit" if "unit" in formula else "area", "y")
    fit = mixed_fit(population.sample(np.arange(60), 0.2), Y, formula)
    assert fit.on_boundary and not fit.covariance.any()


def test_an_outcome_that_the_model_fits_exactly_has_no_variance():
    sample = draw(Population(small_table().assign(y=lambda t: 3 + 2 * t["x"]), "area", "y"))
    fit = mixed_fit(sample, Y, "x + (x | area)")
    assert fit.variance == 0 and fit.on_boundary


def test_an_unbounded_likelihood_is_recorded_as_not_converged():
    table = small_table().assign(y=lambda t: t.groupby("area")["y"].transform("mean"))
    assert not mixed_fit(draw(Population(table, "area", "y")), Y, "1 + (1 | area)").converged


def test_equal_models_share_one_fit(population):
    sample = draw(population)
    assert mixed_fit(sample, Y, "x+g+(1|area)") is mixed_fit(sample, Y, "x + g + (1 | `area`)")
    assert mixed_fit(sample, Y, "x + (1 | area)") is not mixed_fit(sample, Y, "x + (1 | area)", "ML")

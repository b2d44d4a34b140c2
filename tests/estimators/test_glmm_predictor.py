import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy.special import expit

import simstudy
from simstudy import InputError, Population, Target
from simstudy.estimators import Bhf, Eblup, GlmmPredictor, Greg, HorvitzThompson
from simstudy.models.glmm.model import Algorithm, glmm_fit
from simstudy.populations import Glmm
from simstudy.samplers import Pps, Stratified
from simstudy.weights import ColumnWeights, TrimmedWeights
from tests.support import Y, draw, small_table


def drawn(family):
    covariates = {"x": {"coefficient": 0.7}, "size": {"distribution": "uniform", "low": 1, "high": 4}}
    population = Glmm(9, 40, covariates, family=family, second={"levels": 4})(np.random.default_rng(1))
    whole = Pps("size", 135, "area")(population, np.random.default_rng(2))
    kept = whole.codes != 3
    sample = population.sample(whole.rows[kept], whole.pi[kept])
    sample.use_streams(lambda _: np.random.default_rng(3), "")
    return population, sample


@pytest.mark.parametrize("groups", [["area"], ["wave"], ["area", "wave"]], ids=str)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_all_three_forms_and_their_mses_equal_the_dense_formulas(family, groups):
    population, sample = drawn(family)
    formula, data, s = "x + " + " + ".join(f"(1 | {name})" for name in groups), population.data, sample.rows
    w = 1 / sample.pi / np.mean(1 / sample.pi)
    actual = glmm_fit(sample, Y, formula, family, w, Algorithm(False, 9, 0.05, 500))
    C = np.column_stack([np.ones(len(data)), data["x"], *(pd.get_dummies(data[name]) for name in groups)]).astype(float)
    eta = C @ np.concatenate([actual.design.basis @ actual.beta, *(one.ravel() for one in actual.fit.effects)])
    mu = {"gaussian": eta, "binomial": expit(eta), "poisson": np.exp(eta)}[family]
    slope = {"gaussian": eta**0, "binomial": mu * (1 - mu), "poisson": mu}[family]
    precisions = [
        np.full(len(one), factor.item() ** -2)
        for one, factor in zip(actual.fit.effects, actual.fit.factors, strict=True)
    ]
    prior = np.concatenate([[0, 0], *precisions])
    H = C[s].T @ ((w * slope[s] / actual.fit.dispersion)[:, None] * C[s]) + np.diag(prior)
    A = np.column_stack([pd.get_dummies(data["area"]), np.ones(len(data))]).astype(float)
    A, residuals, unsampled = A / A.sum(axis=0), sample.y(Y) - mu[s], ~np.isin(np.arange(len(data)), s)

    for form, share in {7: 0, 8: 1, 10: 1 / sample.pi}.items():
        estimate = GlmmPredictor(formula, family, form=form, tolerance=0.05)(sample, Y)
        assert_allclose([*estimate.areas, estimate.population], mu @ A + (share * residuals) @ A[s], rtol=1e-9)
        if form == 10:
            of_residuals = HorvitzThompson()(sample.with_outcome("y", residuals), Y)
            expected = [*np.where(sample.counts, of_residuals.mse, np.nan), of_residuals.population_mse]
        else:
            G = (A.T * slope * (unsampled if form == 8 else 1)) @ C
            expected = np.diag(G @ inv(H) @ G.T)
        assert_allclose([*estimate.mse, estimate.population_mse], expected, rtol=1e-7)


@pytest.mark.parametrize("scaling", ["sample", "area", "effective", "none"])
def test_a_scaling_gives_the_weights_that_it_names(scaling):
    _, sample = drawn("poisson")
    w = sample.design_weights
    by_area = w.groupby(sample.codes)
    scaled = {
        "sample": w / w.mean(),
        "area": w / by_area.transform("mean"),
        "effective": w * by_area.transform("sum") / (w**2).groupby(sample.codes).transform("sum"),
        "none": w,
    }[scaling]
    given = GlmmPredictor("x + (1 | area)", "poisson", weights=lambda *_: scaled, scaling="none")
    assert_allclose(
        GlmmPredictor("x + (1 | area)", "poisson", scaling=scaling)(sample, Y).areas, given(sample, Y).areas, rtol=1e-7
    )


def test_a_gaussian_bhf_is_the_eblup(population):
    sample = draw(population)
    assert Bhf("x + (1 | area)")(sample, Y).areas.tolist() == Eblup("x + (1 | area)")(sample, Y).areas.tolist()


def test_a_shared_random_fit_does_not_depend_on_who_asks_first():
    population, formula = drawn("gaussian")[0], "x + (1 | area) + (1 | wave)"
    both = {name: GlmmPredictor(formula, form=form, tolerance=0.05) for name, form in (("a", 7), ("b", 8))}
    options = {"replications": 2, "n_jobs": 1, "progress": False}
    together, alone = (
        simstudy.run(population, Stratified("area", 90), one, **options) for one in (both, {"b": both["b"]})
    )
    assert together.estimates("b").equals(alone.estimates("b"))


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_nonlinear_greg_equals_its_formula_on_statsmodels_fit(family):
    import statsmodels.api as sm

    population, sample = drawn(family)
    X, codes = sm.add_constant(population.data["x"].to_numpy()), population.frame.codes
    link = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
    mu = sm.GLM(sample.y(Y), X[sample.rows], link, var_weights=1 / sample.pi).fit(tol=1e-12).predict(X)
    totals = np.bincount(codes, mu) + np.bincount(sample.codes, (sample.y(Y) - mu[sample.rows]) / sample.pi)
    assert_allclose(Greg("x", family)(sample, Y).areas, totals / 40, rtol=1e-8)


@pytest.mark.parametrize("estimator", [GlmmPredictor("x + (1 | area)", "binomial"), Greg("x", "binomial")])
def test_the_binomial_family_refuses_other_values_with_the_first_bad_row(estimator):
    table = small_table().assign(y=lambda t: np.where(t.index == 200, 2, t["y"] > 25))
    with pytest.raises(InputError, match=r"0 or 1, but the column 'y' is 2 in row 201"):
        simstudy.run(Population(table, "area", "y"), Stratified("area", 16), {"A": estimator})


@pytest.mark.parametrize(
    ("bad", "message"), [(np.nan, "'w' lacks 1 value.*row 8"), (0, "'w' must be above 0.*row 8"), (-1, "row 8")]
)
def test_a_missing_zero_or_negative_weight_is_refused_with_its_row(bad, message):
    population = Population(small_table().assign(w=lambda t: np.where(t.index == 7, bad, 2)), "area", "y")
    with pytest.raises(InputError, match=message):
        simstudy.run(
            population, Stratified("area", 16), {"A": GlmmPredictor("x + (1 | area)", weights=ColumnWeights("w"))}
        )


def test_any_weighting_goes_into_the_fit():
    _, sample = drawn("gaussian")
    flat = GlmmPredictor("x + (1 | area)", weights=TrimmedWeights(1))(sample, Target("y"))
    assert_allclose(flat.areas, Eblup("x + (1 | area)", "ML")(sample, Y).areas, rtol=1e-7)

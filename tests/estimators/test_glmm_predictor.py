import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population, Target
from simstudy.estimators import Bhf, Eblup, GlmmPredictor, Greg, HorvitzThompson
from simstudy.models.glmm.model import Algorithm, glmm_fit
from simstudy.populations import Glmm
from simstudy.samplers import Pps, Stratified
from simstudy.textbook import burgard_dorr
from simstudy.weights import ColumnWeights, TrimmedWeights
from tests.matrices import means, mses, places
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
    fit = glmm_fit(sample, Y, formula, family, w, Algorithm(False, 9, 0.05, 500))
    X = np.column_stack([np.ones(len(data)), data["x"]])
    Z = np.hstack([pd.get_dummies(data[name]) for name in groups]).astype(float)
    mu = burgard_dorr.fitted_means(family, X, fit.design.basis @ fit.beta, Z, np.vstack(fit.fit.effects).ravel())
    slope = {"gaussian": mu**0, "binomial": mu * (1 - mu), "poisson": mu}[family]
    by_term = zip(fit.fit.effects, fit.fit.factors, strict=True)
    precision = np.concatenate([[0, 0], *(np.full(len(effects), sd.item() ** -2) for effects, sd in by_term)])
    y, C = sample.y(Y), np.hstack([X, Z])
    formulas = {
        7: lambda U_d: burgard_dorr.wul_7(mu, U_d),
        8: lambda U_d: burgard_dorr.wul_8(mu, y, s, U_d),
        10: lambda U_d: burgard_dorr.wul_10(mu, y, s, U_d, 1 / sample.pi),
    }
    for form, mean in formulas.items():
        estimate = GlmmPredictor(formula, family, form=form, tolerance=0.05)(sample, Y)
        assert_allclose(means(estimate), list(map(mean, places(population))), rtol=1e-9)
        if form == 10:
            of_residuals = HorvitzThompson()(sample.with_outcome("y", y - mu[s]), Y)
            expected = [*np.where(sample.counts, of_residuals.mse, np.nan), of_residuals.population_mse]
        else:
            phi = fit.fit.dispersion
            expected = [burgard_dorr.wul_mse(C, slope, s, U_d, w, precision, phi, form) for U_d in places(population)]
        assert_allclose(mses(estimate), expected, rtol=1e-7)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.slow
def test_the_fit_maximises_the_textbooks_likelihood_and_its_effects_are_the_modes(family):
    _, sample = drawn(family)
    y, w, X = sample.y(Y), sample.d / sample.d.mean(), np.column_stack([np.ones(len(sample)), sample.data["x"]])
    fit = glmm_fit(sample, Y, "x + (1 | area)", family, w, Algorithm(nodes=25))
    best = np.array([*fit.design.basis @ fit.beta, fit.fit.factors[0].item(), fit.fit.dispersion])

    def height(theta):
        return burgard_dorr.log_likelihood(family, y, X @ theta[:2], sample.codes, w, *theta[2:])

    top, steps = height(best), 0.002 * np.eye(4)[: 4 if family == "gaussian" else 3]
    assert all(height(best + step) < top for step in [*steps, *-steps])
    first = sample.codes == 0
    mode = burgard_dorr.mode(family, y[first], X[first] @ best[:2], w[first], *best[2:])
    assert fit.fit.effects[0][0, 0] == pytest.approx(mode, abs=1e-6)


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

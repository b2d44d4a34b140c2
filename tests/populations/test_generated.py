import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.genmod.api import GLM, families

from simstudy import InputError, Target
from simstudy.populations import Elliott, Glmm, Households

X = {"x": {"distribution": "uniform", "low": -1, "high": 2, "coefficient": 0.7}}


def generate(source, seed=0):
    return source(np.random.default_rng(seed))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_glmm_population_has_its_coefficients(family):
    data = generate(Glmm(20, 1000, X, intercept=-0.5, area_sd=0, family=family)).data
    fit = GLM(data["y"], np.vander(data["x"], 2), getattr(families, family.title())()).fit()
    assert (abs(fit.params - [0.7, -0.5]) < 4 * fit.bse).all() and data["x"].between(-1, 2).all()


@pytest.mark.parametrize("nested", [False, True])
def test_a_second_effect_is_crossed_or_nested_and_has_its_variance(nested):
    second = {"name": "wave", "levels": 3 if nested else 600, "sd": 2, "nested": nested}
    data = generate(Glmm(200, 600, area_sd=0, residual_sd=0.1, second=second)).data
    by_wave = data.groupby("wave", observed=True)
    assert set(by_wave["area"].nunique()) == {1 if nested else 200}
    assert by_wave["y"].mean().std() == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("source", [Glmm(covariates=X), Elliott(2000), Households(2000)])
def test_a_redraw_keeps_the_units_and_changes_the_outcomes(source):
    population = generate(source)
    outcome, before = population.outcomes[0], population.data.copy()
    redrawn = population.redrawn(np.random.default_rng(1))
    assert redrawn.frame is population.frame and population.data.equals(before)
    assert (redrawn.y(outcome) != population.y(outcome)).all()
    assert_allclose(redrawn.true_means(Target(outcome))[:-1], redrawn.data.groupby("area")[outcome].mean())


def test_elliotts_outcome_depends_on_the_probability_only_if_it_is_informative():
    for informative in (False, True):
        data = generate(Elliott(2000, area_variance=0, error_variance=0, informative=informative)).data
        pi = expit(-4 + 0.5 * data["z"])
        assert_allclose(data["pi"], pi)
        assert_allclose(data["y"], informative * 2 * ((pi - pi.min()) / (pi.max() - pi.min())) ** 3, atol=1e-12)


def test_log_income_follows_its_nested_error_model():
    data = generate(Households(200_000, 1000)).data
    rest = np.log(data["income"]) - 9.5 - 0.4 * data["log_x"] - 0.3 * data["educated"] - data["residual"]
    assert rest.groupby(data["area"]).std().max() < 1e-9
    assert_allclose([rest.groupby(data["area"]).mean().std(), data["residual"].std()], [0.15, 0.5], rtol=0.07)


def test_impossible_constants_are_refused():
    with pytest.raises(InputError, match="lists 2 sizes"):
        Glmm(3, [5, 5])

"""Populations from a model that a config states."""

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.estimators import Hajek
from simstudy.populations import FromModel
from simstudy.samplers import Informative, Stratified

NORMAL = {"distribution": "norm"}


def errors_from(distribution, **options):
    model = FromModel(2, 10_000, errors={"e": distribution}, outcomes={"y": "e"}, **options)
    return model(np.random.default_rng(0)).data


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        ({"distribution": "lomax", "c": 3, "scale": "2 * sqrt(2)"}, stats.lomax(3, scale=8**0.5).cdf),
        (
            {"distribution": "gb2", "a": 2.5, "p": 18, "q": 1.46, "scale": 1700},
            lambda y: stats.betaprime(18, 1.46).cdf((y / 1700) ** 2.5),
        ),
        (
            {"distribution": "mixture", "components": [{**NORMAL, "share": 0.9}, {**NORMAL, "loc": 5, "share": 0.1}]},
            lambda y: 0.9 * stats.norm.cdf(y) + 0.1 * stats.norm.cdf(y - 5),
        ),
    ],
)
def test_draws_follow_the_stated_distribution(distribution, cdf):
    assert stats.kstest(errors_from(distribution)["y"], cdf).pvalue > 0.01


def test_parameters_vary_by_area_as_a_list_or_an_expression():
    by_area = errors_from({**NORMAL, "loc": "10 * area", "scale": [1, 3]}).groupby("area")["y"]
    assert by_area.mean().tolist() == pytest.approx([10, 20], abs=0.1)
    assert by_area.std().tolist() == pytest.approx([1, 3], rel=0.03)


def study(sampler=None, redraw_covariates=False, **options):
    parts = {"covariates": {"x": NORMAL}, "effects": {"u": NORMAL}, "errors": {"e": NORMAL}}
    model = FromModel(4, 30, **parts, outcomes={"y": "exp(x + u + e)"}, redraw_covariates=redraw_covariates)
    sampler = sampler or Stratified("area", 20)
    return simstudy.Study([simstudy.Scenario("s", model, sampler, {"Hajek": Hajek()}, redraw_outcomes=True, **options)])


@pytest.mark.parametrize("redraw_covariates", [False, True])
@pytest.mark.parametrize("fixed_sample", [False, True])
def test_what_is_fixed_stays_and_the_rest_is_drawn_anew(redraw_covariates, fixed_sample):
    first, second = map(study(redraw_covariates=redraw_covariates, fixed_sample=fixed_sample).replay, (1, 2))
    units = second.population.data
    assert np.allclose(np.log(units["y"]), units["x"] + units["u"] + units["e"])
    assert units.groupby("area")["u"].nunique().tolist() == [1] * 4
    assert (first.population.data["y"] != units["y"]).all()
    assert first.population.data["x"].equals(units["x"]) != redraw_covariates
    assert np.array_equal(first.sample.rows, second.sample.rows) == fixed_sample
    assert second.sample.data.equals(
        units.loc[second.sample.rows, ["area", "x", "y"]].reset_index(drop=True).astype(second.sample.data.dtypes)
    )


def test_a_fixed_sample_cannot_depend_on_what_is_redrawn():
    with pytest.raises(InputError, match="depends on 'e', which is redrawn"):
        study(Informative(by="area", n=20, on="e"), fixed_sample=True).replay(1)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        ({"distribution": "gama", "a": 1}, "Did you mean 'gamma'"),
        ({"distribution": "gamma"}, "needs the parameter a"),
        ({**NORMAL, "sd": 2}, "Choices: loc, scale"),
        ({**NORMAL, "scale": -1}, "outside its range"),
        ({**NORMAL, "scale": [1, 2, 3]}, "lists 3 numbers"),
        ({"distribution": "mixture", "components": [{**NORMAL, "share": 0.5}]}, "sum to 1"),
    ],
)
def test_a_mistake_in_a_distribution_is_named(distribution, message):
    with pytest.raises(InputError, match=message):
        errors_from(distribution)

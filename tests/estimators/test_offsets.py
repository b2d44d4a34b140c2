"""Offsets, and random parts that are independent. tests/oracle/offsets.R stored the fits of lme4 and glm."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Population, Target
from simstudy.estimators import (
    Bootstrap,
    Eblup,
    Ebp,
    FayHerriot,
    GlmmPredictor,
    Greg,
    Hajek,
    MQuantile,
    PSpline,
    YouRao,
)
from simstudy.models.glmm.model import glm_fit
from simstudy.weights import ModelCalibratedWeights
from tests.support import ORACLE, Y, draw, oracle, small_table

R = oracle("offsets")


@pytest.mark.parametrize("case", R)
def test_fitted_means_equal_rs(case):
    kind, outcome, _, formula = case.split(" ", 3)
    table = pd.read_csv(ORACLE / "offsets_data.csv")
    sample, target = Population(table, "area", outcome).sample(np.arange(len(table)), 1), Target(outcome)
    if kind == "REML":
        means = Eblup(formula, fpc=False)(sample, target).areas
    elif "|" in formula:
        means = GlmmPredictor(formula, "gaussian" if kind == "ML" else kind, form=7, nodes=1)(sample, target).areas
    else:
        eta = glm_fit(sample, target, formula, kind).every_predictor(sample)
        means = pd.Series(np.exp(eta) / (1 + (kind == "binomial") * np.exp(eta))).groupby(table["area"]).mean()
    assert_allclose(means, R[case]("mean"), rtol=1e-5)


def test_monte_carlo_em_takes_an_offset():
    table, case = pd.read_csv(ORACLE / "offsets_data.csv"), "poisson events ~ x + offset(log(exposure)) + (1 | area)"
    sample = Population(table, "area", "events").sample(np.arange(len(table)), 1)
    sample.use_streams(lambda name: np.random.default_rng(0), "")
    estimator = GlmmPredictor(case.partition(" ~ ")[2], "poisson", form=7, algorithm="mcem")
    assert_allclose(estimator(sample, Target("events")).areas, R[case]("mean"), rtol=2e-3)


LINEAR = {
    "GREG": lambda terms: Greg(terms),
    "EBLUP": lambda terms: Eblup(terms + " + (x | area)"),
    "EBLUP's bootstrap": lambda terms: Bootstrap(Eblup(terms + " + (x || area)"), 5),
    "YR": lambda terms: YouRao(terms + " + (1 | area)"),
    "wUL": lambda terms: GlmmPredictor(terms + " + (1 | area)"),
    "MQ": lambda terms: MQuantile(terms),
    "PSpline's bootstrap": lambda terms: Bootstrap(PSpline(terms), 5),
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_model_with_an_offset_is_that_of_the_outcome_less_the_offset(name):
    table = small_table().assign(o=lambda t: 30 * np.sin(t.index))

    def estimate(table, terms):
        sample = draw(Population(table, "area", "y"))
        sample.use_streams(lambda name: np.random.default_rng(0), "")
        return LINEAR[name](terms)(sample, Y)

    plain, shifted = estimate(table, "x"), estimate(table.assign(y=table["y"] + table["o"]), "x + offset(o)")
    assert_allclose(shifted.areas, plain.areas + table.groupby("area")["o"].mean(), rtol=1e-6)
    assert_allclose(shifted.mse if name != "MQ" else 0, plain.mse if name != "MQ" else 0, rtol=1e-4)


def test_an_offset_that_a_covariate_absorbs_changes_nothing(population):
    sample = draw(population)
    for make in (
        FayHerriot,
        lambda terms: Ebp(terms + " + (1 | area)"),
        lambda terms: Hajek(ModelCalibratedWeights(terms)),
    ):
        assert_allclose(make("x + offset(x / 3)")(sample, Y).areas, make("x")(sample, Y).areas, rtol=1e-7)
        assert not np.allclose(make("g + offset(x / 3)")(sample, Y).areas, make("g")(sample, Y).areas)

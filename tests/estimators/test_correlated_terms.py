"""How `sar`, `car` and `ar1` read the data, and which estimators refuse them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population, Target
from simstudy.estimators import Bhf, Eblup, Ebp, FayHerriot, GlmmPredictor, Learner, MQuantile, TwoPart, YouRao
from simstudy.formulas.formula import RandomTerm, parse_formula
from simstudy.models.gaussian import information
from simstudy.samplers import Direct
from simstudy.weights import BlupWeights, EgregWeights, MultipurposeWeights

Y = Target("y")


def panel(years=(2001, 2002, 2003, 2004)):
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"county": np.repeat(np.arange(8), len(years)), "year": np.tile(years, 8), "se": 0.3})
    return table.assign(y=rng.normal(size=(8, len(years))).cumsum(axis=1).ravel())


def estimated(table, formula="ar1(year | county)", population=None, **options):
    model = {"FH": FayHerriot(formula, standard_error="se")}
    return simstudy.estimate(table, population, model, area=["county", "year"], outcomes="y", **options)


def test_the_terms_are_read_as_glmmtmb_writes_them_too():
    expected = (RandomTerm("1", ("a b",), "sar"), RandomTerm("1", ("a",), "ar1", "t"))
    assert parse_formula("x + sar(1 | `a b`) + ar1(0 + t | a)").random == expected
    assert parse_formula("car + sar").fixed == "car + sar"


@pytest.mark.parametrize(
    "formula", ["sar(x | a)", "sar(a)", "x:car(1 | a)", "ar1(1 | a)", "ar1(a | a)", "sar(1 | a/b)"]
)
def test_a_term_that_cannot_be_read_is_refused(formula):
    with pytest.raises(InputError, match=r"sar\(1 \| area\)"):
        parse_formula(formula)


def test_the_length_of_a_step_does_not_matter():
    yearly, biennial = (estimated(panel(years)).estimates for years in ((1, 2, 3, 4), (2010, 2012, 2014, 2016)))
    assert_allclose(yearly[["estimate", "mse"]], biennial[["estimate", "mse"]])


def test_a_year_that_no_row_has_is_a_gap_and_not_a_step():
    whole = panel()
    without = whole[whole["year"] != 2003]
    gapped, unsampled = estimated(without).estimates, estimated(without, population=whole).estimates
    joined = gapped.dropna(subset="area").merge(unsampled, on="area")
    assert len(joined) == 24
    assert_allclose(joined[["estimate_x", "mse_x"]], joined[["estimate_y", "mse_y"]], rtol=1e-7)


@pytest.mark.parametrize("formula", ["(1 | county) + ar1(year | county)", "sar(1 | county) + ar1(year | county)"])
def test_a_model_too_large_to_hold_whole_gets_the_same_mse(formula, monkeypatch):
    table = panel().drop(index=[3, 4, 5])
    whole = estimated(table, formula, neighbours="line").estimates["mse"]
    monkeypatch.setattr(information, "_MOST_KEPT", 0)
    assert_allclose(estimated(table, formula, neighbours="line").estimates["mse"], whole, rtol=1e-9)


def test_a_table_without_sizes_says_that_its_areas_count_alike():
    assert any("plain average" in note for note in estimated(panel()).notes)


@pytest.mark.parametrize(("trend", "is_noted"), [("year", True), ("as.numeric(year)", False), ("1", False)])
def test_a_year_that_names_the_areas_is_said_to_be_a_factor(trend, is_noted):
    found = estimated(panel(), f"{trend} + ar1(year | county)")
    assert any("as.numeric(year)" in note for note in found.notes) == is_noted
    assert ("year2002" in set(found.parameters["parameter"])) == is_noted


def test_an_area_gets_an_effect_of_its_own_unless_a_term_gives_it_one():
    def names(formula):
        return set(estimated(panel(), formula, neighbours="line").parameters["parameter"]) - {"(Intercept)"}

    assert names("(1 | county)") == {"variance:county", "variance:county:year"}
    assert names("ar1(year | county)") == {"variance:county:year", "rho:county:year"}
    assert {"variance:county", "variance:county:sar"} < names("(1 | county) + sar(1 | county)")


@pytest.mark.parametrize(
    ("years", "formula", "message"),
    [
        (("Jan", "Feb", "Mar"), "ar1(year | county)", "whole numbers"),
        ((202311, 202312, 202401), "ar1(year | county)", "Is it a code"),
        ((2020,), "ar1(year | county)", "at least two periods"),
        ((1, 2), "sar(1 | county)", "neighbours=FILE"),
    ],
)
def test_times_and_places_that_cannot_be_used_are_refused(years, formula, message):
    with pytest.raises(InputError, match=message):
        estimated(panel(years), formula)


def test_a_grouping_that_cuts_through_areas_is_refused_at_the_area_level():
    sample = Direct(1.0)(Population(panel(), "county", "y"), np.random.default_rng(1))
    with pytest.raises(InputError, match=r"area=\[county,year\]"):
        FayHerriot("ar1(year | county)")(sample, Y)


@pytest.mark.parametrize(
    "make",
    [
        *(YouRao, TwoPart, GlmmPredictor, MQuantile, EgregWeights, MultipurposeWeights),
        lambda formula: Bhf(formula, "poisson"),
        lambda formula: BlupWeights(formula, lower=1),
        lambda formula: Ebp(formula, transformation="none", weights=lambda sample, _: sample.d),
        lambda formula: Learner(pytest.importorskip("sklearn.linear_model").LinearRegression(), formula),
        lambda formula: FayHerriot(formula, method="prasad_rao"),
    ],
)
def test_no_estimator_silently_drops_a_correlation(make):
    sample = Population(panel(), "county", "y", neighbours="line").sample(np.arange(0, 32, 2), 0.5)
    with pytest.raises(InputError):
        make("year + sar(1 | county)")(sample, Y)


def test_groupings_that_the_sample_cannot_tell_apart_are_counted():
    table = pd.concat([panel()] * 3).assign(y=np.random.default_rng(1).normal(size=96))
    population, model = Population(table, "county", "y"), Eblup("(1 | county/year)")
    one_year, two_years = (np.flatnonzero(table["year"] <= last) for last in (2001, 2002))
    assert model(population.sample(one_year, 0.5), Y).diagnostics["confounded_variances"]
    assert not model(population.sample(two_years, 0.5), Y).diagnostics["confounded_variances"]


def test_the_mse_stays_sound_where_the_correlation_is_nearly_unknown():
    """The plain formula gives MSEs of up to ten million times the sampling variance on these samples."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"area": range(30), "x": rng.normal(size=30), "psi": np.linspace(0.5, 2, 30), "y": 0.0})
    sample, model = (
        Direct("psi")(Population(table, "area", "y", neighbours="6x5"), rng),
        FayHerriot("x + sar(1 | area)"),
    )
    truths = 0.3 * rng.normal(size=(150, 30))
    mses = np.array([model(sample.with_outcome("y", rng.normal(own, table["psi"] ** 0.5)), Y).mse for own in truths])
    assert (mses > 0).all() and (mses < 1.5 * table["psi"].to_numpy()).all()

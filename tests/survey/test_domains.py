"""Subpopulations, missing outcomes and means over people. tests/oracle/domains.R stored what `survey` gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
from simstudy import InputError, TableFile
from simstudy.estimators import Eblup, FayHerriot, Greg, Hajek, HorvitzThompson
from tests.support import ORACLE, oracle

SURVEY = oracle("domains")
CENSUS = pd.read_csv(ORACLE / "domains_data.csv")
DOMAINS = sorted({case.rpartition(";")[0] for case in SURVEY})
PLAIN = {"degrees_of_freedom": "design", "rate_interval": "t"}  # as survey's confint


def estimate(estimators, population=CENSUS, design="stratified", **options):
    sample = TableFile(CENSUS[CENSUS[design] > 0], drop_missing=True)
    options = {"outcomes": "y", "cluster": "cluster" if design == "clustered" else None, **options}
    return simstudy.estimate(sample, population, estimators, area="area", weight=design, strata="stratum", **options)


@pytest.mark.parametrize("domain", DOMAINS)
def test_means_rates_and_totals_equal_those_of_survey(domain):
    design, condition, persons, outcome = domain.split(";")
    options = {
        "design": design,
        "outcomes": outcome,
        "subset": None if condition == "all" else condition,
        "persons": None if persons == "one" else persons,
        "poverty_line": 350,
    }
    for population in (CENSUS, CENSUS[["area"]]):  # these estimators need no totals
        for estimator, estimands in {
            Hajek(**PLAIN): ["mean", "poverty_rate"],
            HorvitzThompson(**PLAIN): ["total"],
        }.items():
            table = estimate([estimator], population, estimands=estimands, **options).estimates
            for estimand, rows in table.groupby("estimand"):
                expected, has_mse = SURVEY[f"{domain};{estimand}"], rows["mse"].notna()
                assert_allclose(rows["estimate"], expected("estimate"), rtol=1e-8)
                assert_allclose(rows["mse"].fillna(0), expected("mse"), rtol=1e-8, atol=1e-12)
                half = stats.t.ppf(0.975, expected("df")[0]) * np.sqrt(expected("mse"))
                assert_allclose((rows["upper"] - rows["estimate"])[has_mse], half[has_mse], rtol=1e-8, atol=1e-6)
    greg = estimate([Greg("x")], estimands=["total"], **options).estimates
    assert_allclose(greg["estimate"].iloc[-1], SURVEY[f"{domain};GREG"]("estimate"), rtol=1e-8)


@pytest.mark.parametrize("options", [{"subset": "age >= 50"}, {"persons": "members"}])
@pytest.mark.parametrize(
    ("estimator", "estimand"),
    [
        (Hajek(), "total"),
        (HorvitzThompson(), "mean"),
        (Greg("x"), "mean"),
        (Eblup("1 + (1 | area)"), "mean"),
        (FayHerriot(), "mean"),
    ],
)
def test_an_estimator_that_needs_totals_needs_the_columns_in_the_population(estimator, estimand, options):
    with pytest.raises(InputError, match=r"needs the population's totals.*(age|members)"):
        estimate([estimator], CENSUS[["area", "x"]], estimands=[estimand], **options)


def test_a_tables_mean_age_does_not_choose_areas_but_its_regions_do():
    areas = CENSUS.groupby("area").agg(N=("x", "size"), age=("age", "mean")).assign(region=list("nnss")).reset_index()
    expected = estimate([Hajek()], subset="age >= 54").estimates
    pd.testing.assert_frame_equal(estimate([Hajek()], areas, count="N", subset="age >= 54").estimates, expected)
    totals = {"estimators": [Hajek()], "estimands": ["total"]}
    expected = estimate(subset="area %in% c(3, 4)", **totals).estimates
    pd.testing.assert_frame_equal(
        estimate(population=areas, count="N", subset="region == 's'", **totals).estimates, expected
    )
    assert expected["area"].tolist()[:-1] == ["3", "4"]


def test_a_table_of_areas_may_count_people():
    areas = CENSUS.assign(x=CENSUS["x"] * CENSUS["members"]).groupby("area")[["members", "x"]].sum()
    areas = areas.assign(x=areas["x"] / areas["members"]).rename(columns={"members": "people"}).reset_index()
    models = [Greg("x"), Eblup("x + (1 | area)")]
    from_areas = estimate(models, areas, count="people", persons="members")
    from_units = estimate(models, persons="members").estimates
    assert_allclose(from_areas.estimates["estimate"], from_units["estimate"])
    assert_allclose(from_areas.estimates["mse"], from_units["mse"], rtol=0.05)
    assert "taken to count people" in from_areas.notes[0]


def test_the_poverty_line_counts_people_and_ignores_the_subset():
    rows = CENSUS[CENSUS["clustered"] > 0]
    people = rows["y"].repeat((1000 * rows["clustered"]).round().astype(int) * rows["members"])
    result = estimate([Hajek()], design="clustered", estimands=["poverty_rate"], persons="members", subset="age > 60")
    assert result.poverty_lines["y"] == pytest.approx(0.6 * people.median())


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("age = 50", "To compare, write =="),
        ("agee > 50", "Did you mean 'age'"),
        ("age", "true or false for each row"),
        ("age > 50 and x > 1", "Write & instead"),
        ("age > 200", "No row of the sample"),
    ],
)
def test_a_bad_condition_is_refused_with_its_cause(subset, message):
    with pytest.raises(InputError, match=message):
        estimate([Hajek()], subset=subset)


def test_values_may_be_missing_where_the_condition_does_not_need_them():
    sample = CENSUS[CENSUS["stratified"] > 0]
    options = {"area": "area", "outcomes": "gappy", "weight": "stratified", "strata": "stratum"}
    known = simstudy.estimate(sample, CENSUS, [Hajek()], subset="!is.na(gappy) & gappy > 0", **options)
    assert_allclose(known.estimates["mse"], SURVEY["stratified;all;one;gappy;mean"]("mse"))
    with pytest.raises(InputError, match="'gappy > 0' lacks"):
        simstudy.estimate(sample, CENSUS, [Hajek()], subset="gappy > 0", **options)

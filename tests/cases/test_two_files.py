"""A sample and a population that code the same thing differently."""

import pandas as pd
import pyreadstat
import pytest
from pytest import approx

import simstudy
from simstudy.estimators import Hajek

FILES = "sample=s.sav population.path=c.dta"


def save(survey, census, column, own, known):
    """Each file with its own codes for the column's categories."""
    for table, labels, write, name in (
        (survey, own, pyreadstat.write_sav, "s.sav"),
        (census, known, pyreadstat.write_dta, "c.dta"),
    ):
        codes = table[column].map({meaning: code for code, (meaning, _) in labels.items()})
        write(
            table.assign(**{column: codes}), name, variable_value_labels={column: {k: v[1] for k, v in labels.items()}}
        )


@pytest.fixture
def with_sex(survey, census):
    return [table.assign(sex=(table["age"] >= 50).map({True: "m", False: "f"})) for table in (survey, census)]


@pytest.mark.parametrize("known", [{1: ("f", "Female"), 2: ("m", "Male")}, {0: ("m", "Male"), 1: ("f", "Female")}])
def test_a_code_in_a_subset_is_the_samples(districts, with_sex, known):
    save(*with_sex, "sex", {1: ("m", "Male"), 2: ("f", "Female")}, known)
    expected = districts("'subset=age >= 50' estimands=[total]")
    assert districts(f"{FILES} subset=sex==1 estimands=[total]") == approx(expected)
    assert "Their sex is 'Male'" in districts.said


def test_the_order_of_a_factor_is_the_samples(districts, survey, census):
    for table, order, name in ((survey, ["low", "mid", "high"], "s"), (census, ["high", "low", "mid"], "c")):
        level = table["cows"].map({0: "low", 1: "mid", 2: "high"})
        table.assign(level=pd.Categorical(level, order)).to_parquet(f"{name}.parquet")
    keys = "sample=s.parquet population.path=c.parquet estimands=[total] "
    assert districts(keys + "'subset=level >= \"mid\"'") == approx(districts(keys + "'subset=cows >= 1'"))


@pytest.mark.parametrize(("female", "male"), [("Female", "Male person"), ("1. Female", "2. Male")])
def test_a_match_by_code_that_the_labels_contradict_is_refused(districts, with_sex, female, male):
    save(*with_sex, "sex", {1: ("m", "Male"), 2: ("f", "Female")}, {1: ("f", female), 2: ("m", male)})
    assert "Give the two files the same labels" in districts.refusal(f"{FILES} covariates=sex estimators=[GREG]")


def test_a_match_by_code_is_reported(districts, with_sex):
    save(*with_sex, "sex", {1: ("m", "Male"), 2: ("f", "Female")}, {1: ("m", "Homme"), 2: ("f", "Femme")})
    districts(f"{FILES} covariates=sex estimators=[GREG]")
    assert "'Male' with 'Homme'" in districts.said


def test_a_subset_on_plain_codes_that_differ_gets_a_note(districts, survey, census):
    survey.assign(sex=1 + (survey["age"] >= 50)).to_csv("survey.csv", index=False)
    census.assign(sex=0 + (census["age"] >= 50)).to_csv("census.csv", index=False)
    districts("subset=sex==1")
    assert "the values 1, 2 in the sample, and 0, 1 in the population" in districts.said


def test_a_subset_whose_share_differs_between_the_files_gets_a_note():
    census = pd.DataFrame({"area": ["a", "b"] * 500, "sex": [1] * 200 + [2] * 800})
    sample = census[::5].assign(y=1.0, w=5)

    def notes(sample):
        roles = {"area": "area", "outcomes": "y", "weight": "w", "subset": "sex == 1"}
        return " ".join(simstudy.estimate(sample, census, [Hajek()], **roles).notes)

    assert "80% of the sample's weight, and 20%" in notes(sample.assign(sex=3 - sample["sex"]))
    assert "sample's weight" not in notes(sample)


def test_codes_that_only_the_population_declares_missing_get_a_note(folder):
    census = simstudy.TableFile("census.csv", na_values=[40])
    survey = pd.read_csv("survey.csv").assign(hours=[40, 41] * 6)
    estimates = simstudy.estimate(survey, census, [Hajek()], area="district", outcomes="hours", weight="w")
    assert "6 of the sample's values of 'hours' are among the population's na_values" in " ".join(estimates.notes)


def test_a_mark_among_a_covariates_numbers_is_named(districts, census):
    census.assign(age=["..", *range(100, 123)]).to_csv("census.csv", index=False)
    assert "numbers there, but also '..'" in districts.refusal("covariates=age estimators=[GREG]")

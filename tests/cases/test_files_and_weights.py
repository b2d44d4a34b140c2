"""The right values are those of R's `survey`."""

import pandas as pd
import pyreadstat
import pytest
from pytest import approx

INCOME = [529, 491.25, 417.75]
NAMES = {7: "North", 8: "Coast", 99: "Islands"}
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


def test_a_category_called_none_is_not_dropped(districts):
    keys = "covariates=toilet estimators=[GREG] sample.drop_missing=true population.drop_missing=true"
    assert districts(keys) == approx([507.6188, 512.6313, 396.3688], abs=1e-4)
    assert "'None' is taken as a category" in districts.said
    assert districts.table(keys + " population.na_values=[None]")["n"].iloc[-1] == 9


def test_an_outcome_keeps_the_rows_that_lack_another(districts):
    both = districts("outcomes=[income,savings] sample.drop_missing=true")
    assert both == approx([*INCOME, 386 / 3, 410 / 3, 102])
    assert "2 of the sample's 12 rows were dropped, for lack of savings" in districts.said


def test_an_estimator_keeps_the_rows_that_lack_anothers_covariate(districts, survey, census):
    survey.assign(age=survey["age"].mask(survey.index == 0)).to_csv("survey.csv", index=False)
    census.assign(age=census["age"].mask(census.index == 9)).to_csv("census.csv", index=False)
    keys = "estimands=[total] sample.drop_missing=true population.drop_missing=true covariates=age"
    assert districts(keys + " estimators=[Hajek,GREG]")[:3] == approx([8 * mean for mean in INCOME])


def test_multipurpose_weights_use_the_rows_that_have_all_their_outcomes(districts):
    table = districts.table("outcomes=[income,savings] sample.drop_missing=true estimators=[MBD2]")
    assert table.query("level == 'population'")["n"].tolist() == [10, 10]


@pytest.mark.parametrize("codes", ["sample.na_values=[99]", "sample.na_values={hours:[99]}", "population.na_values=99"])
def test_a_code_for_missing_spares_the_area_of_that_name(districts, codes):
    assert districts(f"outcomes=hours {codes} sample.drop_missing=true") == approx([32.6667, 33, 37.3333], abs=1e-4)


def test_a_list_of_codes_spares_the_design_and_a_mapping_names_its_columns(districts, survey):
    survey.assign(psu=[2, 5] * 6).to_csv("survey.csv", index=False)
    assert districts("sample.na_values=[2,7] cluster=psu") == INCOME
    assert "Did you mean 'hours'" in districts.refusal("sample.na_values={hour:[99]}")
    assert districts("outcomes=hours")[0] == 49.25
    assert "'hours' is 99, in 2 row(s)" in districts.said


def test_a_subset_keeps_the_whole_design(districts):
    assert districts.whole("'subset=age >= 50'") == approx([532.8333, 37.7763], abs=1e-4)


def test_a_rate_can_count_people(districts):
    assert districts("estimands=[poverty_rate] poverty_line=400 persons=members") == approx([3 / 13, 7 / 13, 0.5])


@pytest.mark.parametrize("weight", [1.05, 2_000_000, 0.002, 20])
def test_weights_on_another_scale_are_refused_or_rescaled(districts, survey, weight):
    survey.assign(w=weight).to_csv("survey.csv", index=False)
    assert "rescale_weights=true" in districts.refusal("sample.decimal=point")
    assert districts.whole("rescale_weights=true")[1] == approx(25.0286, abs=1e-4)
    assert districts("rescale_weights=true estimators=[HT]") == approx(INCOME)


def test_rows_of_weight_0_change_nothing(districts, survey):
    keys = "estimators=[Hajek,EBLUP] covariates=age"
    without = districts.table(keys)
    pd.concat([survey, survey[:2].assign(w=0, income=[None, 1e6], district=[7, 5])]).to_csv("survey.csv", index=False)
    pd.testing.assert_frame_equal(districts.table(keys), without)
    assert "2 of the sample's rows have a weight of 0" in districts.said


@pytest.mark.parametrize("kind", WRITERS)
def test_the_codes_of_a_labelled_outcome_are_not_averaged(districts, survey, kind):
    table = survey.assign(smokes=[1, 2, 2, 2, 1, 1, 2, 2, 1, 1, 1, 2])
    WRITERS[kind](table, f"s.{kind}", variable_value_labels={"smokes": {1: "Yes", 2: "No"}})
    message = districts.refusal(f"sample=s.{kind} outcomes=smokes")
    assert '1 "Yes", 2 "No"' in message
    assert "'outcomes=smokes==\"Yes\"'" in message
    for outcome in ('smokes=="Yes"', "smokes == 1"):
        assert districts(f"sample=s.{kind} 'outcomes={outcome}'") == [0.25, 0.5, 0.75]
    assert districts(f"sample=s.{kind} 'outcomes=as.numeric(smokes)'") == [1.75, 1.5, 1.25]
    by_code, by_label = (districts(f"sample=s.{kind} 'subset=smokes=={value}'") for value in (2, '"No"'))
    assert by_code == by_label == approx([552, 382, 490])


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("in_census", ["codes", "labels", "other labels"])
def test_labelled_districts_and_categories_match_by_code_or_by_label(districts, survey, census, kind, in_census):
    keys = "estimators=[GREG] 'covariates=factor(cows) + I(goats == 2)'"
    expected = dict(zip(NAMES, districts(keys), strict=True))
    labels = {"district": NAMES, "cows": {0: "none", 1: "one", 2: "two"}, "goats": {0: "no", 1: "few", 2: "many"}}
    WRITERS[kind](survey, f"s.{kind}", variable_value_labels=labels)
    if in_census == "labels":
        census.assign(**{name: census[name].map(labels[name]) for name in labels}).to_csv("census.csv", index=False)
    if in_census == "other labels":
        WRITERS[kind](census, f"c.{kind}", variable_value_labels={"district": {7: "Nord", 8: "Côte", 99: "Îles"}})
        keys += f" population.path=c.{kind}"
    assert sorted(districts(f"{keys} sample=s.{kind}")) == approx(sorted(expected.values()))
    assert districts.table(f"{keys} sample=s.{kind}").set_index("area")["estimate"][
        {"codes": "7", "labels": "North", "other labels": "Nord"}[in_census]
    ] == approx(expected[7])


def test_a_labelled_code_among_amounts_gets_a_note(districts, survey):
    pyreadstat.write_dta(survey, "s.dta", variable_value_labels={"hours": {99: "Refused"}})
    districts("sample=s.dta outcomes=hours")
    assert 'taken as numbers: 99 "Refused"' in districts.said
    keys = "sample=s.dta outcomes=hours sample.na_values=[Refused] sample.drop_missing=true"
    assert districts(keys)[1:] == approx([33, 112 / 3])

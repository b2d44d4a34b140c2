"""Values and rows that are not what they seem."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from simstudy.io.doubts import likely_codes


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(11), 88, 99], "88,99"),
        ([*range(11), 77, 88, 99], "77,88,99"),
        ([*range(11), 97, 98, 99], "97,98,99"),
        ([0, 1, 9], "9"),
        ([1, 2, 3, 4, 5, 8, 9], "8,9"),
        ([-9, 120, 340, 560, 700, 800, 910, 9999999], "-9,9999999"),
        ([-99999, -4897, -20, 0, 25161, 80000], "-99999"),
        ([-99, -98, 3, 40], "-99,-98"),
        ([-99, -70, -3, 5, 40], None),
        (range(100), None),
        (range(1, 10), None),
        ([1, 2, 3, 4, 5, 7], None),
        ([18, 40, 77, 88], None),
    ],
)
def test_codes_for_a_missing_value_are_told_from_answers(values, codes):
    notes = list(likely_codes(pd.DataFrame({"q": values}), "sample"))
    assert [note.split("=")[-1] for note in notes] == ([f"{{q:[{codes}]}}."] if codes else [])


@pytest.mark.parametrize(
    ("values", "outcome", "note"),
    [
        ([*range(30, 41), 9999], "q / members", "'q' is 9999"),
        (["Yes", "yes", "No"] * 4, 'q == "Yes"', "'Yes' and 'yes'"),
        (["Yes", "No", "Refused"] * 4, 'q == "Yes"', "'Refused' is taken as an answer"),
        ([4, 2, None] * 4, "q %in% 4:5", "4 of the sample's rows lack q"),
    ],
)
def test_an_expression_does_not_hide_the_odd_values_of_its_columns(districts, survey, values, outcome, note):
    survey.assign(q=values).to_csv("survey.csv", index=False)
    districts(f"'outcomes={outcome}'")
    assert note in districts.said


def test_a_subset_does_not_hide_another_spelling(districts, survey):
    survey.assign(q=["Yes", "yes", "No"] * 4).to_csv("survey.csv", index=False)
    districts("'subset=q == \"Yes\"'")
    assert "'Yes' and 'yes'" in districts.said


def test_missing_values_in_summaries_and_pmax_are_as_in_r(districts, survey):
    assert "Add na.rm=TRUE" in districts.refusal("'outcomes=savings < median(savings)'")
    assert districts.whole("'outcomes=pmax(savings, 0, na.rm=TRUE)'")[0] == approx(survey["savings"].sum() / 12)


@pytest.mark.parametrize("layout", ["subtotals", "subtotals above", "total and mean"])
def test_a_spreadsheets_summary_rows_are_not_units(districts, census, layout):
    keys = "covariates=age estimators=[GREG] estimands=[total]"
    expected, units = districts.table(keys), census[["district", "age"]].astype({"district": str})

    def row(name, age):
        return pd.DataFrame({"district": [name], "age": [age]})

    parts = [units, row("Total", units["age"].sum()), row("Mean", units["age"].mean().round(2))]
    if layout != "total and mean":
        pairs = [[own, row(f"{name} Total", own["age"].sum())] for name, own in units.groupby("district")]
        parts = [part for pair in pairs for part in pair[:: -1 if "above" in layout else 1]]
        parts.append(row("Grand Total", units["age"].sum()))
    pd.concat(parts).to_csv("census.csv", index=False)
    pd.testing.assert_frame_equal(districts.table(keys), expected)
    assert "totals or means of other rows" in districts.said


def test_a_category_that_is_named_like_a_summary_keeps_its_rows(districts, census):
    expected = districts("estimands=[total]")
    census.assign(health=["Good", "Average", "Poor"] * 8, loss=["Total", *["Part"] * 5] * 4).to_csv("census.csv")
    assert districts("estimands=[total]") == expected


@pytest.mark.parametrize(
    "rows",
    [
        ["Total,8", "of which urban,3", "a,4", "b,4"],
        ["Total,8", "Without the capital,6", "a,4", "b,4"],
        ["a,4", "b,4", '"Islands, total",1', "c,1"],
    ],
)
def test_rows_that_may_be_sums_are_asked_about(two_areas, rows):
    Path("areas.csv").write_text("\n".join(["area,N", *rows]))
    assert "population.total_rows" in two_areas.refusal()


def test_a_row_that_numbers_the_columns_is_asked_about(two_areas):
    Path("areas.csv").write_text("area,N,x\nNo.,1,2\na,4,7\nb,4,9\n")
    assert "'No.'" in two_areas.refusal()


@pytest.mark.parametrize("total", [799, 806])
def test_a_rounded_total_is_no_area(two_areas, total):
    Path("areas.csv").write_text(f"area,N\nTotal,{total}\na,400\nb,400\n")
    assert two_areas.whole("estimands=[total] rescale_weights=true")[0] == approx(2000)


def test_stray_quotes_do_not_swallow_rows(two_areas):
    Path("sample.csv").write_text('area,y,w,remark\na,1,2,"Big farm\na,2,2,\nb,3,2,pipe 5"\nb,4,2,\n')
    assert "a quote opens before 'Big farm' in row 1" in two_areas.refusal()


@pytest.mark.parametrize(
    "text",
    [
        '"area","y","w"\n"1","a",1,2\n"2","a",2,2\n"3","b",3,2\n"4","b",4,2\n',
        "area,y,w\na,1,2,\na,2,2,\nb,3,2,\nb,4,2,\n",
        'area,y,w,remark\na,1,2,"One, two,\nthree, four"\na,2,2,\nb,3,2,\nb,4,2,\n',
    ],
)
def test_row_names_last_separators_and_cells_of_several_lines_are_read(two_areas, text):
    Path("sample.csv").write_text(text)
    assert two_areas() == [1.5, 3.5]

"""The sample has two units in each of the areas a and b, whose sizes are 4. So the overall total is 20."""

from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from tests.support import ORACLE

TOTAL = "estimands=[total]"
R_FILES = ORACLE / "r_files"


def save(rows, kind="csv", merged=()):
    """Returns the key that names the file."""
    if kind == "csv":
        Path("areas.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        return ""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row.split(",")])
    for cells in merged:
        book.active.merge_cells(cells)
    book.save("areas.xlsx")
    return " population.path=areas.xlsx"


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (["Ruritania,8", "a,4", "b,4"], "not areas and were left out: 'Ruritania'"),
        (["a,4", "Austria,8", "b,4"], "'Austria'"),
        (["a,4", "b,4", ",8"], "not areas"),
        (["a,4", "b,4", "Total,8"], "'Total'"),
        (["a,4", "b,4", "", "Source: Census, 2021", "1) Provisional, and rounded, too"], "2 row(s) were left out as"),
        (["a,4", "b,4", "* Figures may not add up"], "footnotes"),
        (["a,4", "b,4", "Notes", "1,Excludes the islands"], "footnotes"),
        (["Name of the area,Number of households", "a,4", "b,4"], "holds labels and no numbers"),
        ([",in thousands", "Whole country,8", "a,4", "b,4", "© Statistics Ruritania"], "holds labels"),
    ],
)
def test_rows_that_are_not_areas_are_left_out_with_a_note(two_areas, kind, rows, note):
    table = two_areas.table(TOTAL + save(["area,N", *rows], kind))
    assert table["estimate"].tolist() == [6, 14, 20]
    assert note in two_areas.said


@pytest.mark.parametrize(
    "rows",
    [
        ["All,18", "East,8", "a,4", "b,4", "West,10", "c,3", "d,7"],
        ["a,4", "b,4", "East,8", "c,3", "d,7", "West,10"],
        ["Land,18", "East,8", "West,10", "a,4", "b,4", "c,3", "d,7"],
    ],
)
def test_regions_among_the_areas_are_left_out(two_areas, rows):
    assert two_areas.table(save(["area,N", *rows]))["area"].tolist()[:-1] == ["a", "b", "c", "d"]


def test_a_sum_that_may_be_an_area_is_asked_about(two_areas):
    Path("sample.csv").write_text("area,y,w,x\na,1,2,1\na,2,2,2\nb,3,2,2\nb,4,2,4\n")
    keys = "estimators=[GREG] covariates=x" + save(["area,N,x", "a,4,2", "b,4,3", "c,8,9"])
    assert "population.total_rows=[c]" in two_areas.refusal(keys)
    assert len(two_areas(keys + " population.total_rows=[c]")) == 2
    assert len(two_areas(keys + " population.total_rows=[]")) == 3


def test_a_sum_whose_units_the_weights_count_is_an_area(two_areas):
    Path("sample.csv").write_text("area,y,w\na,1,4\na,2,4\nb,3,4\nb,4,4\n")
    assert len(two_areas(save(["area,N", "a,4", "b,4", "c,8"]))) == 3


@pytest.mark.parametrize("last", ["c,", "Newcastle upon Tyne,", "c,n/a"])
def test_a_last_area_without_a_size_is_no_footnote(two_areas, last):
    assert "'N' lacks 1 value" in two_areas.refusal(save(["area,N", "a,4", "b,4", last]))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "header", [["area,N,", ",2022,2023"], [",N,", "area,2022,2023"], ["area,N,", "Name,2022,2023"]]
)
def test_each_column_under_a_merged_name_can_be_named(two_areas, kind, header):
    keys = TOTAL + save([*header, "a,3,4", "b,3,4"], kind, ["B1:C1"])
    assert "'N' is ambiguous. Name one of 'N 2022', 'N 2023'" in two_areas.refusal(
        keys + " population.drop_missing=true"
    )
    for name, total in {
        "'population.count=N 2023'": 20,
        "population.count=N_2022": 15,
        "population.count=2023": 20,
    }.items():
        assert two_areas.whole(f"{keys} {name}")[0] == total


def test_a_cell_that_is_merged_over_rows_belongs_to_each(two_areas):
    save(["area,y,w", "a,1,2", ",2,2", "b,3,2", ",4,2"], "xlsx", ["A2:A3", "A4:A5"])
    assert two_areas("sample=areas.xlsx sample.drop_missing=true") == [1.5, 3.5]


@pytest.mark.parametrize("name", ["haven.rds", "haven.sav", "haven.dta"])
def test_missing_values_and_labels_are_read_alike_from_each_of_havens_files(two_areas, name):
    keys = f"sample={R_FILES / name}"
    assert "'y' lacks 2 value(s), in rows 5, 6" in two_areas.refusal(keys)
    assert two_areas(keys + " sample.drop_missing=true") == pytest.approx([1.5, 3.5])
    assert '1 "Yes", 2 "No"' in two_areas.refusal(keys + " outcomes=smokes")


def test_64_bit_integers_keep_their_values(two_areas):
    save(["area,N", "9007199254740993,4", "9007199254740994,4"])
    assert two_areas(f"sample={R_FILES / 'integer64.rds'}") == [1.5, 3.5]


@pytest.mark.parametrize("name", ["cluttered.rds", "workspace.RData"])
def test_nothing_unused_can_block_an_r_file(two_areas, name):
    assert two_areas(f"sample={R_FILES / name}") == [1.5, 3.5]


@pytest.mark.parametrize(
    ("column", "reason"),
    [("money", "class currency"), ("pair", "a matrix"), ("list", "a list"), ("inner", "class data.frame")],
)
def test_a_used_column_of_an_unknown_kind_is_refused(two_areas, column, reason):
    assert reason in two_areas.refusal(f"sample={R_FILES / 'cluttered.rds'} outcomes={column}")


def test_an_r_factor_keeps_the_order_of_its_levels(two_areas):
    keys = f"sample={R_FILES / 'cluttered.rds'} "
    assert two_areas(keys + "'outcomes=as.numeric(level)'") == [2, 1.5]
    assert two_areas(keys + "'subset=level >= \"mid\"'") == [2, 3]


def test_nothing_unused_can_block_other_formats(two_areas):
    sample = pd.read_csv("sample.csv")
    nested = sample.assign(tags=[[1], [2, 3], [], [4]], info=[{"k": 1}] * 4, y=sample["y"].map(Decimal))
    nested.to_parquet("sample.parquet")
    assert two_areas("sample=sample.parquet") == [1.5, 3.5]
    assert "holds lists" in two_areas.refusal("sample=sample.parquet outcomes=tags")
    sample.assign(ambiguous="1,234").to_csv("sample.csv", index=False)
    assert two_areas() == [1.5, 3.5]

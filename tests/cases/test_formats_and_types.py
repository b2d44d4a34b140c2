"""Labels, dates, long codes, padded numbers and layouts, which were once misread, or refused for a wrong cause."""

import bz2
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet
from pytest import approx

from simstudy import InputError, TableFile
from simstudy.core.coding import Coding
from simstudy.formulas.evaluation import Scope
from simstudy.formulas.model_matrix import model_matrix
from simstudy.populations import File
from simstudy.samplers import Pps
from tests.support import ORACLE

INPUTS = Path(__file__).parent / "inputs"
SAMPLE = pd.DataFrame({"area": list("aabb"), "y": [1, 3, 5, 7], "w": [50, 50, 100, 100]})
AREAS = "area,N\na,100\nb,200\n"
DAYS = pd.to_datetime(["2020-06-29", "2020-06-30", "2020-06-30", "2020-07-01"])
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
}


def columns_of(formula, file):
    table = file.read([], [])
    return model_matrix(formula, Scope(table, Coding.of(table)))[0]


@pytest.fixture
def total(two_areas):
    """Gives the population's total, which is 1,400 for the whole sample."""
    SAMPLE.to_csv("sample.csv", index=False)
    Path("areas.csv").write_text(AREAS)
    return lambda keys="": two_areas.whole(f"estimands=[total] estimators=[HT] {keys}")[0]


def test_a_stata_column_of_integers_keeps_its_labels_beside_a_missing_value(total, two_areas):
    table = SAMPLE.assign(smokes=pd.array([1, 2, None, 2], "Int8"))
    table.to_stata("s.dta", write_index=False, value_labels={"smokes": {1: "Yes", 2: "No"}})
    keys = "sample=s.dta sample.drop_missing=true"
    assert "holds codes for categories" in two_areas.refusal(f"{keys} outcomes=smokes")
    assert two_areas(f"{keys} 'outcomes=smokes==\"Yes\"'") == [0.5, 0]


def test_a_stata_factor_with_a_missing_value_is_not_one_slope(tmp_path):
    table = SAMPLE.assign(tenure=pd.array([1, 2, None, 3], "Int8"))
    table.to_stata(tmp_path / "s.dta", write_index=False, value_labels={"tenure": {1: "own", 2: "rent", 3: "free"}})
    file = TableFile(tmp_path / "s.dta", columns=["tenure"], drop_missing=True)
    assert columns_of("0 + tenure", file).tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("form", [*WRITERS, "DataFrame"])
def test_a_condition_up_to_a_day_keeps_that_day(tmp_path, form):
    source = SAMPLE.assign(day=DAYS)
    if form in WRITERS:
        WRITERS[form](source, source := tmp_path / f"s.{form}")
    assert columns_of('0 + as.numeric(day <= "2020-06-30")', TableFile(source)).ravel().tolist() == [1, 1, 1, 0]


def test_a_stata_date_is_one_slope(tmp_path):
    SAMPLE.assign(day=DAYS).to_stata(tmp_path / "s.dta", write_index=False, convert_dates={"day": "td"})
    days_since_1970 = [[18442], [18443], [18443], [18444]]  # as.numeric(as.Date("2020-06-30")) is 18443 in R
    assert columns_of("0 + day", TableFile(tmp_path / "s.dta")).tolist() == days_since_1970


@pytest.mark.parametrize(
    ("write", "display", "count"),
    [
        (pyreadstat.write_dta, "%td", 99999999),
        (pyreadstat.write_sav, "DATE11", 1e15),
        (pyreadstat.write_xport, "DATE9.", 99999999),
    ],
)
def test_a_number_that_is_no_date_blocks_a_file_only_where_it_is_used(tmp_path, write, display, count):
    day = 1.38e10 if write is pyreadstat.write_sav else 22_000.0
    write(SAMPLE.assign(day=[day, day, count, day]), path := tmp_path / "s", variable_format={"day": display})
    assert TableFile(path).read([], ["y"])["y"].tolist() == [1, 3, 5, 7]
    with pytest.raises(InputError, match=f"holds dates, but row 3 has '{count:.0f}'"):
        TableFile(path, columns=["day"]).read([], ["y"])
    declared = TableFile(path, columns=["day"], na_values=[count], drop_missing=True)
    assert declared.read([], ["y"])["y"].tolist() == [1, 3, 7]


def test_text_that_r_has_not_yet_made_from_numbers_is_as_r_shows_it():
    table = TableFile(ORACLE / "r_files" / "deferred.rds").read([], ["w"]).fillna("missing")
    assert table["area"].tolist() == ["1", "2", "missing", "2"]
    assert table["code"].tolist() == ["100000", "7", "missing", "-1"]
    assert table["real"].tolist() == ["1e+05", "0.3", "123456", "1e-04"]
    assert table["falling"].tolist() == [4, 3, 2, 1]


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64(), pa.decimal128(20, 0)], ids=str)
def test_long_codes_in_parquet_stay_apart_beside_a_null(tmp_path, kind):
    codes = pa.array([2**53, 2**53 + 1, None], kind)
    parquet.write_table(pa.table({"area": codes, "household": codes}), tmp_path / "t.parquet")
    table = TableFile(tmp_path / "t.parquet", drop_missing=True).read(["area"], [])
    assert table["area"].tolist() == table["household"].tolist() == ["9007199254740992", "9007199254740993"]


def test_long_codes_that_a_file_has_rounded_get_a_note(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"area": [2.0**53, 2.0**53 + 2]}), tmp_path / "t.sav")
    assert "may have become one" in TableFile(tmp_path / "t.sav").read(["area"], []).attrs["notes"][0]


@pytest.fixture
def padded(tmp_path):
    SAMPLE.assign(members=["01", "02", "03", "10"]).to_csv(tmp_path / "padded.csv", index=False)
    return tmp_path / "padded.csv"


def test_padded_digits_count_persons(two_areas, padded):
    Path("census.csv").write_text("area,members\n" + "a,01\na,02\n" * 50 + "b,03\nb,10\n" * 100)
    keys = "sample=padded.csv population.path=census.csv population.count=null persons=members"
    assert two_areas(keys) == approx([(1 + 2 * 3) / 3, (3 * 5 + 10 * 7) / 13])


def test_padded_digits_as_a_covariate_get_a_note_whose_advice_works(padded):
    file = TableFile(padded, columns=["members"])
    assert "For one slope, write as.numeric(members)" in file.read([], []).attrs["notes"][0]
    assert columns_of("0 + as.numeric(members)", file).ravel().tolist() == [1, 2, 3, 10]
    logs = columns_of("0 + log(members) + np.log(members)", file)
    assert np.exp(logs.T) == approx(np.array([[1, 2, 3, 10]] * 2))


def test_padded_digits_are_numbers_beside_a_table_of_their_means(two_areas):
    """Here y = 2 × members − 1 exactly, so GREG gives that of each area's mean."""
    SAMPLE.assign(members=["01", "02", "03", "04"]).to_csv("sample.csv", index=False)
    Path("areas.csv").write_text("area,N,members\na,100,2.25\nb,200,3\n")
    assert two_areas("estimators=[GREG] covariates=members") == approx([3.5, 5])
    assert "categories" not in two_areas.said


def test_padded_digits_are_a_size_for_sampling(padded):
    rng = np.random.default_rng(0)
    sample = Pps("members", 1)(File(padded, "area", "y")(rng), rng)
    assert sample.pi == approx(np.array([1, 2, 3, 10])[sample.rows] / 16)


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#WERT!", "#####"])
def test_a_spreadsheets_error_among_numbers_is_named(tmp_path, error):
    (path := tmp_path / "census.csv").write_text(f"area,x\na,1.5\na,{error}\nb,2\n")
    with pytest.raises(InputError, match=re.escape(f"In the column 'x', row 2 has '{error}'")):
        TableFile(path, columns=["x"]).read(["area"], [])
    assert len(TableFile(path).read(["area"], [])) == 3


def test_an_area_of_size_0_is_left_out_with_a_note(total, two_areas):
    Path("areas.csv").write_text(AREAS + "lake,0\n")
    assert two_areas("estimands=[total]") == approx([200, 1200])
    assert "size of 0, and were left out: 'lake'" in two_areas.said


def test_an_area_of_size_0_with_a_sample_is_refused(total, two_areas):
    Path("areas.csv").write_text("area,N\na,0\nb,200\n")
    assert "The sample has units in 'a', where the population's size 'N' is 0" in two_areas.refusal()


@pytest.mark.parametrize("name", ["table.zip", "spaces.txt", "list.rda"])
def test_an_archive_a_table_with_spaces_and_a_list_are_read(name):
    assert TableFile(INPUTS / name).read(["area"], ["N"]).to_dict("list") == {"area": ["a", "b"], "N": [100, 200]}


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_is_read_at_every_level(tmp_path, level):
    (tmp_path / "t.bz2").write_bytes(bz2.compress(AREAS.encode(), level))
    assert TableFile(tmp_path / "t.bz2").read(["area"], ["N"])["N"].tolist() == [100, 200]


def test_eurostats_layout_is_read(total):
    shutil.copy(INPUTS / "eurostat.tsv", "e.tsv")
    assert total("population.path=e.tsv 'population.rename={geo:area}' population.count=2020") == approx(1400)


def test_an_spss_portable_file_is_read(tmp_path):
    pyreadstat.write_por(SAMPLE.rename(columns=str.upper), tmp_path / "s.por")
    assert TableFile(tmp_path / "s.por").read(["area"], ["y", "w"]).to_dict("list") == SAMPLE.to_dict("list")


@pytest.mark.parametrize(
    ("name", "count", "cause"),
    [
        ("fixed.dat", "N", "seems to have no header.* Columns of fixed width"),
        ("flags.tsv", "2020", "has '100 p'. That is a number with a flag"),
        ("blocks.csv", "N", "holds several tables, one below another"),
    ],
)
def test_a_layout_that_is_not_read_is_refused_for_its_true_cause(name, count, cause):
    with pytest.raises(InputError, match=cause):
        TableFile(INPUTS / name).read(["area"], [count])

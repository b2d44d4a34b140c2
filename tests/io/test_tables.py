import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy import InputError, TableFile

CLEAN = "area,y,w\n01,1234.5,2\nNA,-0.25,3\nZürich,7,4\n"
EXPECTED = {"area": ["01", "NA", "Zürich"], "y": [1234.5, -0.25, 7], "w": [2, 3, 4]}
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "decomposed accent": CLEAN.replace("ü", "u\u0308").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "title and gaps": ("Survey, 2020\n\n" + CLEAN.replace("\n", "\n,,\n")).encode(),
    "spaces and case": CLEAN.replace("area,y", "Area , Y").replace(",", " , ").encode(),
    "row of totals": (CLEAN + "Total,1241.25,9\n").encode(),
    "Parquet": pd.DataFrame(EXPECTED).to_parquet(),
}


def read(tmp_path, content, **options):
    (tmp_path / "table").write_bytes(content)
    return TableFile(tmp_path / "table", **options).read(["area"], ["y", "w"])


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, form):
    assert read(tmp_path, SAVED[form]).to_dict("list") == EXPECTED


@pytest.mark.parametrize(("decimal", "expected"), [("point", 1234), ("comma", 1.234)])
def test_an_ambiguous_number_is_refused_until_a_key_settles_it(tmp_path, decimal, expected):
    content = b"area;y;w\na;1,234;2\n"
    with pytest.raises(InputError, match=r"'1,234' in column 'y', row 1.*population\.decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=decimal)["y"].iloc[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"area,y,w\n", "no rows"),
        (b"area,yy,w\na,1,2\n", "Unknown column 'y'. Did you mean 'yy'"),
        (b"area,y,y,w\na,1,1,2\n", "2 columns are named 'y'"),
        (b"area,y,w\na,1,2\nb,1,5,2\n", "line 3"),
        (b"area,y,w\na,1.5,2\nb,1o,2\n", "'y' must hold numbers.*row 2 has '1o'"),
        (b"PK\x03\x04...", "as an Excel workbook"),
        (b"area,y,w\na,1,2\n\nb,,2\nc,NA,2\n", "'y' lacks 2 value.*rows 2, 3"),
        ("area,y,w\nМосква,1,2\n".encode("cp1251"), "population.encoding"),
        ("area,y,w\nZürich,1,2\n".encode() + b"Gen\xe8ve,1,2\n", "mostly UTF-8, but line 3"),
        (b"PAR1...", "as Parquet"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_missing_file_names_the_nearest(tmp_path):
    (tmp_path / "farms.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean .*farms\.csv"):
        TableFile(tmp_path / "farm.csv").read([], [])


def test_missing_codes_are_refused_or_dropped_in_used_columns_alone(tmp_path):
    content = b"area,y,w,X,unused\na,1,2,-99.0,\nb,2,2,5,-99\nc,?,2,6,1\n"
    options = {"na_values": [-99, "?"], "columns": ["x"]}
    with pytest.raises(InputError, match=r"'y' lacks 1 value\(s\), in row 3; the column 'x' lacks 1.*row 1"):
        read(tmp_path, content, **options)
    kept = read(tmp_path, content, **options, drop_missing=True)
    assert (
        kept.index.tolist() == [2]
        and kept["unused"].isna().all()
        and "2 of the population's 3" in kept.attrs["notes"][0]
    )


@pytest.mark.parametrize("last", ["", "Zürich,7\n"])
def test_a_large_file_reads_like_a_small_one(tmp_path, last):
    header, rows = CLEAN.replace("Zürich", '"Zürich"').split("\n", 1)
    table = read(tmp_path, f"Title\n{header}\n{rows * 30_000}{last}".encode(), drop_missing=True)
    assert table.to_dict("list") == {name: values * 30_000 for name, values in EXPECTED.items()}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5), st.booleans())
def test_any_number_comes_back_exactly(tmp_path_factory, values, with_comma):
    text = "area;y;w\n" + "".join(f"a;{value!r};0.5\n" for value in values)
    content = text.replace(".", "," if with_comma else ".").encode()
    assert read(tmp_path_factory.getbasetemp(), content)["y"].tolist() == values


def test_labels_that_may_be_meant_as_one_are_kept_apart_with_a_warning(tmp_path):
    table = read(tmp_path, b"area,y,w\nWien,1,2\nWIEN,1,2\n01,1,2\n1,1,2\n")
    assert table["area"].nunique() == 4 and "'Wien' and 'WIEN', '01' and '1'" in table.attrs["notes"][0]


def test_true_and_false_are_numbers_and_a_likely_code_gets_a_warning(tmp_path):
    table = read(tmp_path, b"area,y,w\na,TRUE,2\nb,FALSE,-99\n")
    assert table["y"].tolist() == [1, 0] and "'w' is -99, in 1 row(s)" in table.attrs["notes"][0]

import gzip

import pandas as pd
import pytest

from simstudy import InputError
from simstudy.io.tables import read_table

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
    "Parquet": pd.DataFrame(EXPECTED).to_parquet(),
}


def read(tmp_path, content, **options):
    (tmp_path / "table").write_bytes(content)
    return read_table(tmp_path / "table", ["area"], ["y", "w"], **options)


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, form):
    assert read(tmp_path, SAVED[form]).to_dict("list") == EXPECTED


@pytest.mark.parametrize(("decimal", "expected"), [("point", 1234), ("comma", 1.234)])
def test_an_ambiguous_number_is_refused_until_a_key_settles_it(tmp_path, decimal, expected):
    content = b"area;y;w\na;1,234;2\n"
    with pytest.raises(InputError, match=r"'1,234' in column 'y', row 1.*population\.decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=decimal)["y"][0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"area,y,w\n", "no rows"),
        (b"area,yy,w\na,1,2\n", "Unknown column 'y'. Did you mean 'yy'"),
        (b"area,y,y,w\na,1,1,2\n", "2 columns are named 'y'"),
        (b"area,y,w\na,1,2\nb,1,5,2\n", "line 3"),
        (b"area,y,w\na,1.5,2\nb,1o,2\n", "'y' must hold numbers.*row 2 has '1o'"),
        (b"PK\x03\x04...", "Save it as CSV"),
        (b"PAR1...", "as Parquet"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_missing_file_names_the_nearest(tmp_path):
    (tmp_path / "farms.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean .*farms\.csv"):
        read_table(tmp_path / "farm.csv", [], [])

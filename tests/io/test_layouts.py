"""Archives, layouts of text, and columns that a library stops at."""

import datetime
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from simstudy import InputError, TableFile
from tests.support import ORACLE

AREAS = "area,N\na,100\nb,200\n"


def test_one_of_several_tables_in_an_archive_is_named_with_sheet(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for name, text in {"README.txt": "Sizes", "2020.csv": AREAS, "2021.csv": "area,N\na,7\n"}.items():
            archive.writestr(name, text)
    with pytest.raises(InputError, match=r"several tables: 2020\.csv, 2021\.csv\. Name one with population\.sheet"):
        TableFile(tmp_path / "t.zip").read(["area"], ["N"])
    assert TableFile(tmp_path / "t.zip", sheet="2021.csv").read(["area"], ["N"])["N"].tolist() == [7]


def test_eurostats_flags_are_left_out_and_its_colon_is_missing(tmp_path):
    (tmp_path / "e.tsv").write_text("unit,geo\\TIME_PERIOD\t2020 \t2021 \nNR,a\t100 p\t: c\nNR,b\t200 \t7 \n")
    table = TableFile(tmp_path / "e.tsv").read(["geo"], ["2020"])
    assert table[["2020", "2021"]].fillna(-1).to_numpy().tolist() == [[100, -1], [200, 7]]
    assert "flags were left out" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'[{"area": "a", "N": 100}]', "is JSON"),
        (b"<html><table></table></html>", "is HTML or XML"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "is a 7-Zip archive"),
        (b"area N\nNew York 100\nb 200\n", "line 2 has 3 value"),
        (b"a,100\nb,200\n", "Add a line with the columns' names"),
    ],
)
def test_another_kind_of_file_is_named(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        TableFile(tmp_path / "t.csv").read(["area"], ["N"])


def test_an_error_cell_in_a_workbook_is_never_a_category(tmp_path):
    book = openpyxl.Workbook()
    for row in (["area", "x", "day"], ["a", 1.5, datetime.date(2020, 6, 30)], ["b", "#DIV/0!", 99999999]):
        book.active.append(row)
    book.active["C3"].number_format = "yyyy-mm-dd"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"'x' lacks 1 value\(s\), in row 2"):
        TableFile(tmp_path / "t.xlsx", columns=["x"]).read(["area"], [])


@pytest.mark.parametrize(
    "column",
    [
        pa.array([1, 2, 99999999, 4], pa.date32()),
        pa.array([1, 2, 2**62, 4], pa.timestamp("ms")),
        pa.array([1, 2, 2**62, 4], pa.timestamp("us", "Europe/Paris")),
        pa.array([1, 2, 3, 4], pa.timestamp("us", "Nowhere/Land")),
        pa.array([1, 2, 3, 4], pa.time64("ns")),
        pa.array([[1], [99999999], [], None], pa.list_(pa.date32())),
        pa.array([b"\xff", b"", None, b"a"]),
    ],
    ids=lambda column: str(column.type),
)
def test_no_unused_column_blocks_a_parquet_file(tmp_path, column):
    parquet.write_table(pa.table({"y": [1, 3, 5, 7], "odd": column}), tmp_path / "t.parquet")
    assert TableFile(tmp_path / "t.parquet").read([], ["y"])["y"].tolist() == [1, 3, 5, 7]


def test_a_fitted_model_and_a_package_do_not_block_a_table_in_their_workspace():
    table = TableFile(ORACLE / "r_files" / "glm.RData").read(["area"], ["y"])
    assert table["y"].tolist() == [1, 2, 3, 4]


def test_a_used_column_of_parquet_that_cannot_be_read_is_named(tmp_path):
    parquet.write_table(pa.table({"odd": pa.array([1], pa.time64("ns"))}), tmp_path / "t.parquet")
    with pytest.raises(InputError, match="'odd' has values of the type time64"):
        TableFile(tmp_path / "t.parquet").read(["odd"], [])

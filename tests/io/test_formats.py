import sys

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from simstudy import InputError, TableFile
from simstudy.io import archives

TABLE = pd.DataFrame({"area": ["01", "NA", "Zürich"], "y": [1234.5, -0.25, 7], "x": [2.0, -99, 4], "g": list("bab")})
WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "dta": lambda path: pyreadstat.write_dta(TABLE, path),
    "old.dta": lambda path: TABLE.to_stata(path, write_index=False, version=114),
    "sav": lambda path: pyreadstat.write_sav(TABLE, path),
    "xpt": lambda path: pyreadstat.write_xport(TABLE, path),
    "rds": lambda path: rdata.write_rds(path, TABLE.astype({"area": object, "g": object})),
    "RData": lambda path: rdata.write_rda(
        path, {"n": 3, "d": TABLE.astype({"area": object, "g": object})}, compression="xz"
    ),
    "parquet": lambda path: TABLE.assign(g=pd.Categorical(TABLE["g"], ["b", "a"])).set_index("area").to_parquet(path),
    "tsv.gz": lambda path: TABLE.to_csv(path, sep="\t", index=False),
}


def read(path, **options):
    return TableFile(path, **options).read(["area"], ["y"])


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_what_a_clean_csv_does(tmp_path, suffix):
    TABLE.to_csv(tmp_path / "clean.csv", index=False)
    WRITERS[suffix](tmp_path / f"table.{suffix}")
    actual, expected = (read(tmp_path / name, na_values=[-99]) for name in (f"table.{suffix}", "clean.csv"))
    pd.testing.assert_frame_equal(actual, expected)
    assert actual["x"].isna().tolist() == [False, True, False]


def test_value_labels_make_categories_except_of_an_outcome(tmp_path):
    table = pd.DataFrame({"area": [1.0, 2, 2], "y": [0.0, 1, 1], "g": [1.0, 2, 1], "age": [30.0, 99, 41]})
    labels = {"y": {0: "no", 1: "yes"}, "g": {1: "man", 2: "woman"}, "age": {99: "99 or more"}}
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=labels)
    expected = {"area": ["1", "2", "2"], "y": [0, 1, 1], "g": ["man", "woman", "man"], "age": [30, 99, 41]}
    assert read(tmp_path / "t.sav").to_dict("list") == expected


def test_a_workbook_with_notes_a_title_and_numbers_typed_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name in ("2020", "2021"):
        sheet = book.create_sheet(name)
        for row in (
            ["Farms"],
            [],
            [None, "Area ", "Y"],
            [None, 7, 1.234],
            [],
            [None, "08", "2,5"],
            [None, 9, int(name)],
        ):
            sheet.append(row)
        book.save(tmp_path / f"to {name}.xlsx")
    assert read(tmp_path / "to 2020.xlsx").to_dict("list") == {"area": ["7", "08", "9"], "y": [1.234, 2.5, 2020]}
    with pytest.raises(InputError, match=r"2020, 2021. Name one with population\.sheet"):
        read(tmp_path / "to 2021.xlsx")
    assert read(tmp_path / "to 2021.xlsx", sheet=2021)["y"].iloc[-1] == 2021


@pytest.mark.parametrize(("suffix", "module"), [("xlsx", "python_calamine"), ("sav", "pyreadstat"), ("rds", "rdata")])
def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch, suffix, module):
    WRITERS[suffix](tmp_path / f"t.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"python -m pip install {module.replace('_', '-')}"):
        read(tmp_path / f"t.{suffix}")


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, suffix):
    WRITERS[suffix](file := tmp_path / f"t.{suffix}")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match=file.name):
        read(file)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    pd.concat([TABLE] * 1000).to_csv(tmp_path / "t.csv.gz")
    monkeypatch.setattr(archives, "MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="more than the limit"):
        read(tmp_path / "t.csv.gz")

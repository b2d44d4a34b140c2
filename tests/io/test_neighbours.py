"""Reading neighbours, and matching them to the areas."""

import gzip

import pandas as pd
import pytest

from simstudy import InputError, NeighbourFile, Population

CHAIN = {("1", "2"), ("2", "1"), ("2", "3"), ("3", "2")}  # area 4 is an island
GAL = "4\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n"


def matched(neighbours, areas=(1, 2, 3, 4)):
    return Population(pd.DataFrame({"area": areas, "y": 0}), "area", "y", neighbours=neighbours).frame.neighbours


def pairs(neighbours):
    return set(zip(neighbours.table["from"], neighbours.table["to"], strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, name="map.txt", areas=(1, 2, 3, 4), **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return matched(NeighbourFile(tmp_path / name, **options), areas)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "from,to\n1,2\n2,1\n2,3\n3,2\n",
        "from,to\n1,2\n3,2\n",
        "Neighbours in 2020\n\nFROM;To;Weight\n01;02;0,5\n02;03;1,5\n",
        "from to\n1 2\n2 3\n",
        "from,to,weight\n1,2,1\n2,3,1\n4,,\n",
        "from,to,weight\n1,1,0\n1,2,1\n2,3,1\n1,4,0\n",
        GAL,
        GAL.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(GAL.encode(), mtime=0),
        "0 4 districts CODE\n04 0\n03 1\n02\n02 2\n03 01\n01 1\n02",
    ],
)
def test_every_way_to_write_a_map_gives_its_pairs(read, content):
    neighbours = read(content)
    assert (neighbours.places, pairs(neighbours)) == (("1", "2", "3", "4"), CHAIN)


@pytest.mark.parametrize(("suffix", "method"), [("parquet", "to_parquet"), ("xlsx", "to_excel"), ("dta", "to_stata")])
def test_an_edge_list_may_have_any_format_and_other_headers(tmp_path, suffix, method):
    getattr(pd.DataFrame({"a": [1.0, 2.0], "b": [2, 3], "weight": [0.5, 2]}), method)(tmp_path / f"map.{suffix}")
    neighbours = matched(NeighbourFile(tmp_path / f"map.{suffix}", rename={"a": "from", "b": "to"}))
    assert neighbours.table.to_numpy().tolist() == [["1", "2", 0.5], ["2", "1", 0.5], ["2", "3", 2], ["3", "2", 2]]


def test_weights_under_another_header_are_not_ignored_in_silence(read, caplog):
    with caplog.at_level("INFO", "simstudy"):
        assert read("from,to,w\n1,2,5\n").weights.tolist() == [1, 1]
    assert "These columns are not used: w." in caplog.text and "taken as islands: '3', '4'" in caplog.text


def test_pairs_stay_one_way_once_any_has_its_reverse(read):
    assert pairs(read("from,to\n1,2\n2,1\n2,3\n")) == CHAIN - {("3", "2")}


def test_a_gal_file_means_each_pair_as_it_stands(read):
    assert pairs(read("4\n1 1\n2\n2 1\n3\n3 0\n4 0\n")) == {("1", "2"), ("2", "3")}


def test_places_are_spelt_as_the_areas_are(read):
    areas = ["St. Pölten", "NA", "007"]
    expected = {("St. Pölten", "NA"), ("NA", "St. Pölten"), ("NA", "007"), ("007", "NA")}
    assert pairs(read("from,to\nst.  pölten,NA\nNA,7\n", areas=areas)) == expected
    assert pairs(read('3\n"st. pölten" 1\nNA\nNA 2\n"st. pölten" 7\n7 1\nNA\n', areas=areas)) == expected


def test_lines_and_grids_follow_the_order_of_the_labels():
    areas = ["a10", "a2", "a1", "a3", "a20", "a4"]
    line = {("a1", "a2"), ("a2", "a3"), ("a3", "a4"), ("a4", "a10"), ("a10", "a20")}
    grid = line - {("a3", "a4")} | {("a1", "a4"), ("a2", "a10"), ("a3", "a20")}
    for given, one_way in (("line", line), ("2x3", grid)):
        assert pairs(matched(given, areas)) == one_way | {pair[::-1] for pair in one_way}


def test_of_several_columns_a_line_follows_the_first_and_a_file_the_one_that_it_fits():
    table = pd.DataFrame({"year": [2020, 2021] * 3, "county": list("aabbcc"), "y": 0})
    edges = pd.DataFrame({"from": ["A"], "to": ["C"]})
    assert Population(table, ["county", "year"], "y", neighbours="line").frame.neighbours.places == ("a", "b", "c")
    assert pairs(Population(table, ["year", "county"], "y", neighbours=edges).frame.neighbours) == {
        ("a", "c"),
        ("c", "a"),
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to\n1,2\n3,03\n", "row 2 makes '3' a neighbour of itself"),
        ("from,to\n1,2\n2,3\n01,2\n", "from '1' to '2' comes more than once: see row 1 and row 3"),
        ("from,to,weight\n4,,\n1,2,1\n2,3,-1\n", "cannot be negative, but is in row 3"),
        ("from,to,weight\n1,2,1\n2,3,\n", "'weight' lacks 1 value.*row 2"),
        ("from,to,weight\n1,2,1\n2,3,near\n", "near"),
        ("from,to,weight\n1,2,0\n", "no pair of neighbours with a weight above 0"),
        ("from,to\n1,2\n,3\n", "'from' lacks 1 value.*row 2"),
        ("from,to\n1,2\n2,3\n3,44\n", "not areas of the column 'area': '44'.\nThese areas are in no pair: '4'"),
        ("from,to\n1,2\n3,4\n4,5\n", "not areas of the column 'area': '5'"),
        ("origin,destination\n1,2\n", "Unknown column 'from'"),
        (GAL.replace("2 2", "2 3"), "line 4 says that '2' has 3 neighbour.*lists 2"),
        (GAL.replace("4\n", "5\n", 1), "says that it has 5 areas, but it lists 4"),
        (GAL.replace("4 0", "3 0"), "line 8 lists the area '3' for a second time"),
        (GAL.replace("4 0", "Upper Austria 0"), "line 8 must hold an area's label"),
        (GAL.replace("1 3", "1 1"), "from '2' to '1' comes more than once: see line 5"),
        (GAL.replace("4 0", "").replace("4", "3"), "must list every area.*lacks '4'"),
    ],
)
def test_a_mistake_in_a_file_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("3x2", "a grid of 6 areas, but the column 'area' has 4"),
        ("map.csv", r"simstudy.NeighbourFile\('map.csv'\)"),
        (NeighbourFile("rook"), "'line', or a grid such as 6x5"),
        (5, "must be a file"),
        (pd.DataFrame({"a": [1], "to": [2]}), "needs the columns from and to"),
    ],
)
def test_a_mistake_in_the_setting_is_named(given, message):
    with pytest.raises(InputError, match=message):
        matched(given)


def test_a_label_that_is_like_two_areas_is_refused():
    with pytest.raises(InputError, match="'001' could be any of the areas '01', '1'"):
        matched(pd.DataFrame({"from": ["001"], "to": ["2"]}), ["01", "1", "2"])

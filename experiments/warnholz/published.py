"""The thesis's figures, in %. Those of sections 6.1 and 6.3 are read from the coordinates of its box plots."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

# Table 6.1. The three biases come before the three RRMSEs: without outliers, in ordinary areas, and in outlying areas.
TABLE_6_1 = {
    ("RFH", "CCT"): "-7.59 -0.93 -36.65 11.21 6.78 36.79",
    ("RFH", "BOOT"): "-3.93 1.91 -36.66 11.59 9.42 37.04",
    ("RFH-BC", "CCT"): "0.88 1.80 -20.80 21.54 12.56 25.09",
    ("RFH-BC", "BOOT"): "-3.73 1.09 -28.52 11.02 9.34 29.23",
}
_FILES = {1: "section6_1.csv", 3: "section6_3.csv"}
_MEASURES = {"rrmse": "relative_rmse", "rbias": "relative_bias"}


class Box(NamedTuple):
    """A measure's quartiles over the 40 areas, and the areas that are drawn as single points."""

    lower: float
    median: float
    upper: float
    points: tuple[float, ...]


@cache
def boxes(study: int) -> dict[tuple[str, str, str], Box]:
    """By measure, case and estimator. Our names have a hyphen where the thesis has a full stop."""
    with Path(__file__).with_name(_FILES[study]).open(encoding="utf-8", newline="") as file:
        return {
            (_MEASURES[row["measure"]], row["scenario"], row["estimator"].replace(".", "-")): Box(
                float(row["q1"]), float(row["median"]), float(row["q3"]), tuple(map(float, row["points"].split()))
            )
            for row in csv.DictReader(file)
        }

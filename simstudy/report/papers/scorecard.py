"""How near our figures come to a paper's, beside a baseline that knows almost nothing.

A count of the figures inside their bands would reward noisy populations, whose bands are wide. Neither score here does.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.report.recipes import Cell, Table

COLUMNS = ["table", "measure", "fitted", "cells", "distance", "baseline", "pairs", "pairs_agreeing"]
FEWEST_CELLS = 8  # of a measure, for a summary. The median of fewer figures is too good a baseline.
_DEFAULT_MARGIN = 0.1  # of the larger figure


class _Figure(NamedTuple):
    cell: Cell
    published: float
    ours: float


def score(cells: Sequence[tuple[Table, Cell]], medians: Sequence[float]) -> pd.DataFrame:
    """The content of scorecard.csv. `medians` has our figure for each cell, as the median over the populations."""
    groups: dict[tuple[str, str], list[_Figure]] = defaultdict(list)
    for (table, cell), median in zip(cells, medians, strict=True):
        if not math.isnan(median):
            groups[table.name, cell.measure].append(_Figure(cell, float(str(cell.published)), median))
    rows = [
        (*key, fitted, *_nearness(own), *_orderings(figures, fitted))
        for key, figures in groups.items()
        for fitted in (False, True)
        if (own := [figure for figure in figures if figure.cell.fitted == fitted])
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"fitted": bool})


def _nearness(figures: Sequence[_Figure]) -> tuple[int, float, float]:
    published, ours = np.array([(figure.published, figure.ours) for figure in figures]).T
    return len(figures), np.abs(published - ours).mean(), np.abs(published - np.median(published)).mean()


def _orderings(figures: Sequence[_Figure], fitted: bool) -> tuple[int, int]:
    """The pairs that the paper clearly separates, and how many we put in its order. One fitted cell makes a pair so."""
    agreements = [
        (first.published - second.published) * (first.ours - second.ours) > 0
        for first, second in itertools.combinations(figures, 2)
        if _are_separated(first, second) and (first.cell.fitted or second.cell.fitted) == fitted
    ]
    return len(agreements), sum(agreements)


def _are_separated(first: _Figure, second: _Figure) -> bool:
    if first.cell.case is None or first.cell.case != second.cell.case:
        return False
    margin = max(
        _DEFAULT_MARGIN * abs(figure.published) if figure.cell.margin is None else figure.cell.margin
        for figure in (first, second)
    )
    return abs(first.published - second.published) > margin * (1 + 1e-9)


def by_measure(scorecard: pd.DataFrame, fewest: int = FEWEST_CELLS) -> pd.DataFrame:
    """The figures that were not fitted, with each measure's tables taken together."""
    rows = scorecard[~scorecard["fitted"]]
    sums = rows.assign(distance=rows["distance"] * rows["cells"], baseline=rows["baseline"] * rows["cells"])
    totals = sums.groupby("measure", sort=False)[COLUMNS[3:]].sum()
    means = totals.assign(distance=totals["distance"] / totals["cells"], baseline=totals["baseline"] / totals["cells"])
    return means[means["cells"] >= fewest]


def orderings(scorecard: pd.DataFrame) -> tuple[int, int]:
    """Among the figures that were not fitted: the pairs that agree, and all pairs."""
    rows = scorecard[~scorecard["fitted"]]
    return int(rows["pairs_agreeing"].sum()), int(rows["pairs"].sum())

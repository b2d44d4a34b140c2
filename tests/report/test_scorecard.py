import numpy as np
import pytest

from simstudy.report import Cell, Table
from simstudy.report.papers.scorecard import by_measure, score
from simstudy.report.papers.verdict import nearness_lines, two_digits


def scored(published, ours, table="table1", **options):
    """Options that are lists differ by cell."""
    cells = [
        Cell(
            ("row",),
            (str(i),),
            None,
            str(figure),
            **{k: v[i] if isinstance(v, list) else v for k, v in options.items()},
        )
        for i, figure in enumerate(published)
    ]
    names = table if isinstance(table, list) else [table] * len(cells)
    return score([(Table(name, "", (), []), cell) for name, cell in zip(names, cells, strict=True)], ours)


def test_a_worked_case():
    """The median is 15. 10 and 10.5 are not clearly apart, and we turn round 19.5 and 40."""
    (row,) = scored([10, 10.5, 19.5, 40], [12, 9.5, 30, 29], measure="RMSE", case="").to_dict("records")
    assert row == {
        "table": "table1",
        "measure": "RMSE",
        "fitted": False,
        "cells": 4,
        "distance": (2 + 1 + 10.5 + 11) / 4,
        "baseline": (5 + 4.5 + 4.5 + 25) / 4,
        "pairs": 5,
        "pairs_agreeing": 4,
    }


def test_giving_every_figure_the_median_scores_the_baseline_and_no_pair():
    (row,) = scored([1, 2, 7], [2, 2, 2], case="").to_dict("records")
    assert (row["distance"], row["pairs"], row["pairs_agreeing"]) == (row["baseline"], 3, 0)


def test_only_cells_of_one_case_that_differ_by_more_than_their_margin_make_a_pair():
    figures = [0.90, 0.93, 0.95, 0.5]
    assert scored(figures, figures, case=["a", "a", "a", "b"], margin=0.03)["pairs"].tolist() == [1]
    assert scored(figures, figures)["pairs"].tolist() == [0]


def test_fitted_cells_and_their_pairs_are_scored_apart_and_missing_ones_not_at_all():
    card = scored([1, 2, 4, 8], [1, 3, 5, np.nan], case="", fitted=[True, False, False, False])
    assert card[["fitted", "cells", "distance", "pairs"]].to_numpy().tolist() == [[False, 2, 1, 1], [True, 1, 0, 2]]


def test_a_summary_weighs_each_table_by_its_cells_and_leaves_out_small_and_fitted_groups():
    tables, measures = ["a"] * 6 + ["b"] * 6, ["Bias"] * 9 + ["Count"] * 3
    fitted = [False] * 8 + [True] + [False] * 3
    card = scored([0] * 12, [1] * 6 + [5] * 2 + [100] * 4, tables, measure=measures, fitted=fitted)
    assert by_measure(card)["distance"].to_dict() == {"Bias": 2}
    assert nearness_lines(card)[0].startswith("Bias: ours are on average 2.0 from the paper's 8 figures.")


@pytest.mark.parametrize(("value", "text"), [(0.0304, "0.030"), (1.96, "2.0"), (12.4, "12"), (99.7, "100"), (0, "0")])
def test_a_distance_has_two_digits(value, text):
    assert two_digits(value) == text

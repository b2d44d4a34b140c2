import re
from itertools import takewhile
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from results.regenerate import STUDIES, first_replicates
from simstudy import load_study
from simstudy.config import catalogue
from simstudy.report.papers.scorecard import by_measure, orderings
from simstudy.report.papers.verdict import two_digits

RESULTS = Path(__file__).parents[1] / "results"
README = (RESULTS.parent / "README.md").read_text(encoding="utf-8")
SLOW = {"intervals", "rojas_perilla_bootstrap"}


def test_every_experiment_has_committed_results():
    assert set(STUDIES) == set(catalogue.choices("experiment"))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in STUDIES]
)
def test_the_code_still_gives_the_stored_first_replicates(name):
    actual = first_replicates(load_study(name))
    stored = pd.read_csv(RESULTS / name / "first_replicates.csv", index_col=actual.index.names)
    assert actual.index.tolist() == stored.index.tolist()
    # An optimiser stops at a slightly different point on another processor.
    assert_allclose(actual, stored, rtol=1e-4, err_msg=f"If this is meant, run: python results/regenerate.py {name}")


@pytest.mark.parametrize("name", re.findall(r"^\| \[.*\]\(docs/studies/(\w+)\.md\)", README, re.MULTILINE))
def test_the_readmes_scorecard_is_that_of_the_results(name):
    first, _, later = README.partition(f"(docs/studies/{name}.md)")[2].partition("\n")
    rows = [first, *takewhile(lambda row: row.startswith("| | "), later.splitlines())]
    cells = [[cell.strip() for cell in row.split("|")[1:-1]][-5:] for row in rows]
    claims = pd.read_csv(RESULTS / name / "claims.csv")["verdict"]
    assert cells[0][4] == ", ".join(str((claims == verdict).sum()) for verdict in ("holds", "mixed", "fails"))
    if (RESULTS / name / "scorecard.csv").exists():
        scorecard = pd.read_csv(RESULTS / name / "scorecard.csv")
        distances = by_measure(scorecard)[["distance", "baseline"]].map(two_digits).to_numpy().tolist()
        assert [row for row in cells if row[1:3] not in (distances or [["", ""]])] == []
        assert cells[0][3] == "{} of {}".format(*orderings(scorecard))

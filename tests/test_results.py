from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from results.regenerate import STUDIES, first_replicates
from simstudy import load_study
from simstudy.config import catalogue


def test_every_experiment_has_committed_results():
    assert set(STUDIES) == set(catalogue.choices("experiment"))


@pytest.mark.parametrize("name", STUDIES)
def test_the_code_still_gives_the_stored_first_replicates(name):
    found = first_replicates(load_study(name))
    stored = pd.read_csv(
        Path(__file__).parents[1] / "results" / name / "first_replicates.csv", index_col=found.index.names
    )
    assert found.index.tolist() == stored.index.tolist()
    # An optimiser stops at a slightly different point on another processor.
    assert_allclose(found, stored, rtol=1e-4, err_msg=f"If this is meant, run: python results/regenerate.py {name}")

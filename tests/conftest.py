import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support import small_population

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
threadpool_limits(1)  # the tests' own processes already take the cores


@pytest.fixture(scope="session")
def population():
    return small_population()


@pytest.fixture(scope="session")
def shared():
    """Reads public data sets and other packages' results on them, which this repository does not hold."""
    folder = os.environ.get("SIMSTUDY_REFERENCE_DIR")
    if not folder:
        pytest.skip("SIMSTUDY_REFERENCE_DIR does not name a folder with data/ and reference/")
    return lambda name: pd.read_csv(Path(folder) / f"{name}.csv")


@pytest.fixture(autouse=True)
def figures_only_where_marked(request, monkeypatch):
    """Drawing takes most of a small run's time."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("simstudy.report.rendering.page._figures", lambda drawings, results: {})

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


@pytest.fixture
def journal_rules(monkeypatch):
    """Puts a journal's rules to each figure that a report renders, and gives their names."""
    from simstudy.report.rendering import figures
    from tests.figure_rules import faults

    found, files = {}, figures._files

    def checked(name, figure):
        _, (png, pdf) = files(name, figure)
        found[name] = faults(figure, pdf)
        return name, (png, pdf)

    monkeypatch.setattr(figures, "_files", checked)
    monkeypatch.setattr("simstudy.report.rendering.page._helping_workers", lambda results: 0)
    yield found
    assert not {name: own for name, own in found.items() if own}

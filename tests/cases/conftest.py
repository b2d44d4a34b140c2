"""survey.csv and census.csv are invented. Each test here is an input that once gave a wrong number, or a refusal."""

import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from simstudy.cli import main

DISTRICTS = "sample=survey.csv weight=w strata=district population.path=census.csv area=district outcomes=income"
TWO_AREAS = "sample=sample.csv weight=w population.path=areas.csv population.count=N area=area outcomes=y"


class Command:
    """`simstudy estimate` with some keys, to which each call adds others."""

    def __init__(self, keys, capsys):
        self._keys, self._capsys = [*keys.split(), "estimators=[Hajek]", "output=out", "overwrite=true"], capsys
        self.said = ""

    def _status(self, keys):
        status = main(["estimate", *self._keys, *shlex.split(keys)])
        self.said = " ".join("".join(self._capsys.readouterr()).split())
        return status

    def table(self, keys=""):
        assert self._status(keys) == 0, self.said
        return pd.read_csv("out/estimates.csv", dtype={"area": str})

    def __call__(self, keys=""):
        """The areas' estimates."""
        return self.table(keys).query("level == 'area'")["estimate"].tolist()

    def whole(self, keys=""):
        """The population's estimate, and its standard error."""
        last = self.table(keys).iloc[-1]
        return [last["estimate"], last["mse"] ** 0.5]

    def refusal(self, keys=""):
        assert self._status(keys) == 2, self.said
        return self.said


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in ("survey.csv", "census.csv"):
        shutil.copy(Path(__file__).parent / name, tmp_path)
    (tmp_path / "sample.csv").write_text("area,y,w\na,1,2\na,2,2\nb,3,2\nb,4,2\n")
    (tmp_path / "areas.csv").write_text("area,N\na,4\nb,4\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")


@pytest.fixture
def districts(folder, capsys):
    return Command(DISTRICTS, capsys)


@pytest.fixture
def two_areas(folder, capsys):
    return Command(TWO_AREAS, capsys)


@pytest.fixture
def survey(folder):
    return pd.read_csv("survey.csv", keep_default_na=False, na_values=[""])


@pytest.fixture
def census(folder):
    return pd.read_csv("census.csv", keep_default_na=False)

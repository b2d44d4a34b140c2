"""Holds the present code to what each release offered and stored. README.md describes the records."""

import json
import runpy
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

from simstudy import load_results, load_study, write_report
from simstudy.cli import main
from simstudy.estimators import Eblup, Ebp
from simstudy.estimators.design_based.base import DesignBased
from simstudy.populations import Farms
from tests.releases.interface import columns, interface
from tests.support import same_results

FORMATS = {"v0_1": 1, "v0_2": 2}  # each release's folder, and the format of its runs
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
CLOSE = {"rtol": 1e-6, "atol": 1e-9}  # an optimiser stops at a slightly different point on another processor
# The intervals of release 0.1 covered far too seldom for design-based estimates of areas, and passed 0 and 1 for rates.
# tests/estimators/test_intervals.py holds their right values.
CORRECTED_DEFAULT = ["degrees_of_freedom", "KEYWORD_ONLY", "'design'"]
CORRECTED_INTERVALS = "estimator in ['Hajek', 'GREG'] or estimand == 'poverty_rate'"


def only(name):
    return pytest.mark.parametrize("release", [name], indirect=True)


@pytest.fixture(params=FORMATS)
def release(request):
    return Path(__file__).parent / request.param


@pytest.fixture
def offered(release):
    return json.loads((release / "interface.json").read_bytes())


@pytest.fixture
def project(release, tmp_path, monkeypatch):
    shutil.copytree(release / "project", tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.syspath_prepend("")
    yield
    sys.modules.pop("released_plugin", None)


def test_every_released_call_still_binds_in_the_same_way(offered):
    now = interface()["signatures"]
    assert set(offered["signatures"]) - set(now) == set()
    for name, released in offered["signatures"].items():
        if released is None:
            continue
        assert [one for one in released if one not in [*now[name], CORRECTED_DEFAULT]] == [], name
        by_position = [one for one in released if one[1] in POSITIONAL]
        assert now[name][: len(by_position)] == by_position, name
        added = [one for one in now[name] if one not in released]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_every_released_command_key_and_preset_is_still_there(offered):
    now = interface()
    assert {key: now["keys"].get(key, "gone") for key in offered["keys"]} == offered["keys"]
    for kind in ("commands", "estimators", "configs"):
        assert set(offered[kind]) <= set(now[kind])


@only("v0_1")
def test_the_first_program_gives_the_same_numbers_with_the_plain_intervals(release, project, monkeypatch):
    def with_plain_intervals(estimator):
        if estimator.degrees_of_freedom == "corrected":
            object.__setattr__(estimator, "degrees_of_freedom", "design")
        object.__setattr__(estimator, "rate_interval", "t")

    monkeypatch.setattr(DesignBased, "__post_init__", with_plain_intervals)
    # The release made its bootstrap draws one by one. Made at once, they take other random numbers, and
    # tests/estimators/test_bootstrap_at_once.py shows that both ways have the same distribution.
    for estimator in (Eblup, Ebp):
        monkeypatch.setattr(estimator, "bootstrap_at_once", None)
    numbers = runpy.run_path(str(release / "program.py"))["numbers"]()
    for name, released in json.loads((release / "numbers.json").read_bytes()).items():
        kept = [0, 1, 4, 5] if name == "poverty: own_estimator" else slice(None)  # all but its intervals' ends
        assert_allclose(np.array(numbers[name])[kept], np.array(released)[kept], **CLOSE, err_msg=name)


@only("v0_2")
def test_the_second_program_gives_the_same_numbers_with_the_earlier_farms(release, project, monkeypatch):
    # The farms' further outcomes have been corrected. tests/populations/test_farms.py holds what they are now.
    monkeypatch.setattr("simstudy.populations.Farms", partial(Farms, revision=1))
    numbers = runpy.run_path(str(release / "program.py"))["numbers"]()
    for name, released in json.loads((release / "numbers.json").read_bytes()).items():
        assert_allclose(numbers[name], released, **CLOSE, err_msg=name)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *((release, name) for release in FORMATS for name in ("file", "python", "chambers2005", "sweep")),
        ("v0_2", "added"),
        ("v0_2", "paper"),
    ],
    indirect=["release"],
)
def test_a_stored_run_reports_the_same_figures_and_keeps_its_format(release, project, name):
    run = Path("runs", name)
    released, headers = pd.read_csv(run / "summary.csv"), columns(run)
    write_report(run)
    assert (run / "report.html").exists()
    assert all(set(header) <= set(columns(run)[file]) for file, header in headers.items())
    assert_same_figures(pd.read_csv(run / "summary.csv"), released)
    assert json.loads((run / "manifest.json").read_bytes())["format_version"] == FORMATS[release.name]


def assert_same_figures(summary, released):
    keys = [name for name in released.columns if name not in ("value", "mcse", "n")]
    now = released[keys].merge(summary, how="left", on=keys)
    pd.testing.assert_frame_equal(now[released.columns], released, **CLOSE)


def test_a_killed_run_reports_that_it_is_partial_and_resumes(project, capsys):
    assert main(["report", "runs/killed"]) == 0
    assert "it holds 3 of its 6 replicates" in capsys.readouterr().out
    assert main(["resume", "runs/killed"]) == 0
    released = pd.read_csv("runs/file/summary.csv")
    corrected = released.eval(f"({CORRECTED_INTERVALS}) and measure in ['coverage', 'interval_width']")
    assert_same_figures(pd.read_csv("runs/killed/summary.csv"), released[~corrected].reset_index(drop=True))


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("v0_1", "file"),
        ("v0_2", "paper"),
        pytest.param("v0_2", "file", marks=pytest.mark.slow),
        *(pytest.param(release, "chambers2005", marks=pytest.mark.slow) for release in FORMATS),
    ],
    indirect=["release"],
)
def test_a_stored_run_extends_to_what_a_fresh_one_gives(project, name):
    released = load_results(f"runs/{name}").replicates()
    assert main(["resume", f"runs/{name}", "replications=8", "n_jobs=1"]) == 0
    assert main(["run", f"experiment=runs/{name}/config.yaml", "n_jobs=1", "output=fresh"]) == 0
    assert same_results(f"runs/{name}", "fresh")
    fresh, values, ends = (
        load_results("fresh").replicates()[: len(released)],
        ["truth", "estimate", "mse"],
        ["lower", "upper"],
    )
    assert_allclose(fresh[values], released[values], rtol=1e-4)
    unchanged = ~released.eval(CORRECTED_INTERVALS)
    assert_allclose(fresh[ends][unchanged], released[ends][unchanged], rtol=1e-4)


def test_a_stored_run_whose_settings_were_edited_is_refused(project, capsys):
    config = Path("runs/file/config.yaml")
    config.write_text(config.read_text(encoding="utf-8").replace("n: 40", "n: 41"), encoding="utf-8")
    assert main(["resume", "runs/file", "replications=8"]) == 2
    assert "In the sampler, n was 40, and is now 41" in capsys.readouterr().err


@only("v0_2")
def test_a_run_that_was_added_to_takes_a_further_estimator_and_keeps_the_others(project):
    released = load_results("runs/added").replicates()
    assert main(["add", "runs/added", "estimators=[HT]", "n_jobs=1"]) == 0
    now = load_results("runs/added").replicates()
    assert now["estimator"].unique().tolist() == ["Hajek", "GREG", "EBLUP", "noisy_mean", "HT"]
    kept = now[now["estimator"] != "HT"].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept.astype(object), released.astype(object))


@only("v0_2")
def test_a_run_on_the_farms_is_added_to_and_extended_with_the_farms_that_it_had(project):
    def estimates(run):
        return load_results(run).replicates().query("estimator == 'mine' and replicate <= 2")["estimate"].tolist()

    # These weights depend on the sheep.
    mine = ["methods.mine={like: MBD2, outcomes: [TCC, Sheep]}", "n_jobs=1", "figures=false"]
    for revision in (1, 2):
        keys = ["estimators=[mine]", "replications=2", f"population.revision={revision}", f"output=fresh{revision}"]
        assert main(["run", "experiment=chambers2005", "paper=null", *mine, *keys]) == 0
    assert main(["add", "runs/chambers2005", *mine]) == 0
    assert estimates("runs/chambers2005") == estimates("fresh1") != estimates("fresh2")
    assert main(["resume", "runs/chambers2005", "replications=3", *mine[1:]]) == 0
    assert estimates("runs/chambers2005") == estimates("fresh1")
    assert load_study("runs/chambers2005/config.yaml").scenarios[0].population == Farms(revision=1)


@pytest.mark.slow
def test_a_stored_sweep_extends(project):
    assert main(["resume", "runs/sweep", "replications=5"]) == 0
    assert pd.read_csv("runs/sweep/summary.csv").groupby("sampler.n")["n"].max().to_dict() == {30: 5, 50: 5}


@pytest.mark.slow
def test_a_run_from_python_extends(project):
    study = runpy.run_path("from_python.py")["study"](9)
    study.run("runs/python", resume=True)
    study.run("fresh")
    assert same_results("runs/python", "fresh")


def test_a_stored_replicate_can_be_replayed(project):
    assert main(["replay", "runs/file", "replicate=2"]) == 0
    replayed = pd.read_csv("runs/file/replay/s001-p001-r2/estimates.csv")
    assert_allclose(replayed["estimate"], load_results("runs/file").replicates().query("replicate == 2")["estimate"])


def test_extending_computes_again_what_an_earlier_revision_stored_and_keeps_that_apart(project, caplog):
    """A value that has since been corrected may lie in any replicate, so a check of the first would miss it."""
    last = sorted(Path("runs/file/replicates").iterdir())[-1]
    rows = pd.read_parquet(last)
    table = pq.read_table(last)
    spoilt = table.set_column(table.column_names.index("estimate"), "estimate", pa.array(rows["estimate"] + 1000))
    pq.write_table(spoilt, last)
    released = load_results("runs/file").replicates()
    assert main(["resume", "runs/file", "replications=8"]) == 0
    assert "computed again" in caplog.text
    assert main(["run", "experiment=study.yaml", "replications=8", "output=fresh"]) == 0
    assert same_results("runs/file", "fresh")
    pd.testing.assert_frame_equal(load_results("runs/file/superseded").replicates(), released)
    assert main(["run", "experiment=study.yaml", "output=runs/file", "overwrite=true"]) == 0
    assert not Path("runs/file/superseded").exists()

"""`simstudy add`: further estimators on a finished run's own samples."""

import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy import InputError, Population, load_results
from simstudy.cli import main
from simstudy.engine.storage import files
from simstudy.estimators import Greg, Hajek
from simstudy.samplers import SimpleRandom
from tests.support import same_results, small_table

STUDY = ["experiment=study.yaml", "covariates=x", "reference=Hajek", "chunk_size=16"]


def summary(folder):
    return Path(folder, "summary.csv").read_bytes()


def stored(folder="out"):
    return {file: file.read_bytes() for file in Path(folder).glob("replicates/*")}


@pytest.mark.slow
def test_adding_gives_what_a_run_with_all_estimators_gives_and_leaves_the_stored_files(project):
    keys = [*STUDY, "grid.sampler.n=[40,60]", "measures=[interval_score]"]
    assert main(["run", *keys, "estimators=[Hajek]", "output=out"]) == 0
    before = stored()
    assert main(["add", "out", "estimators=[own_plugin.mine,GREG]", "chunk_size=7"]) == 0
    variant = ["methods.Wide={like:GREG,formula:x+g}"]
    assert main(["add", "out", *variant]) == 0
    assert before.items() < stored().items()
    every = ["estimators=[Hajek,own_plugin.mine,GREG,Wide]", *variant]
    assert main(["run", *keys, *every, "output=whole"]) == 0
    assert summary("out") == summary("whole") and same_results("out", "whole")
    assert main(["resume", "out", "replications=70"]) == main(["resume", "whole", "replications=70"]) == 0
    assert summary("out") == summary("whole")
    assert main(["replay", "out", "replicate=2", "scenario=sampler.n=40"]) in (0, 1)
    assert set(pd.read_csv("out/replay/s001-p001-r2/estimates.csv")["estimator"]) == {"Hajek", "mine", "GREG", "Wide"}


@pytest.mark.parametrize("then", [["resume", "out"], ["add", "out", "estimators=[GREG]"]])
@pytest.mark.parametrize("stop_at", ["r000000017", "out/manifest.json", "out/config.yaml"])
def test_an_interrupted_addition_leaves_the_run_as_it_was_and_can_be_finished(project, monkeypatch, stop_at, then):
    def write_or_stop(file, content):
        if stop_at in file.as_posix():
            raise KeyboardInterrupt
        write(file, content)

    assert main(["run", *STUDY, "estimators=[Hajek]", "output=out"]) == 0
    before, write = summary("out"), files.write_whole
    with monkeypatch.context() as patch:
        patch.setattr(files, "write_whole", write_or_stop)
        assert main(["add", "out", "estimators=[GREG]"]) == 130
    assert main(["report", "out"]) == 0 and summary("out") == before
    assert main(then) == main(["run", *STUDY, "estimators=[Hajek,GREG]", "output=whole"]) == 0
    assert summary("out") == summary("whole") and not Path("out/adding").exists()


def test_mistakes_are_named_and_add_nothing(project, capsys):
    assert main(["run", *STUDY, "estimators=[Hajek]", "output=out"]) == 0
    before = summary("out")
    for keys, message in [
        (["estimators=[Hajek]"], "already has Hajek"),
        (["estimators=[GERG]"], "Did you mean 'GREG'"),
        (["estimators=[GREG]", "seed=2"], "seed cannot be changed"),
        (["estimators=[GREG]", "methods.GREG.formula=nothing"], "Unknown covariate column 'nothing'"),
        ([], "Name the estimators"),
    ]:
        assert main(["add", "out", *keys]) == 2 and message in capsys.readouterr().err
    small_table(1).to_csv("census.csv", index=False)
    assert main(["add", "out", "estimators=[GREG]"]) == 2 and "not the stored one" in capsys.readouterr().err
    assert summary("out") == before and not Path("out/adding").exists()


@pytest.mark.slow
def test_a_sweep_gets_the_estimator_in_every_job(project):
    keys = ["-m", *STUDY, "sampler.n=40,50"]
    assert main(["run", *keys, "estimators=[Hajek]", "output=out"]) == 0
    assert main(["add", "out", "estimators=[GERG]"]) == 2
    assert main(["add", "out", "estimators=[GREG]"]) == main(["resume", "out"]) == 0
    assert main(["run", *keys, "estimators=[Hajek,GREG]", "output=whole"]) == 0
    assert summary("out") == summary("whole")


def test_added_estimators_stop_where_the_precision_stopped_the_others(project):
    precision = ["precision.measure=bias", "precision.mcse=0.08", "precision.minimum=20", "replications=900"]
    assert main(["run", *STUDY, *precision, "estimators=[Hajek]", "output=out"]) == 0
    (stop,) = load_results("out").manifest.stops
    results = simstudy.add("out", {"Mine": Greg("x")})
    assert results.measure("bias", "Mine").n == stop["replicates"] < 900


def test_from_python_only_the_new_estimator_is_called_and_other_samples_are_refused(tmp_path, monkeypatch):
    calls = []

    def counted(sample, target):
        calls.append(1)
        return Hajek()(sample, target)

    def sampler(population, rng):
        sample = SimpleRandom(80)(population, rng)
        return population.sample(sample.rows[: int(os.environ.get("KEPT", 80))], sample.pi[0])

    def run(estimators, output=tmp_path / "out"):
        options = {"replications": 9, "output": output, "resume": True, "n_jobs": 1}
        return simstudy.run(Population(small_table(), "area", "y"), sampler, estimators, **options)

    run([counted])
    calls.clear()
    with monkeypatch.context() as patch, pytest.raises(InputError, match="can no longer be drawn as they were"):
        patch.setenv("KEPT", "79")
        run([counted, Greg("x")])
    added = run([counted, Greg("x")])
    assert not calls and added.summary.equals(run([counted, Greg("x")], tmp_path / "whole").summary)


@pytest.mark.parametrize("name", ["file", "chambers2005", "sweep"])
@pytest.mark.slow
def test_a_run_of_the_first_release_takes_an_addition(tmp_path, monkeypatch, name):
    shutil.copytree(Path(__file__).parents[1] / "releases/v0_1/project", tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.syspath_prepend("")
    run = f"runs/{name}"
    first = f"{run}/job001" if name == "sweep" else run
    before, released = stored(first), load_results(first).summary
    assert main(["add", run, "methods.New={like:HT}"]) == 0
    after = load_results(first).summary
    assert before.items() < stored(first).items() and "later release" in load_results(first).manifest.notices[0]
    assert after[after["estimator"] != "New"].reset_index(drop=True).equals(released)
    assert main(["run", f"experiment={first}/config.yaml", "estimators=[New]", "reference=null", "output=fresh"]) == 0
    assert (
        load_results(first)
        .estimates("New", **_one_target(first))
        .equals(load_results("fresh").estimates("New", **_one_target(first)))
    )
    sys.modules.pop("released_plugin", None)


def _one_target(folder):
    record = load_results(folder).manifest.scenarios[0]
    return {"scenario": record.name, "outcome": record.outcomes[0], "estimand": record.estimands[0]}


def test_an_addition_first_mends_a_damaged_table_of_areas(project):
    assert main(["run", *STUDY, "estimators=[Hajek]", "output=out"]) == 0
    whole = (file := Path("out/populations/s001-p001-areas.parquet")).read_bytes()
    file.write_bytes(whole[:100])
    assert main(["add", "out", "estimators=[GREG]"]) == 0 and file.read_bytes() == whole

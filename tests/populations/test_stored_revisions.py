"""A stored run goes on with the revision of the generator with which it began."""

import shutil

import pytest

from simstudy import InputError, Scenario, Study, load_results
from simstudy.cli import main
from simstudy.estimators import Hajek
from simstudy.populations import Farms
from simstudy.samplers import Stratified
from tests.support import same_results


def study(farms, replications):
    scenarios = [
        Scenario(name, farms, Stratified("region", 300), {"Hajek": Hajek()}, outcomes=[name])
        for name in ("Sheep", "Crops")
    ]
    return Study(scenarios, replications=replications, n_jobs=1, figures=False)


def test_a_script_that_names_no_revision_extends_its_run_with_the_stored_one(tmp_path):
    study(Farms(revision=1), 2).run(tmp_path / "old", progress=False)
    study(Farms(), 4).run(tmp_path / "old", resume=True, progress=False)
    study(Farms(revision=1), 4).run(tmp_path / "fresh", progress=False)
    assert same_results(tmp_path / "old", tmp_path / "fresh")


def test_a_run_of_the_latest_revision_is_not_extended_with_an_earlier_one(tmp_path):
    study(Farms(), 2).run(tmp_path, progress=False)
    with pytest.raises(InputError, match="revision was 2, and is now 1"):
        study(Farms(revision=1), 4).run(tmp_path, resume=True, progress=False)


KEYS = ["population=farms", "sampler=broadacre", "estimators=[Hajek]", "replications=2", "n_jobs=1", "figures=false"]


def revisions(sweep):
    jobs = sorted(file.parent for file in sweep.glob("*/manifest.json") if not file.parent.name.startswith("."))
    return {job: load_results(job).manifest.settings["the population"]["revision"] for job in jobs}


def test_a_sweeps_job_that_starts_later_has_the_first_jobs_revision(tmp_path):
    assert main(["run", "-m", *KEYS, "seed=1,2", f"output={tmp_path / 'sweep'}"]) == 0
    first, second = revisions(tmp_path / "sweep")
    shutil.rmtree(second)
    assert main(["run", *KEYS, "population.revision=1", f"output={first}", "overwrite=true"]) == 0
    assert main(["resume", str(tmp_path / "sweep")]) == 0
    assert revisions(tmp_path / "sweep") == {first: 1, second: 1}


def test_a_sweep_can_range_over_the_revisions(tmp_path):
    assert main(["run", "-m", *KEYS, "population.revision=1,2", f"output={tmp_path}"]) == 0
    assert list(revisions(tmp_path).values()) == [1, 2]

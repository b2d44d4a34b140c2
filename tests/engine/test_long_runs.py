import os
import subprocess
import sys

import numpy as np
import pytest

import simstudy
from simstudy import Estimate, InputError, Population, Precision, Scenario, Study
from simstudy.engine.replicate.job import Jobs
from simstudy.engine.runner import resume_run, start_run
from simstudy.engine.workers.shipping import pack_population, pack_scenario, unpack_job
from simstudy.estimators import Hajek
from simstudy.report.findings.caveats import progress_notes
from simstudy.samplers import SimpleRandom, Stratified
from tests.support import same_results, small_table

NOTEBOOK = """
import simstudy
from simstudy.populations import Households
from simstudy.samplers import SimpleRandom
def mine(sample, target):
    return simstudy.Estimate(sample.values(target).groupby(sample.area).median())
runs = [simstudy.run(Households(500, 5), SimpleRandom(50), [mine], replications=8, n_jobs=n) for n in (1, 2)]
assert runs[0].summary.equals(runs[1].summary)
"""


def study(population, **settings):
    scenarios = [
        Scenario(f"n={n}", population, Stratified("area", n, "equal"), {"Hajek": Hajek()}, outcomes=["y"])
        for n in (16, 64)
    ]
    return Study(scenarios, **{"precision": Precision("bias", 0.03), "replications": 5000, "n_jobs": 1, **settings})


def test_each_scenario_stops_at_its_precision_whatever_the_workers(population, tmp_path):
    serial, parallel = study(population).run(), study(population, n_jobs=2, chunk_size=37).run()
    assert serial.manifest.stops == parallel.manifest.stops and serial.summary.equals(parallel.summary)
    small, large = (serial.measure("bias", "Hajek", "mean", scenario=name) for name in serial.scenarios())
    assert 0.024 < small.mcse <= 0.03 and 0.024 < large.mcse <= 0.03 and 5000 > small.n > 3 * large.n
    assert progress_notes(serial)[-1].endswith("was reached.")


@pytest.mark.slow
def test_a_limit_that_comes_first_is_reported_and_can_be_raised(population, tmp_path):
    capped = simstudy.Results(start_run(study(population, replications=700), tmp_path, False, False))
    assert "was not reached in: n=16" in progress_notes(capped)[-1]
    resume_run(study(population), tmp_path, False)
    fresh = study(population).run()
    assert same_results(tmp_path, fresh.folder.path)
    assert simstudy.load_results(tmp_path).manifest.stops == fresh.manifest.stops


def test_a_share_that_has_not_varied_yet_is_not_taken_as_exact(population):
    results = study(population, precision=Precision("failure_rate", 0.002)).run()
    assert min(stop["replicates"] for stop in results.manifest.stops) >= 500


def test_python_resumes_a_run_unless_its_data_or_a_hidden_value_changed(tmp_path, monkeypatch):
    def run(table, shift, replications):
        def shifted(sample, target):
            return Estimate(population=sample.y(target).mean() + shift + float(os.getenv("HIDDEN_SHIFT", "0")))

        options = {"replications": replications, "output": tmp_path, "resume": True, "n_jobs": 1}
        return simstudy.run(Population(table, "area", "y"), SimpleRandom(9), [shifted], **options)

    run(small_table(), 0, 3)
    with pytest.raises(InputError, match="The value of shift in the estimator shifted has changed"):
        run(small_table(), 1, 5)
    with (
        monkeypatch.context() as patch,
        pytest.raises(InputError, match="shifted no longer gives the stored replicate 1"),
    ):
        patch.setenv("HIDDEN_SHIFT", "1")
        run(small_table(), 0, 5)
    with pytest.raises(InputError, match="The content of the table has changed"):
        run(small_table().assign(x=1), 0, 5)
    assert run(small_table(), 0, 5).measure("bias", "shifted").n == 5


@pytest.mark.slow
def test_a_function_with_no_file_runs_on_workers():
    subprocess.run([sys.executable, "-c", NOTEBOOK], check=True)


def test_an_identifier_as_the_area_is_refused_at_once():
    table = small_table().sample(250_000, replace=True, random_state=0).assign(area=np.arange(250_000))
    with pytest.raises(InputError, match=r"250,000 areas.*Is it an identifier"):
        simstudy.run(Population(table, "area", "y"), SimpleRandom(9), [Hajek()])


def test_a_job_that_was_sent_to_a_worker_still_shares_its_designs_probabilities(population):
    job = Jobs(plan := study(population)).make(plan.scenarios[0], 1)
    job.draw(1)
    sent = unpack_job(pack_population(job).unpack(), pack_scenario(job))
    assert sent.draw(1)[1].population_pi is sent.draw(2)[1].population_pi


def test_a_named_estimator_that_lacks_the_measure_never_reaches_the_precision(population):
    estimators = {"Hajek": Hajek(), "bare": lambda sample, target: Estimate(population=1.0)}
    for names, reached in ((None, True), (list(estimators), False)):
        options = {"precision": Precision("coverage", 0.1, estimators=names), "replications": 150}
        assert simstudy.run(population, SimpleRandom(60), estimators, **options).manifest.stops[0]["reached"] == reached

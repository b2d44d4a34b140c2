"""Inside `joblib.parallel_config`, the caller's backend does the chunks, and the results are the same."""

import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import joblib
import pytest

import simstudy
from simstudy import Estimate
from simstudy.estimators import Eblup
from simstudy.samplers import Stratified
from tests.support import small_population


class Counting(joblib.ParallelBackendBase):
    """Its workers are threads, but all that it is sent is pickled, as for another machine."""

    def __init__(self, streams, **options):
        super().__init__(**options)
        self.supports_retrieve_callback, self.received, self._threads = streams, [], ThreadPoolExecutor(3)

    def effective_n_jobs(self, n_jobs):
        return 3 if n_jobs == -1 else n_jobs

    def submit(self, func, callback=None):
        self.received += [arguments[3] for _, arguments, _ in func.items]
        future = self._threads.submit(pickle.loads(cloudpickle.dumps(func)))
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future):
        return future.result()

    def retrieve_result(self, future, timeout=None):
        return future.result()


def noisy(sample, target):
    return Estimate(population=sample.rng.normal(), diagnostics={"process": os.getpid()})


def run(*estimators, **options):
    options = {"outcomes": ["y"], "replications": 40, "chunk_size": 3, "progress": False, **options}
    return simstudy.run(small_population(), Stratified("area", 64), [Eblup("x + (1 | area)"), *estimators], **options)


@pytest.mark.parametrize("streams", [True, False])
def test_every_chunk_arrives_at_a_backend_of_ones_own(streams):
    with joblib.parallel_config(backend=(backend := Counting(streams))):
        there = run(noisy)
    assert sorted(number for chunk in backend.received for number in chunk) == list(range(1, 41))
    assert there.manifest.timings["n_jobs"] == 3
    assert there.replicates().equals(run(noisy, n_jobs=1).replicates())


def test_the_threading_backend_keeps_the_work_in_this_process():
    with joblib.parallel_config(backend="threading", n_jobs=2):
        diagnostics = run(noisy).diagnostics
    assert diagnostics.query("diagnostic == 'process'")["mean"].item() == os.getpid()


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_process_backend_and_its_number_of_workers_are_honoured(backend):
    with joblib.parallel_config(backend=backend, n_jobs=2):
        there = run(noisy)
    assert there.diagnostics.query("diagnostic == 'process'")["mean"].item() != os.getpid()
    assert there.summary.equals(run(noisy, n_jobs=1).summary)


@pytest.mark.slow
def test_a_timeout_holds_on_a_callers_backend():
    def sleeper(sample, target):
        time.sleep(999 * (sample.rng.random() < 0.15))
        return Estimate(population=1.0)

    with joblib.parallel_config(backend="threading", n_jobs=2):
        failures = run(sleeper, timeout=0.3, replications=12).failures
    assert failures["message"].tolist() == ["TimeoutError: It took longer than the timeout of 0.3 s."]

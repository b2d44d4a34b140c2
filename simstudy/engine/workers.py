"""Runs a job's chunks, here or in worker processes. BLAS has one thread in either, so results agree."""

import pickle
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import cloudpickle
import joblib
from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError
from simstudy.engine.job import Chunk, Job


def worker_count(n_jobs: int | None) -> int:
    return joblib.cpu_count() if n_jobs is None or n_jobs == -1 else n_jobs


def check_portable(job: Job) -> None:
    for name, plugin in {"The sampler": job.scenario.sampler, **job.scenario.estimators}.items():
        try:
            cloudpickle.dumps(plugin)
        except Exception as error:
            raise InputError(f"{name} cannot be sent to a worker process ({error}). Use n_jobs=1.") from error


def run_chunks(job: Job, chunks: Sequence[range], n_workers: int) -> Iterator[Chunk]:
    """The chunks, in the order in which they finish."""
    if n_workers == 1 or len(chunks) == 1:
        with threadpool_limits(1):
            yield from map(job.chunk, chunks)
        return
    with tempfile.TemporaryDirectory(prefix="simstudy-") as scratch:
        # Each worker reads the population once, instead of receiving it with every chunk.
        file = Path(scratch) / "job.pickle"
        with file.open("wb") as stream:
            pickle.dump(sys.path, stream)
            cloudpickle.dump(job, stream)
        with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(n_workers, return_as="generator_unordered", batch_size=1)
        yield from parallel(joblib.delayed(_run)(file, replicates) for replicates in chunks)


@lru_cache(maxsize=1)
def _load(file: Path) -> Job:
    with file.open("rb") as stream:
        # A worker that outlived an earlier run does not know where this run's plugins lie.
        sys.path[:] = pickle.load(stream)
        return pickle.load(stream)


def _run(file: Path, replicates: range) -> Chunk:
    return _load(file).chunk(replicates)

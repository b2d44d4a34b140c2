"""Runs chunks on the joblib backend that a Python caller has chosen. Its workers need no shared disk."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import TypeVar

import joblib

from simstudy.core.errors import RunStopped
from simstudy.core.plugins import runs_others_code
from simstudy.engine.replicate.job import Job
from simstudy.engine.workers import shipping
from simstudy.engine.workers.local import Processes, Remote, Workers
from simstudy.engine.workers.shipping import Parcel
from simstudy.system import helpers, pool

T = TypeVar("T")
QUEUED = 4  # chunks for each worker

# An estimator's warnings, its working folder and its R session belong to the whole process, so threads take turns.
_turn = threading.Lock()
_shelters: dict[float | None, Processes] = {}  # by their timeout


def run_as_guest(
    work: Callable[[Job, range], T],
    population: Parcel,
    scenario: Parcel,
    chunk: range,
    timeout: float | None,
    shelter: bool,
) -> T:
    """Do a chunk in a worker that is not ours.

    With a timeout, the chunk goes on to a process of our own, in which crashes and hangs are handled as on one
    machine. With `shelter`, so does any chunk that calls a user's estimator.
    """
    with _turn:
        job, place = shipping.held_job(population, scenario), Workers()
        if timeout is not None or (shelter and any(map(runs_others_code, job.scenario.estimators.values()))):
            place = _shelters[timeout] = _shelters.get(timeout) or Processes(1, timeout)
        (result,) = place.run(job, work, [chunk])
        return result


def leave_as_guest() -> None:
    with _turn:
        shipping.forget_job()
        while _shelters:
            _shelters.popitem()[1].close()


class CallersBackend(Remote):
    def __init__(self, count: int, timeout: float | None) -> None:
        super().__init__()
        self.count, self._timeout = count, timeout

    def _map(
        self, work: Callable[[Job, range], T], population: Parcel, scenario: Parcel, chunks: Sequence[range]
    ) -> Iterator[T]:
        """A backend that cannot return results one by one gets a few chunks at a time, so that little is ever lost."""
        helpers.stop_all()  # a backend that forks must not share this process's R
        calls = [joblib.delayed(run_as_guest)(work, population, scenario, x, self._timeout, False) for x in chunks]
        streams = pool.callers_choice()[0].supports_return_generator
        step = len(calls) if streams else QUEUED * self.count
        form = "generator_unordered" if streams else "list"
        try:
            for first in range(0, len(calls), step):
                parallel = joblib.Parallel(self.count, return_as=form, batch_size=1, max_nbytes=None)
                yield from parallel(calls[first : first + step])
        except BrokenExecutor as error:
            raise RunStopped("A worker of the chosen joblib backend has died.") from error

    def close(self) -> None:
        leave_as_guest()

"""Worker processes on this machine. One that crashes or overruns its time is replaced, and its work is done again.

A call of an estimator that ended a worker is then left out, and counts as that estimator's failure.
"""

import atexit
import logging
import os
import pickle
import queue
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import cloudpickle

from simstudy.core.errors import RunStopped
from simstudy.system import platforms, whereabouts
from simstudy.system.children import Child, Scratch, python_command
from simstudy.system.whereabouts import Crash, Spot, Watch
from simstudy.system.worker import Request, Surroundings

T = TypeVar("T")
log = logging.getLogger("simstudy")

FIRST_CALLS_GRACE = 5.0  # seconds beyond the timeout, in which an estimator can import what it needs
_GLANCE = 0.05  # seconds between looks at the workers
_KILLED = -9  # the status of a process that the system ended, most often for lack of memory


def worker_count(n_jobs: int | None) -> int:
    if n_jobs is not None and n_jobs != -1:
        return n_jobs
    import joblib  # it knows the limits of containers and of Slurm

    return joblib.cpu_count()


@dataclass
class _Assignment:
    work: bytes
    lost: dict[Spot, Exception] = field(default_factory=dict)
    deaths: Counter[Spot | None] = field(default_factory=Counter)


class _Worker:
    def __init__(self) -> None:
        self._scratch = Scratch()
        file = whereabouts.new_file(self._scratch.path)
        self.watch = Watch(file)
        self.child = Child([*python_command("simstudy.system.worker"), str(file)])
        self.owner = os.getpid()

    def begin(self, request: Request, answers: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        """The answer is None if the process ends first."""

        def converse() -> None:
            try:
                pickle.dump(request, self.child.input)
                self.child.input.flush()
                answers.put((self, pickle.load(self.child.output)))
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                answers.put((self, None))

        threading.Thread(target=converse, daemon=True).start()

    def stop(self) -> None:
        self.child.stop()
        self._scratch.close()


_idle: list[_Worker] = []  # they stay warm for the figures, and for later runs


def _idle_worker() -> _Worker | None:
    with suppress(IndexError):
        while True:
            worker = _idle.pop()
            if worker.owner == os.getpid() and not worker.child.has_ended:
                return worker
            if worker.owner == os.getpid():
                worker.stop()
    return None


def warm_up(tasks: Sequence[Callable[[], object]]) -> None:
    """Give each task to an idle worker of its own, while this process does something else. No answer comes back."""
    workers = [_idle_worker() or _Worker() for _ in tasks]
    for worker, task in zip(workers, tasks, strict=True):
        with suppress(OSError):
            request = Request(pickle.dumps(task), Surroundings.present(), {}, wants_answer=False)
            pickle.dump(request, worker.child.input)
            worker.child.input.flush()
    _idle.extend(workers)


def idle_count() -> int:
    return len(_idle)


@atexit.register
def stop_idle_workers() -> None:
    while worker := _idle_worker():
        worker.stop()


class Pool:
    """Up to `count` workers, each started when it is first needed. `timeout` is for one call of an estimator."""

    def __init__(self, count: int, timeout: float | None = None) -> None:
        self.count, self._timeout = count, timeout
        self._free: list[_Worker] = []
        self._busy: dict[_Worker, _Assignment] = {}
        self._answers: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
        self._known_crashes: set[tuple[str, int]] = set()
        self._is_cancelled = False

    def map(self, functions: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Their results, in the order in which they finish."""
        waiting = (_Assignment(cloudpickle.dumps(function)) for function in functions)
        try:
            self._hand_out(waiting)
            while self._busy:
                result = self._next_result()
                self._hand_out(waiting)
                yield result
        finally:
            while self._busy:
                self._busy.popitem()[0].stop()

    def cancel(self) -> None:
        """From another thread: have `map` stop its workers, and end with an error."""
        self._is_cancelled = True

    def close(self, farewell: Callable[[], None] | None = None) -> None:
        """Each worker runs `farewell`, and is then kept for later work."""
        if farewell is not None:
            self.count = len(self._free)
            with suppress(RunStopped):
                list(self.map([farewell] * self.count))
        _idle.extend(self._free)
        self._free = []

    def _hand_out(self, waiting: Iterator[_Assignment]) -> None:
        while len(self._busy) < self.count and (assignment := next(waiting, None)):
            self._begin(assignment)

    def _begin(self, assignment: _Assignment) -> None:
        worker = self._free.pop() if self._free else _idle_worker() or _Worker()
        self._busy[worker] = assignment
        marks_ours = self._timeout is not None or bool(assignment.deaths)
        worker.begin(Request(assignment.work, Surroundings.present(), dict(assignment.lost), marks_ours), self._answers)

    def _next_result(self) -> Any:
        while True:
            if self._is_cancelled:
                raise RunStopped("The work was cancelled.")
            self._look_at_workers()
            try:
                worker, answer = self._answers.get(timeout=_GLANCE)
            except queue.Empty:
                continue
            if worker not in self._busy:  # it was stopped on purpose
                continue
            assignment = self._busy.pop(worker)
            if answer is None:
                self._after_death(worker, assignment)
                continue
            self._free.append(worker)
            result, failure = pickle.loads(answer)
            if failure is None:
                return result
            raise failure[0] from RuntimeError(f"In a worker process:\n{failure[1]}")

    def _look_at_workers(self) -> None:
        for worker, assignment in list(self._busy.items()):
            watch = worker.watch
            if (spot := watch.look()) is None:
                continue
            if notice := watch.notice(spot):
                log.warning("%s", notice)
            if self._timeout is None or watch.stage == whereabouts.SETTING_UP:
                continue
            if watch.seconds > self._timeout + FIRST_CALLS_GRACE * (watch.stage == whereabouts.FIRST_TIME):
                del self._busy[worker]
                worker.stop()
                assignment.lost[spot] = TimeoutError(f"It took longer than the timeout of {self._timeout:g} s.")
                self._begin(assignment)

    def _after_death(self, worker: _Worker, assignment: _Assignment) -> None:
        """One death may be the machine's doing. A second at the same spot is the estimator's, unless it was a kill."""
        status, spot = worker.child.stop(patience=2), worker.watch.look()
        worker.stop()
        assignment.deaths[spot] += 1
        if spot and status != _KILLED and (assignment.deaths[spot] > 1 or (spot.label, status) in self._known_crashes):
            if (spot.label, status) not in self._known_crashes:
                log.warning("A worker process crashed during %s. That counts as a failure of the estimator.", spot)
            self._known_crashes.add((spot.label, status))
            assignment.lost[spot] = Crash(f"It ended its process, with {platforms.ending(status)}.")
        elif assignment.deaths[spot] > 1:
            place = f"during {spot}" if spot else "outside any estimator"
            hint = " It may have run out of memory, so try fewer workers, with n_jobs." * (status == _KILLED)
            raise RunStopped(f"A worker process ended twice {place}, with {platforms.ending(status)}.{hint}")
        self._begin(assignment)

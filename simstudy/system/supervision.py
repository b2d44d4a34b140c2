"""Has the workers do tasks, and does those again that were cut short by a crash or a hang.

A call of an estimator that ended a worker is then left out, and counts as that estimator's failure.
"""

import logging
import os
import shutil
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from simstudy.core.errors import RunStopped
from simstudy.system import children, platforms, pool, whereabouts
from simstudy.system.whereabouts import Spot, Watch

T = TypeVar("T")
log = logging.getLogger("simstudy")

_GLANCE = 0.05  # seconds between looks at the workers
_KILLED = -9  # the status of a process that joblib or the system ended, the latter most often for lack of memory


class Crash(RuntimeError):
    """An estimator ended its process."""


class Supervisor:
    """`timeout` is for one call of an estimator."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout, self.folder = timeout, children.scratch_folder()
        self._lost: dict[Spot, Exception] = {}  # the calls that are not to be made again
        self._known_crashes: set[tuple[str, int]] = set()  # each with its call's label and its exit status
        self._watches: dict[Any, Watch] = {}  # by the worker's process

    def map(self, tasks: Sequence[Callable[[], T]], count: int) -> Iterator[T]:
        """Their results from up to `count` workers, in the order in which they finish."""
        waiting = dict(enumerate(tasks))
        deaths: Counter[Spot | int] = Counter()
        while waiting:
            lost, marks_ours = dict(self._lost), self._timeout is not None or bool(deaths)
            marked = [partial(_marked, number, task, self.folder, lost, marks_ours) for number, task in waiting.items()]
            try:
                with self._watching(pool.in_workers(marked, count)) as results:
                    for number, result in results:
                        del waiting[number]
                        yield result
            except BrokenExecutor:
                if len(self._lost) == len(lost):  # otherwise the watchdog ended a call
                    self._after_death(deaths, len(waiting))

    @contextmanager
    def _watching(self, results: Any) -> Iterator[Any]:
        def watch() -> None:
            while not is_over.wait(_GLANCE):
                self._look_at_workers()

        is_over, self._watches = threading.Event(), {}
        self._look_at_workers()
        (watchdog := threading.Thread(target=watch, daemon=True)).start()
        try:
            yield results
        finally:
            is_over.set()
            watchdog.join()
            with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that this cancels
                results.close()

    def _look_at_workers(self) -> None:
        for process in pool.processes():
            watch = self._watches.setdefault(process, Watch(self.folder / str(process.pid)))
            spot = watch.look()
            if notice := watch.notice(spot):
                log.warning("%s", notice)
            if spot and self._timeout is not None and watch.exceeds(self._timeout):
                self._lost[spot] = TimeoutError(f"It took longer than the timeout of {self._timeout:g} s.")
                platforms.kill_group(process.pid)

    def _suspects(self) -> dict[Spot | None, int]:
        """Where a worker may have died, with its exit status. None stands for a place outside any estimator.

        joblib kills the other workers when one dies. So a crash stands out by its status, and a kill does not.
        """
        ends = [(watch.look(), _status(process)) for process, watch in self._watches.items()]
        crashes = {spot: status for spot, status in ends if status != _KILLED and (spot or status)}
        return crashes or {spot: _KILLED for spot, _ in ends if spot} or {None: _KILLED}

    def _after_death(self, deaths: Counter[Spot | int], tasks_left: int) -> None:
        """One death may be the machine's doing. A second at the same spot is the estimator's, unless it was a kill."""
        suspects = self._suspects()
        deaths.update(spot or tasks_left for spot in suspects)
        repeated = [spot for spot in suspects if deaths[spot or tasks_left] > 1]
        for spot, status in suspects.items():
            if spot and status != _KILLED and (spot in repeated or (spot.label, status) in self._known_crashes):
                if (spot.label, status) not in self._known_crashes:
                    log.warning("A worker process crashed during %s. That counts as a failure of the estimator.", spot)
                self._known_crashes.add((spot.label, status))
                self._lost[spot] = Crash(f"It ended its process, with {platforms.ending(status)}.")
            elif spot in repeated:
                place = f"during {' or '.join(map(str, filter(None, repeated)))}" if spot else "outside any estimator"
                hint = " It may have run out of memory, so try fewer workers, with n_jobs." if status == _KILLED else ""
                raise RunStopped(f"A worker process ended twice {place}, with {platforms.ending(status)}.{hint}")

    def close(self, farewell: Callable[[], None]) -> None:
        """Each worker runs `farewell`, and is then kept for later work."""
        if self._watches and (count := pool.idle_count()):
            with suppress(BrokenExecutor):
                list(pool.in_workers([partial(_once_in_each, farewell, self.folder, count)] * count, count))
        shutil.rmtree(self.folder, ignore_errors=True)


def _status(process: Any) -> int:
    """On Windows, joblib's kill leaves the exit status 15."""
    status = process.exitcode
    return _KILLED if status is None or (platforms.is_windows() and status == 15) else status


def _marked(number: int, task: Callable[[], T], folder: Path, lost: Mapping[Spot, Exception], marks_ours: bool) -> Any:
    """The task's number and result. Meanwhile a file in `folder` says which estimator this worker is in."""
    with whereabouts.recorded(folder, str(os.getpid())) as marker:
        marker.lost, marker.marks_ours = lost, marks_ours
        return number, task()


def _once_in_each(task: Callable[[], None], folder: Path, count: int) -> None:
    """The worker then waits a little for the others, so that it does not take their copies of the task."""
    task()
    (folder / f"done-{os.getpid()}").touch()
    deadline = time.monotonic() + 1
    while len(list(folder.glob("done-*"))) < count and time.monotonic() < deadline:
        time.sleep(0.002)

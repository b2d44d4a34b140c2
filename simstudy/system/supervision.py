"""Has the workers do tasks, and does those again that were cut short by a crash or a hang.

A call of an estimator that ended a worker is then left out, and counts as that estimator's failure.
"""

import logging
import os
import struct
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from simstudy.core.errors import RunStopped
from simstudy.system import platforms, pool, whereabouts, worker
from simstudy.system.children import Scratch
from simstudy.system.whereabouts import Crash, Spot, Watch

T = TypeVar("T")
log = logging.getLogger("simstudy")

FIRST_CALLS_GRACE = 5.0  # seconds beyond the timeout, in which an estimator can import what it needs
_GLANCE = 0.05  # seconds between looks at the workers
_KILLED = -9  # the status of a process that joblib or the system ended, the latter most often for lack of memory


class Supervisor:
    """Uses up to `count` workers at a time. `timeout` is for one call of an estimator."""

    def __init__(self, count: int, timeout: float | None = None) -> None:
        self.count, self._timeout, self.scratch = count, timeout, Scratch()
        self._lost: dict[Spot, Exception] = {}
        self._known_crashes: set[tuple[str, int]] = set()
        self._workers: dict[int, tuple[Any, Watch]] = {}  # each process, and its record

    def map(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        """Their results, in the order in which they finish."""
        waiting = dict(enumerate(tasks))
        deaths: Counter[Spot | int] = Counter()
        while waiting:
            known, self._workers = len(self._lost), {}
            state = self.scratch.path, dict(self._lost), self._timeout is not None or bool(deaths)
            marked = [partial(worker.marked, number, task, *state) for number, task in waiting.items()]
            try:
                with self._watching(pool.in_workers(marked, self.count)) as results:
                    for number, result in results:
                        del waiting[number]
                        yield result
            except BrokenExecutor as error:
                if len(self._lost) == known:  # otherwise the watchdog ended a call
                    self._after_death(deaths, len(waiting), error)

    @contextmanager
    def _watching(self, results: Any) -> Iterator[Any]:
        def watch() -> None:
            while not is_over.wait(_GLANCE):
                self._look_at_workers()

        is_over = threading.Event()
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
        for pid, process in pool.processes().items():
            _, watch = self._workers.setdefault(pid, (process, Watch(self.scratch.path / str(pid))))
            if (spot := _spot(watch)) is None:
                continue
            if notice := watch.notice(spot):
                log.warning("%s", notice)
            if self._timeout is None or watch.stage == whereabouts.SETTING_UP:
                continue
            if watch.seconds > self._timeout + FIRST_CALLS_GRACE * (watch.stage == whereabouts.FIRST_TIME):
                self._lost[spot] = TimeoutError(f"It took longer than the timeout of {self._timeout:g} s.")
                platforms.kill_group(pid)

    def _after_death(self, deaths: Counter[Spot | int], tasks_left: int, error: BrokenExecutor) -> None:
        """One death may be the machine's doing. A second at the same spot is the estimator's, unless it was a kill.

        joblib kills the other workers when one dies, so the one that crashed is known by its exit status.
        """
        ends = [(_spot(watch), _status(process)) for process, watch in self._workers.values()]
        crashes = {spot: status for spot, status in ends if status != _KILLED and (spot or status)}
        suspects = crashes or {spot: _KILLED for spot, _ in ends if spot} or {None: _KILLED}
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
                hint = " It may have run out of memory, so try fewer workers, with n_jobs." * (status == _KILLED)
                message = f"A worker process ended twice {place}, with {platforms.ending(status)}.{hint}"
                raise RunStopped(message) from error

    def close(self, farewell: Callable[[], None]) -> None:
        """Each worker runs `farewell`, and is then kept for later work."""
        if self._workers and (count := pool.idle_count()):
            with suppress(BrokenExecutor):
                list(pool.in_workers([partial(_once_in_each, farewell, self.scratch.path, count)] * count, count))
        self.scratch.close()


def _spot(watch: Watch) -> Spot | None:
    with suppress(OSError, struct.error):  # a worker makes its record when it begins its first task
        return watch.look()
    return None


def _status(process: Any) -> int:
    """On Windows, joblib's kill leaves the exit status 15."""
    status = process.exitcode
    return _KILLED if status is None or (platforms.is_windows() and status == 15) else status


def _once_in_each(task: Callable[[], None], folder: Path, count: int) -> None:
    """The worker then waits a little for the others, so that it does not take their copies of the task."""
    task()
    (folder / f"done-{os.getpid()}").touch()
    deadline = time.monotonic() + 1
    while len(list(folder.glob("done-*"))) < count and time.monotonic() < deadline:
        time.sleep(0.002)

"""The worker processes on this machine. They are joblib's, and stay warm for the figures and for later runs."""

import multiprocessing
import multiprocessing.connection
import os
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from simstudy.system import platforms, worker
from simstudy.system.children import tell_guardian

T = TypeVar("T")

_alive: dict[int, Any] = {}  # each worker's `multiprocessing.Process`, by its process number
_warming: list[threading.Thread] = []
_noting = threading.Lock()
# joblib replaces a worker whose memory has grown, as it does when it first reads a large population. No work is lost.
warnings.filterwarnings("ignore", "A worker stopped while some jobs were given to the executor")


def callers_choice() -> tuple[Any, int | None]:
    """The backend and the n_jobs of a surrounding `joblib.parallel_config`. The default backend is given as None."""
    from joblib.parallel import LokyBackend, get_active_backend

    backend, n_jobs = get_active_backend()
    return None if type(backend) is LokyBackend else backend, n_jobs


def worker_count(n_jobs: int | None) -> int:
    import joblib  # it knows the limits of containers and of Slurm

    backend, chosen = callers_choice()
    wanted = n_jobs or chosen or -1
    if backend is not None:
        return joblib.effective_n_jobs(wanted)
    return wanted if wanted > 0 else max(joblib.cpu_count() + 1 + wanted, 1)


def in_workers(tasks: Iterable[Callable[[], T]], count: int, all_at_once: bool = False) -> Generator[T, None, None]:
    """Start the tasks on `count` workers, and return their results in the order in which they finish.

    If a worker dies, joblib ends the others and raises `BrokenExecutor`. The next call then starts new ones.

    Args:
        all_at_once: Whether this thread takes all the tasks before it returns. Otherwise joblib takes them as needed.
    """
    import joblib

    size = max(count, 2)  # joblib would do the work of a single worker in this process, so two take turns
    while _warming and size != len(_alive):
        _warming.pop().join()
    if multiprocessing.current_process().daemon:  # as a Dask worker is. The guardian ends our children in its place.
        multiprocessing.current_process().daemon = False
    surroundings = worker.Surroundings.present()

    def calls() -> Iterator[Any]:
        for task in tasks:
            yield joblib.delayed(worker.do)(task, surroundings)
            processes()

    with joblib.parallel_config(backend="loky", inner_max_num_threads=1, nesting_level=0):
        results = joblib.Parallel(
            size,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="all" if all_at_once else 1 if count == 1 else 2 * count,
            max_nbytes=None,
            initializer=worker.start,
            initargs=(os.getpid(),),
        )(calls())
    processes()
    return results


def processes() -> dict[int, Any]:
    """The workers that are alive. The guardian is told of each new one, so that none outlives this process."""
    with _noting:
        for process in multiprocessing.active_children():
            if process.name.startswith("LokyProcess") and process.pid is not None and process.pid not in _alive:
                _alive[process.pid] = process
                tell_guardian("kill", process.pid)
                threading.Thread(target=_after_its_end, args=(process,), daemon=True).start()
        return {pid: process for pid, process in _alive.items() if process.is_alive()}


def _after_its_end(process: Any) -> None:
    multiprocessing.connection.wait([process.sentinel])
    process.join()
    with _noting:
        del _alive[process.pid]
    tell_guardian("kill", process.pid, stands=False)


def idle_count() -> int:
    return len(processes()) if _alive else 0


def warm_up(tasks: Sequence[Callable[[], object]]) -> None:
    """Have the workers do these tasks while this process does something else. Their results and errors are ignored."""

    def wait(results: Iterable[object]) -> None:
        with suppress(Exception):
            list(results)

    if tasks:
        results = in_workers(tasks, max(idle_count(), 2), all_at_once=True)
        _warming.append(threading.Thread(target=wait, args=(results,), daemon=True))
        _warming[-1].start()


def stop_workers() -> None:
    """For the end of a command, which need not wait for workers that are still warming up."""
    for pid in processes() if _alive else ():
        platforms.kill_group(pid)

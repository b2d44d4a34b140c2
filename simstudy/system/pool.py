"""The worker processes on this machine. They are joblib's, and stay warm for the figures and for later runs."""

import atexit
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from simstudy.system import children, platforms

T = TypeVar("T")

_warming: list[threading.Thread] = []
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
    while _warming and size != idle_count():
        _warming.pop().join()
    if multiprocessing.current_process().daemon:  # as a Dask worker is. The guardian ends our children in its place.
        multiprocessing.current_process().daemon = False
    surroundings = Path.cwd(), list(sys.path), os.environ | children.ONE_THREAD
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1, nesting_level=0):
        return joblib.Parallel(
            size,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="all" if all_at_once else 1 if count == 1 else 2 * count,
            max_nbytes=None,
            initializer=_start_worker,
            initargs=(os.getpid(), children.own_folder()),
        )(joblib.delayed(_do)(task, *surroundings) for task in tasks)


def _start_worker(parent: int, parents_folder: Path) -> None:
    """What a plugin prints goes to standard error, so that it does not mix with the tables."""
    try:
        children.folders[os.getpid()] = children.register(os.getpid(), parents_folder)
    except FileNotFoundError:  # the parent has ended already
        os._exit(0)
    platforms.set_up_as_worker(parent)
    os.dup2(2, 1)
    children.collect_seldom()
    atexit.register(os._exit, 0)  # or the command would wait while Python takes numba and pandas apart


def _do(task: Callable[[], T], folder: Path, path: list[str], variables: dict[str, str]) -> T:
    """The worker first takes on its parent's surroundings, since it may have been started for an earlier run."""
    with suppress(OSError):
        os.chdir(folder)
    sys.path[:] = path
    if dict(os.environ) != variables:
        os.environ.clear()
        os.environ.update(variables)
    try:
        return task()
    finally:
        sys.stdout.flush()


def processes() -> list[Any]:
    """The `multiprocessing.Process` of each worker that is alive."""
    return [process for process in multiprocessing.active_children() if process.name.startswith("LokyProcess")]


def idle_count() -> int:
    return len(processes())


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
    for process in processes():
        platforms.kill_group(process.pid)

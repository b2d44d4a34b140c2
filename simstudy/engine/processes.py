"""Worker processes on this machine, which later work uses again."""

import os
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky.process_executor import BrokenProcessPool

from simstudy.core.errors import RunStopped

scratch_folders: set[Path] = set()  # a worker removes these if its parent is killed


def worker_count(n_jobs: int | None) -> int:
    return joblib.cpu_count() if n_jobs is None or n_jobs == -1 else n_jobs


def in_processes(count: int, calls: Iterable[Any]) -> Iterator[Any]:
    """The results of calls that `joblib.delayed` made, in the order in which they finish."""
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_serve, initargs=(os.getpid(),)):
        parallel = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks (which were|have been)")  # joblib's, after an early stop
            yield from parallel(calls)
    except BrokenProcessPool as error:
        raise RunStopped("A worker process died. It may have run out of memory, or crashed.") from error


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        for folder in scratch_folders:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

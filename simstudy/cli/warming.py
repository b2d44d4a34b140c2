"""Starts workers as soon as a run is asked for, so that they import their libraries while the config is read."""

import os
from collections.abc import Sequence

from simstudy.system import pool

_MOST = 2  # a small study would not use more


def start_workers(overrides: Sequence[str]) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores > 1 and not any(text == "n_jobs=1" or text.startswith("scheduler=") for text in overrides):
        pool.warm_up(_MOST, __name__)


def warm_up() -> None:
    """In a worker. numba sets itself up when it first loads a kernel, which takes half a second."""
    import numba

    import simstudy.engine.workers
    import simstudy.estimators  # noqa: F401

    numba.core.registry.cpu_target.target_context.refresh()

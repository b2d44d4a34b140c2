"""Gives workers something to do while a run starts: importing their libraries, and then compiling its kernels."""

import io
import os
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from functools import partial
from typing import TYPE_CHECKING

from simstudy.system import pool

if TYPE_CHECKING:
    from simstudy.study import Study


def start_workers(overrides: Sequence[str]) -> None:
    """Start two workers, unless the run can have no use for them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_elsewhere = any(text == "n_jobs=1" or text.startswith("scheduler=") for text in overrides)
    if cores > 1 and not is_elsewhere and pool.callers_choice()[0] is None:
        pool.warm_up([_import_libraries] * 2)


def _import_libraries() -> None:
    import simstudy.engine.workers.local
    import simstudy.estimators
    import simstudy.populations  # noqa: F401


def compile_ahead(study: "Study") -> None:
    """One worker takes the slowest kernel, and another the rest. The trial then finds them ready, or waits for them."""
    from simstudy.estimators.rehearsals import rehearsals

    wanted = rehearsals(estimator for scenario in study.scenarios for estimator in scenario.estimators.values())
    shares = [share for share in (wanted[:1], wanted[1:]) if share]
    pool.warm_up([partial(_rehearse, share) for share in shares[: pool.idle_count()]])


def _rehearse(share: Sequence[Callable[[], object]]) -> None:
    with redirect_stderr(io.StringIO()):  # the command gives notice itself, when it compiles or has to wait
        for rehearsal in share:
            rehearsal()

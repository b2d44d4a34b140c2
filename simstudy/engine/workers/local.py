"""Does work on a job, here or in this machine's workers. BLAS has one thread in either, so results agree."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from simstudy.engine.identity.sources import is_users_file
from simstudy.engine.replicate.job import Job
from simstudy.engine.workers import shipping
from simstudy.engine.workers.shipping import Parcel
from simstudy.system import helpers, platforms, pool
from simstudy.system.supervision import Supervisor

T = TypeVar("T")


class Workers:
    """This process alone."""

    count = 1

    def run(self, job: Job, work: Callable[[Job, range], T], chunks: Sequence[range]) -> Iterator[T]:
        """`work(job, chunk)` for each chunk of replicates, in the order in which they finish."""
        with threadpool_limits(1):
            yield from (work(job, chunk) for chunk in chunks)

    def close(self) -> None:
        pass


class Remote(Workers):
    """Other processes. Each population is packed for them once, and each scenario once."""

    def __init__(self) -> None:
        self._job: Job | None = None
        self._addresses: dict[str, Any] = {}

    def run(self, job: Job, work: Callable[[Job, range], T], chunks: Sequence[range]) -> Iterator[T]:
        if self._job is None or self._job.population.frame is not job.population.frame:
            self._addresses["population"] = self._send("population", shipping.pack_population(job))
        if self._job is not job:
            self._addresses["scenario"], self._job = self._send("scenario", shipping.pack_scenario(job)), job
        yield from self._map(work, self._addresses["population"], self._addresses["scenario"], chunks)

    def _send(self, role: str, parcel: Parcel) -> Any:
        """Replace the parcel of this role, and return where a worker finds it. By default it goes with each chunk."""
        return parcel

    def _map(
        self, work: Callable[[Job, range], T], population: Any, scenario: Any, chunks: Sequence[range]
    ) -> Iterator[T]:
        raise NotImplementedError


class Processes(Remote):
    """Processes on this machine. They map a parcel's file into memory, and so share one copy of the population."""

    def __init__(self, count: int, timeout: float | None) -> None:
        super().__init__()
        self.count, self._supervisor = count, Supervisor(timeout)
        if count == 1 and not pool.idle_count():  # two workers take turns, and can at least start together
            pool.warm_up([partial(import_module, __name__)] * 2)

    def _send(self, role: str, parcel: Parcel) -> Path:
        folder = self._supervisor.folder
        for old in list(folder.glob(f"{role}-*")):
            with suppress(PermissionError):  # Windows keeps a file until no worker maps it
                old.unlink()
        return parcel.write(folder / f"{role}-{parcel.key}")

    def _map(
        self, work: Callable[[Job, range], T], population: Path, scenario: Path, chunks: Sequence[range]
    ) -> Iterator[T]:
        return self._supervisor.map([partial(_run, work, population, scenario, chunk) for chunk in chunks], self.count)

    def close(self) -> None:
        self._supervisor.close(_forget_run)


def _run(work: Callable[[Job, range], T], population: Path, scenario: Path, replicates: range) -> T:
    return work(shipping.held_job(population, scenario), replicates)


def _forget_run() -> None:
    """A worker that is kept lets go of the run's files, and of the user's modules, which may change."""
    shipping.forget_job()
    helpers.stop_all()
    for name, module in list(sys.modules.items()):
        is_library = name.startswith("simstudy") or name.partition(".")[0] in sys.stdlib_module_names
        if not is_library and is_users_file(getattr(module, "__dict__", {}).get("__file__")):
            del sys.modules[name]
    if platforms.is_windows():  # a mapped file can be removed only once nothing refers to it
        gc.collect()

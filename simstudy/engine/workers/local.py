"""Does work on a job, here or in other processes. BLAS has one thread in either, so results agree."""

import gc
import mmap
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from simstudy.engine.identity.sources import is_users_file
from simstudy.engine.replicate.job import Job
from simstudy.engine.workers.shipping import Parcel, pack_population, pack_scenario, unpack_job
from simstudy.system import helpers, platforms
from simstudy.system.children import Scratch
from simstudy.system.pool import Pool

T = TypeVar("T")
_ALIGNMENT = 64  # bytes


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
    """Other processes, which get each population once, and each scenario once."""

    def __init__(self) -> None:
        self._job: Job | None = None
        self._addresses: dict[str, Any] = {}

    def run(self, job: Job, work: Callable[[Job, range], T], chunks: Sequence[range]) -> Iterator[T]:
        if self._job is None or self._job.population.frame is not job.population.frame:
            self._addresses["population"] = self._send("population", pack_population(job))
        if self._job is not job:
            self._addresses["scenario"], self._job = self._send("scenario", pack_scenario(job)), job
        yield from self._map(work, self._addresses["population"], self._addresses["scenario"], chunks)

    def _send(self, role: str, parcel: Parcel) -> Any:
        """Replace the parcel of this role, and return where a worker finds it."""
        raise NotImplementedError

    def _map(
        self, work: Callable[[Job, range], T], population: Any, scenario: Any, chunks: Sequence[range]
    ) -> Iterator[T]:
        raise NotImplementedError


class Processes(Remote):
    """Processes on this machine. They map a parcel's file into memory, and so share one copy of the population."""

    def __init__(self, count: int, timeout: float | None) -> None:
        super().__init__()
        self._pool, self._scratch, self._sent = Pool(count, timeout), Scratch(), 0
        self.count = count

    def grow(self, count: int) -> None:
        self.count = self._pool.count = count

    def _send(self, role: str, parcel: Parcel) -> Path:
        for old in list(self._scratch.path.glob(f"{role}-*")):
            with suppress(PermissionError):  # Windows keeps a file until no worker maps it
                old.unlink()
        self._sent += 1
        file = self._scratch.path / f"{role}-{self._sent}"
        with file.open("wb") as stream:
            pickle.dump((parcel.content, [memoryview(buffer).nbytes for buffer in parcel.buffers]), stream)
            for buffer in parcel.buffers:
                stream.write(bytes(-stream.tell() % _ALIGNMENT))
                stream.write(buffer)
        return file

    def _map(
        self, work: Callable[[Job, range], T], population: Path, scenario: Path, chunks: Sequence[range]
    ) -> Iterator[T]:
        return self._pool.map(partial(_run, work, population, scenario, chunk) for chunk in chunks)

    def close(self) -> None:
        self._pool.close(_forget_run)
        self._scratch.close()


def _open(file: Path) -> Parcel:
    with file.open("rb") as stream:
        content, sizes = pickle.load(stream)
        mapped = memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
        start = stream.tell()
    buffers = []
    for size in sizes:
        start += -start % _ALIGNMENT
        buffers.append(mapped[start : start + size])
        start += size
    return Parcel(content, buffers)


@lru_cache(maxsize=1)
def _population(file: Path) -> Any:
    return _open(file).unpack()


@lru_cache(maxsize=1)
def _job(population: Path, scenario: Path) -> Job:
    return unpack_job(_population(population), _open(scenario))


def _run(work: Callable[[Job, range], T], population: Path, scenario: Path, replicates: range) -> T:
    return work(_job(population, scenario), replicates)


def _forget_run() -> None:
    """A worker that is kept lets go of the run's files, and of the user's modules, which may change."""
    _job.cache_clear()
    _population.cache_clear()
    helpers.stop_all()
    for name, module in list(sys.modules.items()):
        if not (name.startswith("simstudy") or name.partition(".")[0] in sys.stdlib_module_names) and is_users_file(
            getattr(module, "__dict__", {}).get("__file__")
        ):
            del sys.modules[name]
    if platforms.is_windows():  # a mapped file can be removed only once nothing refers to it
        gc.collect()

"""Runs a job's chunks, here or in other processes. BLAS has one thread in either, so results agree."""

import mmap
import os
import pickle
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import joblib
from threadpoolctl import threadpool_limits

from simstudy.engine.job import Chunk, Job
from simstudy.engine.processes import in_processes, scratch_folders
from simstudy.engine.shipping import Parcel, pack_population, pack_scenario, unpack_job

_ALIGNMENT = 64  # bytes


class Workers:
    """This process alone."""

    count = 1

    def run(self, job: Job, chunks: Sequence[range]) -> Iterator[Chunk]:
        """The chunks, in the order in which they finish."""
        with threadpool_limits(1):
            yield from map(job.chunk, chunks)


class Remote(Workers):
    """Other processes, which get each population once, and each scenario once."""

    def __init__(self) -> None:
        self._job: Job | None = None
        self._addresses: dict[str, Any] = {}

    def run(self, job: Job, chunks: Sequence[range]) -> Iterator[Chunk]:
        if self._job is None or self._job.population.frame is not job.population.frame:
            self._addresses["population"] = self._send("population", pack_population(job))
        if self._job is not job:
            self._addresses["scenario"], self._job = self._send("scenario", pack_scenario(job)), job
        yield from self._map(self._addresses["population"], self._addresses["scenario"], chunks)

    def _send(self, role: str, parcel: Parcel) -> Any:
        """Replace the parcel of this role, and return where a worker finds it."""
        raise NotImplementedError

    def _map(self, population: Any, scenario: Any, chunks: Sequence[range]) -> Iterator[Chunk]:
        raise NotImplementedError


class Processes(Remote):
    """Processes on this machine. They map a parcel's file into memory, and so share one copy of the population."""

    def __init__(self, count: int, scratch: Path) -> None:
        super().__init__()
        self.count, self._scratch, self._sent = count, scratch, 0

    def _send(self, role: str, parcel: Parcel) -> Path:
        if role in self._addresses and os.name == "posix":  # elsewhere, a mapped file cannot be removed
            self._addresses[role].unlink()
        self._sent += 1
        file = self._scratch / f"{self._sent}.parcel"
        with file.open("wb") as stream:
            pickle.dump((sys.path, parcel.content, [buffer.nbytes for buffer in parcel.buffers]), stream)
            for buffer in parcel.buffers:
                stream.write(bytes(-stream.tell() % _ALIGNMENT))
                stream.write(buffer)
        return file

    def _map(self, population: Path, scenario: Path, chunks: Sequence[range]) -> Iterator[Chunk]:
        return in_processes(self.count, (joblib.delayed(_run)(population, scenario, chunk) for chunk in chunks))


def _open(file: Path) -> Parcel:
    scratch_folders.add(file.parent)
    with file.open("rb") as stream:
        # A worker that outlived an earlier run does not know where this run's plugins lie.
        sys.path[:], content, sizes = pickle.load(stream)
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


def _run(population: Path, scenario: Path, replicates: range) -> Chunk:
    return _job(population, scenario).chunk(replicates)

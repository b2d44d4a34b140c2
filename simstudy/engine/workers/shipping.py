"""Packs a job for other processes, in two parcels, since scenarios often share a large population."""

import mmap
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from simstudy.engine.identity.sources import users_modules
from simstudy.engine.plan import Scenario
from simstudy.engine.replicate.job import Job

_ALIGNMENT = 64  # bytes
_held: dict[str, tuple[object, Any]] = {}  # in a worker: the last population and the last job, each with its key


@dataclass(frozen=True)
class Parcel:
    """A pickle, with its large arrays apart, so that they need no copy."""

    content: bytes = field(compare=False)
    buffers: list[Any] = field(compare=False)
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def unpack(self) -> Any:
        return cloudpickle.loads(self.content, buffers=self.buffers)

    def write(self, file: Path) -> Path:
        with file.open("wb") as stream:
            pickle.dump((self.content, [buffer.nbytes for buffer in self.buffers]), stream)
            for buffer in self.buffers:
                stream.write(bytes(-stream.tell() % _ALIGNMENT))
                stream.write(buffer)
        return file


def _opened(source: Parcel | Path) -> Parcel:
    """A file is mapped into memory, and not read."""
    if isinstance(source, Parcel):
        return source
    with source.open("rb") as stream:
        content, sizes = pickle.load(stream)
        mapped = memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
        start = stream.tell()
    buffers = []
    for size in sizes:
        start += -start % _ALIGNMENT
        buffers.append(mapped[start : start + size])
        start += size
    return Parcel(content, buffers)


def held_job(population: Parcel | Path, scenario: Parcel | Path) -> Job:
    """A worker unpacks each parcel once."""
    if "population" not in _held or _held["population"][0] != population:
        forget_job()
        _held["population"] = population, _opened(population).unpack()
    if "job" not in _held or _held["job"][0] != scenario:
        _held["job"] = scenario, unpack_job(_held["population"][1], _opened(scenario))
    return _held["job"][1]


def forget_job() -> None:
    _held.clear()


@contextmanager
def _by_value(job: Job) -> Iterator[None]:
    """A user's code travels with the job. A worker may lack its file, or have imported an older version."""
    plugins = [job.population.redraw, *job.scenario.plugins, *job.losses]
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in users_modules(plugins).items()
        if name not in known and sys.modules.get(name) is module
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _pack(job: Job, thing: object) -> Parcel:
    def dump() -> Parcel:
        buffers: list[pickle.PickleBuffer] = []
        content = cloudpickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
        return Parcel(content, [np.asarray(buffer.raw()) for buffer in buffers])

    try:
        with _by_value(job):
            return dump()
    except Exception:  # its module holds something like an open file, so a worker must import it instead
        return dump()


def why_not_portable(job: Job) -> str | None:
    named: dict[str, object] = {"The population's redraw": job.population.redraw, "The sampler": job.scenario.sampler}
    named |= {"An estimand or a measure": [*job.scenario.estimands, *job.losses]}
    for name, plugin in {**named, **job.scenario.estimators}.items():
        try:
            _pack(job, plugin)
        except Exception as error:
            return f"{name} cannot be sent to a worker process ({error})."
    return None


def pack_population(job: Job) -> Parcel:
    return _pack(job, job.population)


def pack_scenario(job: Job) -> Parcel:
    fields = {**vars(job.scenario), "population": None, "outcomes": job.population.outcomes}
    return _pack(job, (fields, job.population_index, job.seed, job.losses))


def unpack_job(population: Any, scenario: Parcel) -> Job:
    fields, index, seed, losses = scenario.unpack()
    population = population.with_roles(None, fields["outcomes"])
    return Job(Scenario(**{**fields, "population": population}), index, population, seed, losses)

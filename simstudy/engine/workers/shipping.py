"""Packs a job for other processes, in two parcels, since scenarios often share a large population."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pickle import PickleBuffer
from typing import Any, NamedTuple

import cloudpickle

from simstudy.engine.identity.sources import users_modules
from simstudy.engine.plan import Scenario
from simstudy.engine.replicate.job import Job


class Parcel(NamedTuple):
    """A pickle, with its large arrays apart, so that they need no copy."""

    content: Any
    buffers: list[Any]

    def unpack(self) -> Any:
        return cloudpickle.loads(self.content, buffers=self.buffers)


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
        buffers: list[PickleBuffer] = []
        content = cloudpickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
        return Parcel(content, [buffer.raw() for buffer in buffers])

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

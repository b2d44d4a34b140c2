"""From a plan to a folder of replicates."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError
from simstudy.core.population import Population
from simstudy.core.target import Target
from simstudy.engine.job import Job
from simstudy.engine.pilot import pilot
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.progress import show_progress
from simstudy.engine.provenance import new_manifest, scenario_record
from simstudy.engine.seeds import population_stream
from simstudy.engine.workers import check_portable, run_chunks, worker_count
from simstudy.storage.folder import RunFolder

_CHUNK_REPLICATES = 250
_CHUNK_ROWS = 100_000


class Jobs:
    """Makes a plan's jobs. It keeps the last population, which the next scenario often shares."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: tuple[object, int, Population] | None = None

    def make(self, scenario: Scenario, index: int) -> Job:
        population = self._population(scenario, index).with_roles(scenario.area, scenario.outcomes)
        return Job(replace(scenario, population=population), index, population, self._plan.seed)

    def _population(self, scenario: Scenario, index: int) -> Population:
        source = scenario.population
        if isinstance(source, Population):
            return source
        if self._last is None or self._last[0] is not source or self._last[1] != index:
            self._last = None
            with threadpool_limits(1):
                population = source(population_stream(self._plan.population_seed, index))
            if not isinstance(population, Population):
                raise InputError(f"The population function returned {type(population).__name__}, not a Population.")
            self._last = (source, index, population)
        return self._last[2]


def execute(plan: Plan, path: Path, overwrite: bool, progress: bool) -> RunFolder:
    """Check every scenario, and only then touch the folder."""
    RunFolder.check_free(path, overwrite)
    started, clock = datetime.now(UTC), monotonic()
    jobs, n_workers, records = Jobs(plan), worker_count(plan.n_jobs), []
    for scenario in plan.scenarios:
        job = jobs.make(scenario, 1)
        with threadpool_limits(1):
            pilot(job, plan.replications)
        if n_workers > 1:
            check_portable(job)
        records.append(scenario_record(scenario, job))

    folder = RunFolder.create(path, new_manifest(plan, records), overwrite)
    if plan.config:
        folder.write("config.yaml", plan.config)
    with show_progress(plan.replications * plan.populations * len(plan.scenarios), progress) as advance:
        for index in range(1, plan.populations + 1):
            for scenario in plan.scenarios:
                job = jobs.make(scenario, index)
                folder.write_table(job.name, index, "areas", _areas(job.population))
                if plan.store_population and index == 1:
                    folder.write_table(job.name, index, "units", job.population.data)
                for chunk in run_chunks(job, _chunks(plan, job, n_workers), n_workers):
                    folder.write_chunk(job.name, index, chunk.replicates, chunk.parquet)
                    advance(len(chunk.replicates))
    folder.manifest.timings = {
        "started": started.isoformat(timespec="seconds"),
        "seconds": round(monotonic() - clock, 3),
        "n_jobs": int(n_workers),
    }
    folder.save_manifest()
    return folder


def _chunks(plan: Plan, job: Job, n_workers: int) -> list[range]:
    """Enough chunks to keep the workers evenly busy, each small enough to hold in memory."""
    rows = len(job.layout.series) * (len(job.layout.areas) + 1)
    even = math.ceil(plan.replications / (8 * n_workers))
    size = plan.chunk_size or max(1, min(even, _CHUNK_REPLICATES, _CHUNK_ROWS // rows))
    stop = plan.replications + 1
    return [range(first, min(first + size, stop)) for first in range(1, stop, size)]


def _areas(population: Population) -> pd.DataFrame:
    """Each area's size, and its means of the numeric auxiliary variables and of the outcomes."""
    frame = population.frame
    means = frame.means.assign(**{y: population.true_means(Target(y))[:-1] for y in population.outcomes})
    table = means.rename(columns=lambda name: f"mean {name}")
    table.insert(0, "N", frame.sizes.astype(np.int64))
    return table.set_axis(pd.Index([str(label) for label in frame.labels], name="area"))

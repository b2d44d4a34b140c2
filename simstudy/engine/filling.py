"""Brings one scenario on one population up to its number of replicates, or to its precision."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.population import Population
from simstudy.core.target import Target
from simstudy.engine.plan import Plan, StoppingRule
from simstudy.engine.progress import Advance
from simstudy.engine.replicate.block import Block
from simstudy.engine.replicate.job import Job
from simstudy.engine.storage.folder import LEVEL_COLUMN, RunFolder
from simstudy.engine.workers.local import Workers

_CHUNK_REPLICATES = 2000
_CHUNK_ROWS = 100_000
_CHUNK_SECONDS = 3.0  # about the most work that a killed worker loses


@dataclass(frozen=True)
class Filler:
    plan: Plan
    folder: RunFolder
    job: Job
    workers: Workers
    seconds: float  # for a replicate
    advance: Advance

    def fill(self) -> None:
        job, plan = self.job, self.plan
        self.folder.write_table(job.name, job.population_index, "areas", areas_table(job.population))
        if plan.store_population and job.population_index == 1:
            self.folder.write_table(job.name, 1, "units", job.population.data)
        if plan.precision is None:
            wanted = self.folder.manifest.planned(job.name, job.population_index)
            self._compute(range(1, wanted + 1))
            self.advance(0, (plan.replications - wanted) * len(self._parts))
        else:
            self._compute_until(plan.precision)

    @cached_property
    def _parts(self) -> list[Job]:
        return [self.job.only(names) for names in self.folder.record(self.job.name).parts]

    def _compute_until(self, rule: StoppingRule) -> None:
        """Where the error is next looked at follows from the replicates alone, whoever computed them and when.

        Estimators that were added later have no say, so that they stop where the others did.
        """
        job, plan, done, error = self._parts[0], self.plan, 0, math.inf

        def blocks(size: int) -> Iterator[Block]:
            for block in self.folder.blocks_of_part(job.name, job.population_index, 0, size):
                if block.replicate[0] > done:
                    return
                yield block[block.replicate <= done]

        while done < plan.replications and not rule.is_met(error):
            wanted = min(rule.next_look(done, error), plan.replications)
            self._compute(range(done + 1, wanted + 1))
            done = wanted
            error = rule.error(blocks, job.layout.tasks, job.layout.domains, plan.reference, plan.cv_limit)
        self.advance(0, (plan.replications - done) * len(self._parts))
        stop = {"scenario": job.name, "population_index": job.population_index, "replicates": done}
        outcome = {"mcse": float(f"{error:.4g}") if math.isfinite(error) else None, "reached": rule.is_met(error)}
        self.folder.manifest.stops.append({**stop, **outcome})
        self.folder.save_manifest()

    def _compute(self, wanted: range) -> None:
        for part, job in enumerate(self._parts):
            self._compute_part(part, job, wanted)

    def _compute_part(self, part: int, job: Job, wanted: range) -> None:
        gaps, first = [], wanted.start
        for stored, _ in self.folder.chunks(job.name, job.population_index, part):
            gaps.append(range(first, min(stored.start, wanted.stop)))
            first = max(first, stored.stop)
        gaps.append(range(first, wanted.stop))
        missing = sum(map(len, gaps))
        self.advance(0, len(wanted) - missing)
        if not missing:
            return
        size = self._chunk_size(missing)
        chunks = [gap[i : i + size] for gap in gaps for i in range(0, len(gap), size)]
        finished: Any = self.workers.run(job, Job.chunk, chunks)
        with closing(finished):
            for chunk in finished:
                self.folder.write(
                    self.folder.chunk_name(job.name, job.population_index, part, chunk.replicates), chunk.parquet
                )
                self.advance(len(chunk.replicates), 0)

    def _chunk_size(self, replicates: int) -> int:
        """Enough chunks to keep the workers evenly busy, each quick to compute and small enough to hold in memory."""
        rows = len(self.job.layout.tasks) * len(self.job.layout.domains)
        even = math.ceil(replicates / (8 * self.workers.count))
        quick = int(_CHUNK_SECONDS / max(self.seconds, 1e-6))
        return self.plan.chunk_size or max(1, min(even, quick, _CHUNK_REPLICATES, _CHUNK_ROWS // rows))


def areas_table(population: Population) -> pd.DataFrame:
    """Each area's size, its means of the numeric auxiliary variables and the outcomes, and its levels."""
    frame = population.frame
    outcomes = {y: population.true_means(Target(y))[frame.domains.areas] for y in population.outcomes}
    means = frame.means.assign(**outcomes)
    table = means.rename(columns=lambda name: f"mean {name}")
    table.insert(0, "N", frame.sizes if (frame.sizes % 1).any() else frame.sizes.astype(np.int64))
    for level in frame.domains.levels:
        table[f"{LEVEL_COLUMN}{level.name}"] = pd.Categorical.from_codes(level.of_area, level.labels.rename(None))
    return table.set_axis(pd.Index([str(label) for label in frame.labels], name="area"))

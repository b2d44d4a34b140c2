"""One scenario on one population: draws its samples and applies its estimators."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.population import Population
from simstudy.core.sample import Sample, Streams, restricted
from simstudy.core.target import Target, make_target
from simstudy.engine import seeds
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.recorder import Recorder, failure_message
from simstudy.engine.replicates import Block, Task
from simstudy.engine.storage.chunks import Layout, encode


class Chunk(NamedTuple):
    replicates: range
    parquet: bytes


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    population_index: int
    population: Population
    seed: int

    @property
    def name(self) -> str:
        return self.scenario.name

    @cached_property
    def layout(self) -> Layout:
        scenario, outcomes = self.scenario, self.population.outcomes
        tasks = [Task(y, kind, name) for y in outcomes for kind in scenario.estimands for name in scenario.estimators]
        return Layout(self.name, self.population_index, tasks, [str(label) for label in self.population.frame.labels])

    def targets(self, population: Population) -> list[Target]:
        line, kinds = self.scenario.poverty_line, self.scenario.estimands
        return [
            make_target(y, kind, line, population.y(y), population.frame.persons)
            for y in population.outcomes
            for kind in kinds
        ]

    def values(self) -> dict[Target, Array]:
        return {
            target: target.unit_values(self.population.y(target.outcome)) for target in self.targets(self.population)
        }

    def _truth(self, population: Population) -> tuple[list[Target], Array]:
        targets = self.targets(population)
        return targets, np.array([population.true_means(target) for target in targets])

    @cached_property
    def _fixed_truth(self) -> tuple[list[Target], Array]:
        return self._truth(self.population)

    def draw(self, replicate: int) -> tuple[Population, Sample]:
        key, population = (self.seed, self.name, self.population_index, replicate), self.population
        if self.scenario.redraw_outcomes:
            population = population.redrawn(seeds.outcome_stream(*key))
        sample = self.scenario.sampler(population, seeds.sample_stream(*key))
        if not isinstance(sample, Sample) or sample.frame is not population.frame:
            raise InputError(
                "The sampler must return population.sample(rows, inclusion_probability) for the population "
                f"that it was given; it returned {type(sample).__name__}."
            )
        if population.frame.persons is not None and not sample.persons.all():
            sample = restricted(sample, sample.persons > 0)
        return population, sample

    def streams(self, replicate: int) -> Streams:
        return partial(seeds.estimator_stream, self.seed, self.name, self.population_index, replicate)

    def chunk(self, replicates: range) -> Chunk:
        return Chunk(replicates, encode(self.simulate(replicates), self.layout))

    def milliseconds(self, replicates: range) -> dict[str, float]:
        """Each estimator's median time for all targets of a sample, when it shares no fit with another."""
        medians = {}
        for name, estimator in self.scenario.estimators.items():
            times = []
            for replicate in replicates:
                population, sample = self.draw(replicate)
                sample.use_streams(self.streams(replicate), name)
                targets = self.targets(population)
                start = perf_counter()
                for target in targets:
                    with suppress(Exception):  # the run has recorded it
                        estimator(sample, target)
                times.append(perf_counter() - start)
            medians[name] = round(1000 * float(np.median(times)), 4)
        return medians

    def simulate(self, replicates: range, on_failure: Callable[[Task, Exception], None] | None = None) -> Block:
        frame, tasks, estimators = self.population.frame, self.layout.tasks, self.scenario.estimators
        width = len(estimators)
        recorder = Recorder(frame, len(replicates), len(tasks))
        counts = np.zeros((len(replicates), len(frame.sizes)), dtype=np.intp)
        largest = np.full((len(replicates), len(tasks) // width), np.nan)
        truth = np.empty((*largest.shape, len(frame.sizes) + 1))
        for row, replicate in enumerate(replicates):
            population, sample = self.draw(replicate)
            targets, truth[row] = self._truth(population) if self.scenario.redraw_outcomes else self._fixed_truth
            counts[row] = sample.counts
            streams = self.streams(replicate)
            for t, target in enumerate(targets):
                largest[row, t] = sample.y(target).max() if len(sample) else np.nan
                for slot, (name, estimator) in enumerate(estimators.items(), row * len(tasks) + t * width):
                    sample.use_streams(streams, name)
                    try:
                        recorder.record(slot, estimator(sample, target))
                    except MemoryError:  # the machine's failure, which another run would not repeat
                        raise
                    except Exception as error:
                        recorder.errors[slot] = failure_message(error)
                        if on_failure:
                            on_failure(tasks[slot % len(tasks)], error)

        n = np.column_stack([counts, counts.sum(axis=1)])
        return recorder.block(replicates, tasks, n, truth.repeat(width, axis=1), largest.repeat(width, axis=1))


class Jobs:
    """Makes a plan's jobs. It keeps the last population, which the next scenario often shares."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: tuple[object, int, Population] | None = None

    def make(self, scenario: Scenario, index: int) -> Job:
        population = self._population(scenario, index).with_roles(scenario.area, scenario.outcomes, scenario.persons)
        return Job(replace(scenario, population=population), index, population, self._plan.seed)

    def _population(self, scenario: Scenario, index: int) -> Population:
        source = scenario.population
        if isinstance(source, Population):
            return source
        if self._last is None or self._last[0] is not source or self._last[1] != index:
            self._last = None
            with threadpool_limits(1):
                population = source(seeds.population_stream(self._plan.population_seed, index))
            if not isinstance(population, Population):
                raise InputError(f"The population function returned {type(population).__name__}, not a Population.")
            self._last = (source, index, population)
        return self._last[2]

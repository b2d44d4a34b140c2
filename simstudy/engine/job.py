"""One scenario on one population: draws its samples and applies its estimators."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.plugins import Estimator, Sampler
from simstudy.core.population import Population
from simstudy.core.replicates import Block, Series
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.engine import seeds
from simstudy.engine.recorder import Recorder
from simstudy.storage.chunks import Layout, encode


class Chunk(NamedTuple):
    replicates: range
    parquet: bytes
    seconds: dict[str, float]  # by estimator; a shared fit counts for the first that asks for it


@dataclass(frozen=True, eq=False)
class Job:
    scenario: str
    population_index: int
    population: Population
    sampler: Sampler
    estimators: Mapping[str, Estimator]
    targets: tuple[Target, ...]
    seed: int

    @cached_property
    def layout(self) -> Layout:
        series = [Series(t.outcome, t.estimand, name) for t in self.targets for name in self.estimators]
        areas = [str(label) for label in self.population.frame.labels]
        return Layout(self.scenario, self.population_index, series, areas)

    def draw(self, replicate: int) -> Sample:
        rng = seeds.sample_stream(self.seed, self.scenario, self.population_index, replicate)
        sample = self.sampler(self.population, rng)
        if not isinstance(sample, Sample) or sample.frame is not self.population.frame:
            raise InputError(
                "The sampler must return population.sample(rows, inclusion_probability) for the population "
                f"that it was given; it returned {type(sample).__name__}."
            )
        return sample

    def chunk(self, replicates: range) -> Chunk:
        block, seconds = self.simulate(replicates)
        return Chunk(replicates, encode(block, self.layout), seconds)

    def simulate(
        self, replicates: range, on_failure: Callable[[Series, Exception], None] | None = None
    ) -> tuple[Block, dict[str, float]]:
        frame, series, width = self.population.frame, self.layout.series, len(self.estimators)
        recorder = Recorder(frame, len(replicates), len(series))
        counts = np.zeros((len(replicates), len(frame.sizes)), dtype=np.intp)
        largest = np.full((len(replicates), len(self.targets)), np.nan)
        seconds = dict.fromkeys(self.estimators, 0.0)
        for row, replicate in enumerate(replicates):
            sample = self.draw(replicate)
            counts[row] = sample.counts
            key = (self.seed, self.scenario, self.population_index, replicate)
            for t, target in enumerate(self.targets):
                largest[row, t] = sample.y(target).max() if len(sample) else np.nan
                for column, (name, estimator) in enumerate(self.estimators.items(), t * width):
                    sample.use_stream(partial(seeds.estimator_stream, *key, name))
                    start = perf_counter()
                    try:
                        recorder.record((row, column), estimator(sample, target))
                    except MemoryError:  # the machine's failure, which another run would not repeat
                        raise
                    except Exception as error:
                        recorder.fail((row, column), error)
                        if on_failure:
                            on_failure(series[column], error)
                    seconds[name] += perf_counter() - start

        sizes = np.append(frame.sizes, len(self.population))
        scale = np.array([sizes if one.estimand == "total" else np.ones_like(sizes) for one in series])
        means = [self.population.shared(t, partial(self.population.true_means, t)) for t in self.targets]
        truth = np.broadcast_to(np.repeat(means, width, axis=0), (len(replicates), *scale.shape))
        n = np.column_stack([counts, counts.sum(axis=1)])
        return recorder.block(replicates, n, truth, largest.repeat(width, axis=1), scale), seconds

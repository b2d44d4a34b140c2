"""All measures of one scenario, in two passes over its replicates. Memory does not grow with their number.

The first pass finds the means of each measure's terms. The second finds each replicate's influence on the
measure, by the delta method. The root of the sum of their squares is the Monte Carlo error. Averaging a
replicate's influence over the areas before squaring it allows for the areas' correlation.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.domains import AreasAndPopulation
from simstudy.engine.replicate.block import Block, Task
from simstudy.results.measured import GROUPS, Measured
from simstudy.results.measures import Errors, Measure, measure_named

LEVELS = ("area", "population", "mean", "median")

# A measure has a column for each place of `AreasAndPopulation`, and then one for the mean over the areas.
_AREAS, _POPULATION, _MEAN = slice(-2), -2, -1
_PLACES = slice(-1)


class _Accumulator:
    """One measure for all tasks."""

    def __init__(self, measure: Measure, shape: tuple[int, int]) -> None:
        self._measure = measure
        wide = (shape[0], shape[1] + 1)
        self._sums: Any = 0.0
        self._squares = np.zeros(wide)
        self.n = np.zeros(wide)
        self.influence = np.zeros((GROUPS, *wide))

    def _terms(self, errors: Errors) -> tuple[Sequence[Array], Any]:
        terms = self._measure.terms(errors)
        return terms, ~np.isnan(sum(terms[1:], terms[0]))

    def count(self, errors: Errors) -> None:
        terms, known = self._terms(errors)
        self._sums = self._sums + np.array([np.where(known, term, 0).sum(axis=0) for term in terms])
        self.n[:, _PLACES] += known.sum(axis=0)
        self.n[:, _MEAN] += AreasAndPopulation(known).areas.any(axis=2).sum(axis=0)

    def settle(self) -> None:
        n = self.n[:, _PLACES]
        self._means = list(self._sums / n)
        value, gradient = self._measure.shape(self._means, n)
        known = np.isfinite(value)
        self._slopes = [np.where(known & (n > 1), slope / np.sqrt(n * (n - 1)), 0) for slope in gradient]
        self._areas = AreasAndPopulation(known).areas.sum(axis=1)
        mean = AreasAndPopulation(np.where(known, value, 0)).areas.sum(axis=1) / self._areas
        self.value = np.column_stack([np.where(known, value, np.nan), mean])
        self._alone = known & (n < 2)  # one replicate says nothing about its error

    def weigh(self, errors: Errors) -> None:
        terms, known = self._terms(errors)
        parts = [slope * (term - mean) for slope, term, mean in zip(self._slopes, terms, self._means, strict=True)]
        by_place = np.where(known, sum(parts[1:], parts[0]), 0)
        influence = np.dstack([by_place, AreasAndPopulation(by_place).areas.sum(axis=2) / self._areas])
        self._squares += (influence**2).sum(axis=0)
        self.influence[(errors.block.replicate - 1) % GROUPS] += influence

    @property
    def mcse(self) -> Array:
        """In the mean over areas, an area with one replicate is taken to vary as much as any other does."""
        squares = self._squares.copy()
        alone = AreasAndPopulation(self._alone).areas.sum(axis=1)
        if alone.any():
            widest = (squares * self.n)[:, _AREAS].max(axis=1)
            squares[:, _MEAN] += np.where(alone < self._areas, alone * widest / np.maximum(self._areas, 1) ** 2, np.nan)
        squares[:, _PLACES][self._alone] = np.nan
        return np.where(np.isnan(self.value), np.nan, np.sqrt(squares))


class Summary:
    """The measures of the replicates that `blocks()` yields, `GROUPS` consecutive ones at a time."""

    def __init__(
        self,
        blocks: Callable[[], Iterator[Block]],
        tasks: Sequence[Task],
        areas: Sequence[str],
        names: Sequence[str],
        reference: str | None = None,
        cv_limit: float | None = None,
        scenario: str = "",
    ) -> None:
        varying = [part for part in (0, 1) if len({task[part] for task in tasks}) > 1]
        places = [", ".join(filter(None, [scenario, *(task[part] for part in varying)])) for task in tasks]
        self._names = [
            task.estimator + (f" ({place})" if place else "") for task, place in zip(tasks, places, strict=True)
        ]
        self.tasks = list(tasks)
        self.areas = list(areas)
        paired = (
            np.array([self.tasks.index(task._replace(estimator=reference)) for task in tasks]) if reference else None
        )
        shape = (len(tasks), len(areas) + 1)
        self.measures = {name: _Accumulator(measure_named(name), shape) for name in names}
        self.failures = np.zeros(len(tasks), dtype=np.intp)
        self.replicates = 0
        centre = np.full(shape, np.nan)
        sampled = np.zeros(shape[1])
        with np.errstate(all="ignore"):
            for block in blocks():
                if np.isnan(centre).any():  # each area's first error
                    error = block.estimate - block.truth
                    first = np.take_along_axis(error, np.isnan(error).argmin(axis=0)[None], axis=0)[0]
                    centre = np.where(np.isnan(centre), first, centre)
                errors = Errors(block, centre, paired, cv_limit)
                for measure in self.measures.values():
                    measure.count(errors)
                self.failures += block.failed.sum(axis=0)
                self.replicates += len(block)
                sampled += block.n.sum(axis=0)
            self.sample_sizes = AreasAndPopulation(sampled / self.replicates)
            if not self.replicates:
                return
            for measure in self.measures.values():
                measure.settle()
            for block in blocks():
                errors = Errors(block, centre, paired, cv_limit)
                for measure in self.measures.values():
                    measure.weigh(errors)

    def area_counts(self, task: int) -> Array:
        """For each area, the number of replicates that gave an estimate."""
        return self.measures["bias"].n[task, _AREAS]

    def measured(self, name: str, task: int, level: str, area: int | None = None) -> Measured:
        measure = self.measures[name]
        columns: Any = {"population": _POPULATION, "mean": _MEAN}.get(level, _AREAS if area is None else area)
        n = measure.n[task, _MEAN if columns is _AREAS else columns]
        failures = {self._names[task]: int(self.failures[task])}
        influence = np.ascontiguousarray(measure.influence[:, task, columns].T)
        measured = Measured.from_influence(
            measure.value[task, columns], measure.mcse[task, columns], influence, int(n), failures
        )
        return measured.median() if level == "median" else measured

    def table(self) -> pd.DataFrame:
        """A row for each task, level, area and measure."""
        shape = (len(self.tasks), len(self.areas) + 3, len(self.measures))
        value = np.empty(shape)
        mcse = np.empty(shape)
        n = np.empty(shape, dtype=np.int64)
        for m, (name, measure) in enumerate(self.measures.items()):
            medians = [self.measured(name, task, "median") for task in range(len(self.tasks))]
            value[:, :, m] = np.column_stack([measure.value, [median.value for median in medians]])
            mcse[:, :, m] = np.column_stack([measure.mcse, [median.mcse for median in medians]])
            n[:, :, m] = np.column_stack([measure.n, [median.n for median in medians]])
        places = pd.DataFrame({"level": ["area"] * len(self.areas) + list(LEVELS[1:])})
        places["area"] = pd.Series(self.areas)
        names = pd.DataFrame({"measure": list(self.measures)})
        rows = pd.DataFrame(self.tasks).merge(places, how="cross").merge(names, how="cross")
        return rows.assign(value=value.ravel(), mcse=mcse.ravel(), n=n.ravel())

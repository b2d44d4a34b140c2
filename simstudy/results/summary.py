"""All measures of one scenario, in two passes over its replicates. Memory does not grow with their number.

The first pass finds the means of each measure's terms. The second finds each replicate's influence on the
measure, by the delta method. The root of the sum of their squares is the Monte Carlo error. Averaging a
replicate's influence over the areas before squaring it allows for the areas' correlation.

An area's measure in a group rests on the replicates in which the area is in that group. In the group's mean, each
area counts in proportion to the number of those replicates.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.domains import RESERVED_LEVELS, Domains
from simstudy.engine.replicate.block import Block, Task
from simstudy.results.measured import GROUPS, Measured
from simstudy.results.measures import Errors, Measure, measure_named

LEVELS = RESERVED_LEVELS


class _Columns(NamedTuple):
    """What a measure is computed for: each domain, and then again each area of each group.

    Attributes:
        sources: Each column's domain.
        sets: The columns that are averaged together: all areas under the name "", each level, and each group.
        shares: The share of the replicates in which each column counts. It is below 1 only for an area of a group.
        groups: The names of the sets that are groups.
    """

    sources: Codes
    sets: dict[str, slice]
    shares: Array
    groups: Sequence[str]

    @classmethod
    def of(cls, domains: Domains, groups: Sequence[str], blocks: Callable[[], Iterator[Block]]) -> "_Columns":
        counts, replicates = np.zeros((len(groups), len(domains.labels))), 0
        for block in blocks() if groups else ():
            counts += [block.groups[name].sum(axis=0) for name in groups]
            replicates += len(block)
        sources, shares, sets = np.arange(len(domains)), np.ones(len(domains)), {"": domains.areas, **domains.spans}
        for name, own in zip(groups, counts, strict=True):
            areas = np.flatnonzero(own)
            sets[name] = slice(len(sources), len(sources) + len(areas))
            sources, shares = np.append(sources, areas), np.append(shares, own[areas] / max(replicates, 1))
        return cls(sources, sets, shares, groups)

    def spread(self, block: Block) -> tuple[Block, Array | None]:
        """The block with these columns, and whether each counts, as [replicate, 1, column]. None if all do."""
        if not self.groups:
            return block, None
        counts = np.ones((len(block), 1, len(self.sources)), bool)
        for name in self.groups:
            counts[:, 0, self.sets[name]] = block.groups[name][:, self.sources[self.sets[name]]]
        return block.with_domains(self.sources), counts

    def totals(self, values: Array) -> Array:
        """Each set's total along the last axis, with each column weighted by its share."""
        weighted = values * self.shares if self.groups else values
        return np.stack([weighted[..., span].sum(axis=-1) for span in self.sets.values()], axis=-1)


class _Accumulator:
    """One measure for all tasks. Its arrays have an entry for each column, and then one for each set's mean."""

    def __init__(self, measure: Measure, n_tasks: int, columns: _Columns) -> None:
        self._measure, self._columns = measure, columns
        self._own, self._of_sets = slice(len(columns.sources)), slice(len(columns.sources), None)
        wide = (n_tasks, len(columns.sources) + len(columns.sets))
        self._sums: Any = 0.0
        self._squares = np.zeros(wide)
        self.n = np.zeros(wide)
        self.influence = np.zeros((GROUPS, *wide))

    def _terms(self, errors: Errors, counts: Array | None) -> tuple[Sequence[Array], Any]:
        terms = self._measure.terms(errors)
        known = ~np.isnan(sum(terms[1:], terms[0]))
        return terms, known if counts is None else known & counts

    def count(self, errors: Errors, counts: Array | None) -> None:
        terms, known = self._terms(errors, counts)
        self._sums = self._sums + np.array([np.where(known, term, 0).sum(axis=0) for term in terms])
        self.n[:, self._own] += known.sum(axis=0)
        for column, span in enumerate(self._columns.sets.values(), self._of_sets.start):
            self.n[:, column] += known[:, :, span].any(axis=2).sum(axis=0)

    def settle(self, replicates: int) -> None:
        n, columns = self.n[:, self._own], self._columns
        self._means = list(self._sums / n)
        value, gradient = self._measure.shape(self._means, n)
        known = np.isfinite(value)
        self._slopes = [np.where(known & (n > 1), slope / np.sqrt(n * (n - 1)), 0) for slope in gradient]
        self._sizes = columns.totals(known)
        means = columns.totals(np.where(known, value, 0)) / self._sizes
        self.value = np.hstack([np.where(known, value, np.nan), means])
        self._alone = known & (n < 2)  # one replicate says nothing about its error
        # A group's mean also varies with which areas are in it.
        self._pulls = {
            k: np.nan_to_num(self.value[:, span] - means[:, [k]]) / np.sqrt(max(replicates * (replicates - 1), 1))
            for k, (name, span) in enumerate(columns.sets.items())
            if name in columns.groups
        }

    def weigh(self, errors: Errors, counts: Array | None) -> None:
        terms, known = self._terms(errors, counts)
        parts = [slope * (term - mean) for slope, term, mean in zip(self._slopes, terms, self._means, strict=True)]
        by_column = np.where(known, sum(parts[1:], parts[0]), 0)
        by_set, spans = self._columns.totals(by_column), list(self._columns.sets.values())
        for k, pulls in self._pulls.items() if counts is not None else ():
            by_set[:, :, k] += (counts[:, :, spans[k]] * pulls).sum(axis=2)  # type: ignore[index]
        influence = np.dstack([by_column, by_set / self._sizes])
        self._squares += (influence**2).sum(axis=0)
        self.influence[(errors.block.replicate - 1) % GROUPS] += influence

    @cached_property
    def mcse(self) -> Array:
        """In a mean over areas, an area with one replicate is taken to vary as much as any other does."""
        squares, columns = self._squares.copy(), self._columns
        alone, alone_squares = columns.totals(self._alone), columns.totals(self._alone * columns.shares)
        for k, span in enumerate(columns.sets.values()):
            if alone[:, k].any():
                widest, size = (self._squares * self.n)[:, span].max(axis=1), self._sizes[:, k]
                added = alone_squares[:, k] * widest / np.where(size > 0, size, 1) ** 2
                squares[:, self._of_sets.start + k] += np.where(alone[:, k] < size, added, np.nan)
        squares[:, self._own][self._alone] = np.nan
        return np.where(np.isnan(self.value), np.nan, np.sqrt(squares))


class Summary:
    """The measures of the replicates that `blocks()` yields, `GROUPS` consecutive ones at a time."""

    def __init__(
        self,
        blocks: Callable[[], Iterator[Block]],
        tasks: Sequence[Task],
        domains: Domains,
        names: Sequence[str],
        reference: str | None = None,
        cv_limit: float | None = None,
        scenario: str = "",
        groups: Sequence[str] = (),
    ) -> None:
        varying = [part for part in (0, 1) if len({task[part] for task in tasks}) > 1]
        places = [", ".join(filter(None, [scenario, *(task[part] for part in varying)])) for task in tasks]
        self._names = [
            task.estimator + (f" ({place})" if place else "") for task, place in zip(tasks, places, strict=True)
        ]
        self.tasks, self.domains = list(tasks), domains
        self._columns = columns = _Columns.of(domains, groups, blocks)
        paired = (
            np.array([self.tasks.index(task._replace(estimator=reference)) for task in tasks]) if reference else None
        )
        self.measures = {name: _Accumulator(measure_named(name), len(tasks), columns) for name in names}
        self.failures = np.zeros(len(tasks), dtype=np.intp)
        self.replicates = 0
        centre = np.full((len(tasks), len(columns.sources)), np.nan)
        sampled = np.zeros(len(columns.sources))
        with np.errstate(all="ignore"):
            for block, counts in map(columns.spread, blocks()):
                if np.isnan(centre).any():  # each column's first error
                    error = block.estimate - block.truth
                    first = np.take_along_axis(error, np.isnan(error).argmin(axis=0)[None], axis=0)[0]
                    centre = np.where(np.isnan(centre), first, centre)
                errors = Errors(block, centre, paired, cv_limit)
                for measure in self.measures.values():
                    measure.count(errors, counts)
                self.failures += block.failed.sum(axis=0)
                self.replicates += len(block)
                sampled += block.n.sum(axis=0)
            self.sample_sizes = sampled[: len(domains)] / self.replicates
            if not self.replicates:
                return
            for measure in self.measures.values():
                measure.settle(self.replicates)
            for block, counts in map(columns.spread, blocks()):
                errors = Errors(block, centre, paired, cv_limit)
                for measure in self.measures.values():
                    measure.weigh(errors, counts)

    def area_counts(self, task: int) -> Array:
        """For each area, the number of replicates that gave an estimate."""
        return self.measures["bias"].n[task, self.domains.areas]

    def shares_in(self, group: str) -> Array:
        """For each area, the share of the replicates in which it was in the group."""
        shares, span = np.zeros(len(self.domains.labels)), self._columns.sets[group]
        shares[self._columns.sources[span]] = self._columns.shares[span]
        return shares

    def measured(self, name: str, task: int, level: str, over: str = "", position: int | None = None) -> Measured:
        """A mean or a median is `over` a level or a group. At another level, `position` may choose one domain."""
        measure, sets = self.measures[name], self._columns.sets
        over = over if level in LEVELS else level
        of_set = len(self._columns.sources) + list(sets).index(over)
        chosen: Any = sets[over] if position is None else sets[over].start + position
        chosen = {"population": len(self.domains) - 1, "mean": of_set}.get(level, chosen)
        n = measure.n[task, of_set if isinstance(chosen, slice) else chosen]
        failures = {self._names[task]: int(self.failures[task])}
        influence = np.ascontiguousarray(measure.influence[:, task, chosen].T)
        measured = Measured.from_influence(
            measure.value[task, chosen], measure.mcse[task, chosen], influence, int(n), failures
        )
        return measured.median() if level == "median" else measured

    def table(self, names: Sequence[str]) -> pd.DataFrame:
        """For these measures, a row for each task and each domain, mean and median."""
        sets, n_domains = list(self._columns.sets), len(self.domains)
        kept = np.r_[:n_domains, len(self._columns.sources) + np.arange(len(sets))]
        figures = np.empty((3, len(self.tasks), n_domains + 2 * len(sets), len(names)))
        for m, name in enumerate(names):
            measure = self.measures[name]
            figures[:, :, : len(kept), m] = measure.value[:, kept], measure.mcse[:, kept], measure.n[:, kept]
            for task, (row, over) in itertools.product(range(len(self.tasks)), enumerate(sets, len(kept))):
                median = self.measured(name, task, "median", over)
                figures[:, task, row, m] = median.value, median.mcse, median.n
        levels, labels = self.domains.texts
        places = pd.DataFrame({"level": [*levels, *["mean"] * len(sets), *["median"] * len(sets)]})
        places["area"] = pd.Series([*labels, None, *[over or None for over in sets] * 2])
        rows = pd.DataFrame(self.tasks).merge(places, how="cross").merge(pd.DataFrame({"measure": names}), how="cross")
        value, mcse, n = figures.reshape(3, -1)
        return rows.assign(value=value, mcse=mcse, n=n.astype(np.int64))

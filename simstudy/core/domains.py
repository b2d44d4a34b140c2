"""The domains that estimates are for: the areas, the categories of each level above them, and the population.

An array "by domain" has them in that order along its last axis. So `values[domains.areas]` is for the areas, and
`values[-1]` is for the whole population.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes, rows_by_group

RESERVED_LEVELS = ("area", "population", "mean", "median")  # what the column `level` of a result already means


@dataclass(frozen=True, eq=False)
class Level:
    """A column whose categories are made of whole areas, as states are made of districts.

    Attributes:
        labels: Its categories.
        of_area: Each area's category, as a position in `labels`.
    """

    name: str
    labels: pd.Index
    of_area: Codes

    @cached_property
    def _stretches(self) -> tuple[Codes, Codes]:
        order = np.argsort(self.of_area, kind="stable")
        return order, np.searchsorted(self.of_area[order], np.arange(len(self.labels)))

    def totals(self, by_area: Array, axis: int = 0) -> Array:
        """Each category's total of its areas' values."""
        order, firsts = self._stretches
        return np.add.reduceat(by_area.take(order, axis), firsts, axis)


class Domains:
    """The domains of one population.

    Attributes:
        labels: The areas.
        levels: The levels above the areas.
        areas: Where the areas lie in an array by domain.
        spans: Where each level's categories lie in such an array, by the level's name.
    """

    def __init__(self, labels: Sequence[Any] | pd.Index, levels: Sequence[Level] = ()) -> None:
        self.labels, self.levels = pd.Index(labels), tuple(levels)
        self.areas = slice(0, len(labels))
        self.spans: dict[str, slice] = {}
        stop = len(labels)
        for level in levels:
            self.spans[level.name] = slice(stop, stop + len(level.labels))
            stop += len(level.labels)
        self._count = stop + 1

    def __len__(self) -> int:
        return self._count

    @cached_property
    def texts(self) -> tuple[list[str], list[str]]:
        """Each domain's level, and each one's label as text. The population has no label."""
        named = [("area", self.labels), *((level.name, level.labels) for level in self.levels)]
        levels = [name for name, labels in named for _ in labels]
        return [*levels, "population"], [str(label) for _, labels in named for label in labels]

    @property
    def table(self) -> pd.DataFrame:
        """The columns `level` and `area`, with a row for each domain."""
        return pd.DataFrame({"level": self.texts[0], "area": pd.Series([*self.texts[1], None])})

    @cached_property
    def above_areas(self) -> list[Codes]:
        """For each domain after the areas, the areas that it is made of."""
        of_levels = [areas for level in self.levels for areas in rows_by_group(level.of_area, len(level.labels))]
        return [*of_levels, np.arange(len(self.labels))]

    def totals(self, by_area: Array) -> Array:
        """Each domain's total of its areas' values, which lie along the last axis."""
        totals = np.empty((*by_area.shape[:-1], self._count), by_area.dtype)
        totals[..., self.areas] = by_area
        for level in self.levels:
            totals[..., self.spans[level.name]] = level.totals(by_area, -1)
        totals[..., -1] = by_area.sum(axis=-1)
        return totals

    def means(self, by_area: Array, sizes: Array) -> Array:
        """Each domain's mean, from its areas' means and their sizes."""
        means = self.totals(by_area * sizes) / self.totals(sizes)
        means[..., self.areas] = by_area
        return means

    def any(self, by_area: Array) -> Array:
        """True for each domain that holds an area for which `by_area` is true."""
        return self.totals(by_area.astype(np.intp)) > 0

    def without_levels(self, by_area: Array, population: Any) -> Array:
        """An array by domain in which the levels have no value."""
        values = np.full((*by_area.shape[:-1], self._count), np.nan)
        values[..., self.areas], values[..., -1] = by_area, population
        return values

    def variances(self, own: Array, loadings: Array, covariance: Array) -> Array:
        """The variance of each domain's total of its areas' errors.

        An area's error has a part of its own, with the variance `own`. Its other part is its column of `loadings`
        times errors that all areas share, such as those of a model's coefficients, which have this `covariance`.
        """
        shared = self.totals(loadings)
        return self.totals(own) + np.maximum((shared * (covariance @ shared)).sum(axis=0), 0)

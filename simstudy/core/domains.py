"""The places that an estimate is for: each area, and the whole population."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core.arrays import Array


class AreasAndPopulation:
    """A figure for each area, and one for the whole population.

    The same formula usually serves both, so they are kept in one array, `values`. Along its last axis come the areas
    in their order, and then the population. Kernels and stored replicates use that array as it is.
    """

    __slots__ = ("values",)

    def __init__(self, values: Array) -> None:
        self.values = values

    @classmethod
    def of(cls, areas: Array, population: ArrayLike) -> "AreasAndPopulation":
        values = np.empty((*areas.shape[:-1], areas.shape[-1] + 1), areas.dtype)
        values[..., :-1] = areas
        values[..., -1] = population
        return cls(values)

    @classmethod
    def of_totals(cls, areas: Array) -> "AreasAndPopulation":
        """The population's total is the sum of its areas'."""
        return cls.of(areas, areas.sum(axis=-1))

    @classmethod
    def filled(cls, n_areas: int, value: float, shape: tuple[int, ...] = ()) -> "AreasAndPopulation":
        """`shape` is that of any axes before the places."""
        return cls(np.full((*shape, n_areas + 1), value))

    @property
    def areas(self) -> Array:
        """A view, so that a change to it changes `values`."""
        return self.values[..., :-1]

    @property
    def population(self) -> Any:
        """A number, or a view if there are further axes."""
        return self.values[-1] if self.values.ndim == 1 else self.values[..., -1]

    def __truediv__(self, other: "AreasAndPopulation") -> "AreasAndPopulation":
        return AreasAndPopulation(self.values / other.values)


def places_table(areas: Sequence[str]) -> pd.DataFrame:
    """The columns `level` and `area` of a table with a row for each of the `values`."""
    return pd.DataFrame({"level": ["area"] * len(areas) + ["population"], "area": pd.Series([*areas, None])})

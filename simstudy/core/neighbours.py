"""Which places are neighbours, for effects that are correlated over space."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Pairs of places, with a weight above 0 for each. A pair that holds both ways is listed both ways.

    Attributes:
        places: The labels, as text. A place that is in no pair is an island.
        first, second: Each pair's places, as positions in `places`.
    """

    places: tuple[str, ...]
    first: Codes
    second: Codes
    weights: Array

    @classmethod
    def grid(cls, labels: Iterable[Any], rows: int, columns: int) -> "Neighbours":
        """The places fill the grid row by row, and touch along their sides. A line is a grid with one row."""
        places = tuple(map(str, labels))
        if rows * columns != len(places):
            raise InputError(
                f"A grid of {rows} by {columns} has {rows * columns:,} areas, but there are {len(places):,}."
            )
        cells = np.arange(len(places)).reshape(rows, columns)
        first = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
        second = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
        return cls(places, np.append(first, second), np.append(second, first), np.ones(2 * len(first)))

    @property
    def table(self) -> pd.DataFrame:
        """The columns `from`, `to` and `weight`."""
        places = np.array(self.places, dtype=object)
        return pd.DataFrame({"from": places[self.first], "to": places[self.second], "weight": self.weights})

    def among(self, labels: Iterable[Any], what: str) -> Any:
        """The weights as a sparse matrix whose first rows are these labels, which are the values of `what`.

        The map's other places follow, since a place without data still links those on either side of it.
        """
        from scipy import sparse

        own = pd.Index(list(map(str, labels)))
        position = own.get_indexer(pd.Index(self.places))
        is_other = position < 0
        if is_other.any() and (~is_other).sum() < len(own):
            strange = [f"'{place}'" for place, other in zip(self.places, is_other, strict=True) if other]
            lacking = [f"'{label}'" for label in own.difference(pd.Index(self.places), sort=False)]
            raise InputError(
                f"The neighbours do not match the values of {what}. They name {listing(strange, 3)}, which the data "
                f"lack, and they say nothing of {listing(lacking, 3)}."
            )
        size = len(own) + int(is_other.sum())
        position[is_other] = np.arange(len(own), size)
        return sparse.csr_array((self.weights, (position[self.first], position[self.second])), shape=(size, size))

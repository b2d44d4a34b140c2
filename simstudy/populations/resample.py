"""A population grown from a weighted sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.allocation import apportion
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_flag, check_integer, check_names
from simstudy.core.population import Population
from simstudy.io.tables import read_table

MAX_UNITS = 100_000_000


def resample(weights: Array, groups: Codes, sizes: Codes, rng: np.random.Generator) -> Codes:
    """Rows drawn with replacement, in proportion to their weights: `sizes[g]` of them from each group g."""
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    return np.concatenate(
        [
            np.repeat(rows, rng.multinomial(size, weights[rows] / weights[rows].sum()))
            for rows, size in zip(members, sizes, strict=True)
        ]
    )


@dataclass(frozen=True, eq=False)
class Resampled:
    """Units drawn with replacement from a sample, with probabilities proportional to their weights.

    Args:
        path: The sample: a file, or a DataFrame.
        weight: Its column of weights, which the population keeps for samplers alone.
        area, outcomes: As for `Population`.
        size: The number of units. By default, the sum of the weights.
        by_area: Whether each area's size is fixed at its share of the weights, or left to chance.
        encoding, decimal: How to read a text file that leaves them open.
    """

    path: str | Path | pd.DataFrame
    weight: str
    area: str
    outcomes: str | Sequence[str]
    size: int | None = None
    by_area: bool = True
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        check_flag("population.by_area", self.by_area)
        if self.size is not None:
            check_integer("population.size", self.size, 1, MAX_UNITS)

    def __call__(self, rng: np.random.Generator) -> Population:
        outcomes = check_names("outcomes", self.outcomes)
        source = read_table(self.path, [self.area], [self.weight, *outcomes], self.encoding, self.decimal)
        for name in outcomes:  # checked here, so that a message counts the rows of the user's own file
            columns.numbers(source, name, "outcome")
        weights = columns.positive_numbers(source, self.weight, "weight")
        areas, _ = columns.groups(source, self.area, "area")
        groups = areas if self.by_area else np.zeros_like(areas)
        shares = np.bincount(groups, weights)
        size = self.size or round(weights.sum())
        if not len(shares) <= size <= MAX_UNITS:
            raise InputError(
                f"The population would have {size:,} units. Set population.size to between "
                f"{len(shares):,} and {MAX_UNITS:,}."
            )
        rows = resample(weights, groups, apportion(size, shares, 1, size), rng)
        note = f"The population is resampled from {len(source):,} weighted units, so it holds many copies of each."
        return Population(source.take(rows), self.area, outcomes, hidden=[self.weight], note=note)

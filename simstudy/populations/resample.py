"""A population grown from a weighted sample."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.core import columns
from simstudy.core.area_keys import area_name, with_area_column
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_flag, check_integer, check_names
from simstudy.core.population import Population
from simstudy.populations.file import File
from simstudy.populations.sizes import MAX_UNITS
from simstudy.samplers.allocation import apportion


def resample(weights: Array, groups: Codes, sizes: Codes, rng: np.random.Generator) -> Codes:
    """Rows drawn with replacement, in proportion to their weights: `sizes[g]` of them from each group g."""
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    return np.concatenate(
        [
            np.repeat(rows, rng.multinomial(size, weights[rows] / weights[rows].sum()))
            for rows, size in zip(members, sizes, strict=True)
        ]
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Resampled(File):
    """Units drawn with replacement from a sample, with probabilities proportional to their weights.

    Args:
        weight: The sample's column of weights, which the population keeps for samplers alone.
        size: The number of units. By default, the sum of the weights.
        by_area: Whether each area's size is fixed at its share of the weights, or left to chance.
    """

    weight: str
    size: int | None = None
    by_area: bool = True
    is_fixed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("population.by_area", self.by_area)
        if self.size is not None:
            check_integer("population.size", self.size, 1, MAX_UNITS)

    def __call__(self, rng: np.random.Generator) -> Population:
        source = self._units(self.weight)
        weights = columns.positive_numbers(source, self.weight, "weight")
        areas, _ = columns.groups(
            with_area_column(source, check_names("area", self.area)), area_name(self.area), "area"
        )
        groups = areas if self.by_area else np.zeros_like(areas)
        shares = np.bincount(groups, weights)
        size = self.size or round(weights.sum())
        if not len(shares) <= size <= MAX_UNITS:
            raise InputError(
                f"The weights sum to {weights.sum():,.0f}, and the population would have {size:,} units. "
                f"Set population.size to between {len(shares):,} and {MAX_UNITS:,}."
            )
        rows = resample(weights, groups, apportion(size, shares, 1, size), rng)
        note = f"The population is resampled from {len(source):,} weighted units, so it holds many copies of each."
        note = " ".join([note, *source.attrs["notes"]])
        hidden = [self.weight, *self.hidden]
        return Population(source.take(rows), self.area, self.outcomes, hidden=hidden, note=note)

"""How the units of `population=model` lie in areas, periods and clusters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.core.arrays import Codes
from simstudy.core.errors import InputError, check_integer
from simstudy.populations.sizes import MAX_UNITS, area_sizes


class Tier(NamedTuple):
    """The things that each get one value of a variable: the areas, the clusters, the areas' periods, or the units.

    Attributes:
        areas: The area of each of them, counted from 0.
        above: For each coarser tier in which they lie, the position there of each of them.
    """

    areas: Codes
    above: dict[str, Codes]


class Layout:
    """The units are in the order of their areas, then of their periods, and then of their clusters.

    A cluster is the same one in every period.

    Attributes:
        tiers: By the names "area", "cluster", "period" and "unit". A study without clusters or periods lacks that tier.
        numbers: For each tier but the units, the number by which its column knows each member, counted from 1.
    """

    def __init__(
        self, areas: int, area_size: int | Sequence[int], periods: int | None, clusters: int | Sequence[int] | None
    ) -> None:
        sizes, counts = map(np.array, checked_sizes(areas, area_size, periods, clusters))
        each_area = np.arange(areas)
        self.tiers = {"area": Tier(each_area, {})}
        self.numbers = {"area": each_area + 1}

        area_of_period = each_area.repeat(periods or 1)
        period_of_unit = np.arange(len(area_of_period)).repeat(sizes[area_of_period])
        area_of_unit = area_of_period[period_of_unit]
        above_units = {"area": area_of_unit}
        if periods is not None:
            self.tiers["period"] = Tier(area_of_period, {"area": area_of_period})
            self.numbers["period"] = np.tile(np.arange(1, periods + 1), areas)
            above_units["period"] = period_of_unit
        if clusters is not None:
            area_of_cluster = each_area.repeat(counts)
            self.tiers["cluster"] = Tier(area_of_cluster, {"area": area_of_cluster})
            self.numbers["cluster"] = _places_within(area_of_cluster) + 1
            within_area = _places_within(period_of_unit) * counts[area_of_unit] // sizes[area_of_unit]
            above_units["cluster"] = (counts.cumsum() - counts)[area_of_unit] + within_area
        self.tiers["unit"] = Tier(area_of_unit, above_units)


def _places_within(groups: Codes) -> Codes:
    """For groups that are in order, each member's place in its group, counted from 0."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def checked_sizes(
    areas: int, area_size: int | Sequence[int], periods: int | None, clusters: int | Sequence[int] | None
) -> tuple[list[int], list[int]]:
    """Each area's number of units in a period, and of clusters."""
    sizes = area_sizes(areas, area_size)
    if periods is not None:
        check_integer("population.periods", periods, 1)
        check_integer("The population's size", sum(sizes) * periods, 1, MAX_UNITS)
    if clusters is None:
        return sizes, [1] * areas
    counts: list[Any] = list(clusters) if isinstance(clusters, list | tuple) else [clusters] * areas
    if len(counts) != areas:
        raise InputError(f"population.clusters lists {len(counts)} numbers, but population.areas is {areas}.")
    for area, (count, size) in enumerate(zip(counts, sizes, strict=True), 1):
        check_integer("population.clusters", count, 1)
        if count > size:
            raise InputError(
                f"Area {area} has {size:,} units, which are too few for {count:,} clusters. "
                "population.area_size is the size of a whole area, and not that of a cluster."
            )
    return sizes, counts

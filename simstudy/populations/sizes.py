"""The sizes of a generated population's areas."""

from collections.abc import Sequence
from typing import Any

from simstudy.core.errors import InputError, check_integer

MAX_UNITS = 20_000_000


def area_sizes(areas: int, area_size: int | Sequence[int]) -> list[int]:
    """From one size for all, or a list with each one's."""
    check_integer("population.areas", areas, 1, 1_000_000)
    sizes: list[Any] = list(area_size) if isinstance(area_size, list | tuple) else [area_size] * areas
    for size in sizes if isinstance(area_size, list | tuple) else sizes[:1]:
        check_integer("population.area_size", size, 1)
    if len(sizes) != areas:
        raise InputError(f"population.area_size lists {len(sizes)} sizes, but population.areas is {areas}.")
    check_integer("The population's size", sum(sizes), 1, MAX_UNITS)
    return sizes

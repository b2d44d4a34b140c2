"""A population's strata, the sample size in each, and how to draw from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_choice, check_integer, listing, unknown
from simstudy.core.population import Population
from simstudy.samplers.allocation import apportion
from simstudy.samplers.draws import floyd, systematic

Allocation: TypeAlias = str | Mapping[Any, int] | Sequence[int]


class Strata(NamedTuple):
    codes: Codes  # of each unit
    labels: list[str]
    sizes: Codes

    @classmethod
    def of(cls, population: Population, by: str | None) -> "Strata":
        if by is None:
            return cls(np.zeros(len(population), np.intp), ["all"], np.array([len(population)]))
        codes, labels = columns.groups(population.table, by, "stratum")
        return cls(codes, [str(label) for label in labels], np.bincount(codes))


def _is_listed(allocation: Allocation) -> bool:
    return isinstance(allocation, Mapping | list | tuple)


def check_allocation(allocation: Allocation, n: int | None, minimum: int, choices: tuple[str, ...]) -> None:
    check_integer("sampler.minimum", minimum, 1)
    if _is_listed(allocation):
        for stratum, size in allocation.items() if isinstance(allocation, Mapping) else enumerate(allocation, 1):
            check_integer(f"sampler.allocation of stratum '{stratum}'", size, 1)
    else:
        check_choice("sampler.allocation", allocation, choices)
    if n is not None or not _is_listed(allocation):
        check_integer("sampler.n", n, 1)


def allocate(
    strata: Strata, n: int | None, allocation: Allocation, minimum: int, spread: Array | None = None, of: str = "units"
) -> Codes:
    """The number to draw in each stratum. `spread` is each one's standard deviation, for Neyman's allocation."""
    sizes = strata.sizes
    key = "sampler.n" if of == "units" else f"sampler.{of}"
    if _is_listed(allocation):
        shares: Any = _listed(allocation, strata.labels)
    elif spread is not None and spread.any():
        shares = sizes * np.maximum(spread, 1e-9 * spread.max())
    else:
        shares = np.ones_like(sizes) if allocation == "equal" else sizes
    if n is None:
        for label, asked, size in zip(strata.labels, shares, sizes, strict=True):
            if asked > size:
                raise InputError(
                    f"sampler.allocation asks for {asked:,} {of} from stratum '{label}', which has {size:,}."
                )
        return shares
    if n > sizes.sum():
        raise InputError(f"{key} is {n:,}, but the population has only {sizes.sum():,} {of}.")
    least = np.minimum(minimum, sizes)
    if n < least.sum():
        raise InputError(
            f"{key} is {n:,}, too few to take {minimum} from each of the {len(sizes):,} strata. "
            f"It must be at least {least.sum():,}."
        )
    return apportion(n, shares, least, sizes)


def _listed(allocation: Allocation, labels: list[str]) -> Codes:
    if not isinstance(allocation, Mapping):
        if len(allocation) != len(labels):
            raise InputError(f"sampler.allocation lists {len(allocation)} sizes, but there are {len(labels):,} strata.")
        return np.array(allocation, dtype=np.intp)
    listed = {str(stratum): size for stratum, size in allocation.items()}
    for stratum in listed:
        if stratum not in labels:
            raise InputError("sampler.allocation: " + unknown("stratum", stratum, labels))
    if missing := [label for label in labels if label not in listed]:
        raise InputError(f"sampler.allocation gives no size for the strata {listing(missing)}.")
    return np.array([listed[label] for label in labels], dtype=np.intp)


class EqualDraw:
    """Simple random samples of `taken[h]` from the `sizes[h]` positions that begin at `firsts[h]`."""

    def __init__(self, firsts: Codes, sizes: Codes, taken: Codes) -> None:
        self._starts = np.repeat(firsts, taken)
        self._ends = np.repeat(firsts + sizes - np.cumsum(taken), taken) + np.arange(taken.sum())
        self.strata = np.repeat(np.arange(len(taken)), taken)
        self.pi = np.repeat(taken / sizes, taken)

    def __call__(self, rng: np.random.Generator) -> Codes:
        return floyd(rng.integers(self._starts, self._ends, endpoint=True), self._ends)


def capped_probabilities(size: Array, codes: Codes, taken: Any) -> Array:
    """Probabilities in proportion to `size` that sum to `taken` in each stratum.

    Any excess over 1 is shared among the other units, which may take several rounds.
    """
    certain = np.zeros(len(size), dtype=bool)
    while True:
        left = taken - np.bincount(codes, certain)
        rest = np.bincount(codes, size * ~certain)
        pi = np.where(certain, 1.0, size * (left / np.where(rest > 0, rest, 1))[codes])
        over = (pi > 1 - 1e-12) & ~certain
        if not over.any():
            return pi
        certain |= over


@dataclass(frozen=True, eq=False)
class UnequalDraw:
    """Systematic sampling from each stratum's units in a fresh random order, with probabilities `pi`."""

    pi: Array
    certain: Codes
    others: Codes  # stratum by stratum
    stops: Codes  # where each stratum ends in `others`
    taken: Codes  # from each stratum's `others`

    @classmethod
    def of(cls, size: Array, codes: Codes, taken: Codes) -> "UnequalDraw":
        pi = capped_probabilities(size, codes, taken)
        certain = np.flatnonzero(pi == 1)
        others = np.flatnonzero(pi < 1)
        others = others[np.argsort(codes[others], kind="stable")]
        stops = np.cumsum(np.bincount(codes[others], minlength=len(taken)))
        return cls(pi, certain, others, stops, taken - np.bincount(codes[certain], minlength=len(taken)))

    def __call__(self, rng: np.random.Generator) -> Codes:
        uniform = rng.random(len(self.others) + len(self.stops))
        return np.concatenate([systematic(self.others, self.pi, self.stops, self.taken, uniform), self.certain])

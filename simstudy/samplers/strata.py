"""A population's strata, the sample size in each, and how to draw from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeGuard

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_choice, check_integer, listing, unknown
from simstudy.core.population import Population
from simstudy.samplers.allocation import apportion
from simstudy.samplers.draws import floyd, systematic

By: TypeAlias = str | Sequence[str] | None
Listed: TypeAlias = Mapping[Any, int] | Sequence[int]
Allocation: TypeAlias = str | Listed
PerArea: TypeAlias = int | Listed | None


def columns_of(by: By) -> tuple[str, ...]:
    """The columns that name the strata. There are several where the strata are areas that have several."""
    if by is None:
        return ()
    return tuple(by) if isinstance(by, list | tuple) else (str(by),)


class Strata(NamedTuple):
    codes: Codes  # of each unit
    labels: list[str]
    sizes: Codes

    @classmethod
    def of(cls, population: Population, by: By) -> "Strata":
        """A stratum for each combination of the columns' values. Its label joins those values with " / "."""
        groups = [columns.groups(population.table, name, "stratum") for name in columns_of(by)]
        if not groups:
            return cls(np.zeros(len(population), np.intp), ["all"], np.array([len(population)]))
        codes = groups[0][0]
        labels = [str(label) for label in groups[0][1]]
        for own_codes, own_labels in groups[1:]:
            pairs, codes = np.unique(codes * len(own_labels) + own_codes, return_inverse=True)
            labels = [f"{labels[i]} / {own_labels[j]}" for i, j in zip(*divmod(pairs, len(own_labels)), strict=True)]
        return cls(codes, labels, np.bincount(codes))

    @classmethod
    def of_areas(cls, population: Population) -> "Strata":
        frame = population.frame
        return cls(frame.codes, [str(label) for label in frame.labels], np.bincount(frame.codes))

    def has_same_units(self, other: "Strata") -> bool:
        """Whether both divide the units in the same way, whatever they call the parts."""
        pairs = np.unique(self.codes * len(other.labels) + other.codes)
        return len(pairs) == len(self.labels) == len(other.labels)


class StratifiedDesign(Protocol):
    """The settings by which a sampler shares its units among strata."""

    @property
    def by(self) -> By: ...
    @property
    def n(self) -> int | None: ...
    @property
    def allocation(self) -> Allocation: ...
    @property
    def minimum(self) -> int: ...
    @property
    def per_area(self) -> PerArea: ...


def check_sizes(design: StratifiedDesign, choices: tuple[str, ...]) -> None:
    """Refuse settings that give no sample size, or that give it twice. `choices` are the computed allocations."""
    if design.per_area is None:
        check_allocation(design.allocation, design.n, design.minimum, choices)
        return
    if _is_listed(design.per_area):
        _check_listed("sampler.per_area", design.per_area, "area")
    else:
        check_integer("sampler.per_area", design.per_area, 1)
    if design.n is not None:
        raise InputError(
            f"sampler.per_area settles the sample's size, but sampler.n is {design.n!r}. "
            "Leave out one of them, or set sampler.n=null."
        )
    agreeing = (
        ("proportional",) if _is_listed(design.per_area) else ("proportional", "equal")
    )  # the first is the default
    if design.allocation not in agreeing or design.minimum != 1:
        raise InputError(
            "sampler.per_area settles each area's sample size, so sampler.allocation and sampler.minimum would have "
            "no effect. Leave them at their defaults, which are proportional and 1."
        )


def strata_and_sizes(
    design: StratifiedDesign, population: Population, neyman_on: str | None = None
) -> tuple[Strata, Codes]:
    """The design's strata, and the number of units to draw from each."""
    if design.per_area is None:
        strata = Strata.of(population, design.by)
        spread = None if neyman_on is None else _spread(strata, population, neyman_on)
        return strata, allocate(strata, design.n, design.allocation, design.minimum, spread)
    areas = Strata.of_areas(population)
    if design.by is not None and not areas.has_same_units(Strata.of(population, design.by)):
        raise InputError(
            f"sampler.per_area makes each area a stratum, but sampler.by is {listing(columns_of(design.by))}. "
            "Set sampler.by=null. For a sample size in each of those strata, list them in sampler.allocation instead."
        )
    asked: Any = design.per_area
    if _is_listed(asked):
        asked = _listed("sampler.per_area", asked, areas.labels, "area")
    return areas, np.minimum(asked, areas.sizes)


def _spread(strata: Strata, population: Population, name: str) -> Array:
    """Each stratum's standard deviation of a column."""
    values = columns.numbers(population.table, name, "Neyman allocation's")
    deviations = values - (np.bincount(strata.codes, values) / strata.sizes)[strata.codes]
    return np.sqrt(np.bincount(strata.codes, deviations**2) / np.maximum(strata.sizes - 1, 1))


def _is_listed(sizes: object) -> TypeGuard[Listed]:
    return isinstance(sizes, Mapping | list | tuple)


def _total_key(of: str) -> str:
    return "sampler.n" if of == "units" else f"sampler.{of}"


def check_allocation(
    allocation: Allocation, n: int | None, minimum: int, choices: tuple[str, ...], of: str = "units"
) -> None:
    check_integer("sampler.minimum", minimum, 1)
    if _is_listed(allocation):
        _check_listed("sampler.allocation", allocation, "stratum")
    else:
        check_choice("sampler.allocation", allocation, choices)
    if n is not None or not _is_listed(allocation):
        check_integer(_total_key(of), n, 1)


def _check_listed(key: str, sizes: Listed, part: str) -> None:
    by_label = sizes if isinstance(sizes, Mapping) else dict(enumerate(sizes, 1))
    for label, size in by_label.items():
        check_integer(f"{key} of {part} '{label}'", size, 0)
    if not any(by_label.values()):
        raise InputError(f"{key} would give an empty sample. At least one {part} needs a size above 0.")


def allocate(
    strata: Strata, n: int | None, allocation: Allocation, minimum: int, spread: Array | None = None, of: str = "units"
) -> Codes:
    """The number to draw in each stratum. `spread` is each one's standard deviation, for Neyman's allocation."""
    sizes = strata.sizes
    if _is_listed(allocation):
        shares: Any = _listed("sampler.allocation", allocation, strata.labels, "stratum")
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
    sampled = shares > 0  # a stratum that is listed with 0 stays at 0, whatever the minimum
    most = sizes[sampled]
    least = np.minimum(minimum, most)
    if n > most.sum():
        holder = "the population has" if sampled.all() else "the strata that sampler.allocation samples have"
        raise InputError(f"{_total_key(of)} is {n:,}, but {holder} only {most.sum():,} {of}.")
    if n < least.sum():
        raise InputError(
            f"{_total_key(of)} is {n:,}, too few to take {minimum} from each of the {len(most):,} strata. "
            f"It must be at least {least.sum():,}."
        )
    taken = np.zeros(len(sizes), np.intp)
    taken[sampled] = apportion(n, shares[sampled], least, most)
    return taken


def _listed(key: str, sizes: Listed, labels: list[str], part: str) -> Codes:
    """The sizes in the order of the labels. A stratum or an area that a mapping leaves out gets 0."""
    if not isinstance(sizes, Mapping):
        if len(sizes) != len(labels):
            parts = "strata" if part == "stratum" else "areas"
            raise InputError(f"{key} lists {len(sizes)} sizes, but there are {len(labels):,} {parts}.")
        return np.array(sizes, dtype=np.intp)
    by_label = {str(label): size for label, size in sizes.items()}
    for label in sorted(by_label.keys() - labels):
        raise InputError(f"{key}: {unknown(part, label, labels)}")
    return np.array([by_label.get(label, 0) for label in labels], dtype=np.intp)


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

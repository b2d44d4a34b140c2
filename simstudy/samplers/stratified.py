"""Stratified simple random sampling without replacement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.core import columns
from simstudy.core.allocation import apportion
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_choice, check_integer, listing, unknown
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.kernels.draws import floyd


class _Plan(NamedTuple):
    order: Codes  # the population's rows, stratum by stratum
    starts: Codes  # for each draw, its stratum's first position in `order`
    ends: Codes  # and the last position that it may take
    pi: Array


@dataclass(frozen=True, eq=False)
class Stratified:
    """A simple random sample from each stratum.

    Args:
        by: The column that names the strata.
        n: The whole sample's size.
        allocation: "proportional", "equal", or a mapping from each stratum to its sample size.
            With both a mapping and `n`, the listed sizes are scaled to sum to `n`.
        minimum: The fewest units that a computed allocation gives to a stratum.
    """

    by: str
    n: int | None = None
    allocation: str | Mapping[Any, int] = "proportional"
    minimum: int = 1

    def __post_init__(self) -> None:
        check_integer("sampler.minimum", self.minimum, 1)
        if isinstance(self.allocation, Mapping):
            for stratum, size in self.allocation.items():
                check_integer(f"sampler.allocation of stratum '{stratum}'", size, 1)
        else:
            check_choice("sampler.allocation", self.allocation, ("proportional", "equal"))
        if self.n is not None or not isinstance(self.allocation, Mapping):
            check_integer("sampler.n", self.n, 1)

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        plan = population.shared(self, lambda: self._plan(population))
        positions = floyd(rng.integers(plan.starts, plan.ends, endpoint=True), plan.ends, len(population))
        return population.sample(plan.order.take(positions), plan.pi)

    def _plan(self, population: Population) -> _Plan:
        codes, labels = columns.groups(population.data, self.by, "stratum")
        sizes = np.bincount(codes)
        taken = self._allocate(sizes, [str(label) for label in labels])
        stops = np.cumsum(sizes)
        ends = np.repeat(stops - np.cumsum(taken), taken) + np.arange(taken.sum())
        starts, pi = np.repeat(stops - sizes, taken), np.repeat(taken / sizes, taken)
        return _Plan(np.argsort(codes, kind="stable"), starts, ends, pi)

    def _allocate(self, sizes: Codes, labels: list[str]) -> Codes:
        if isinstance(self.allocation, Mapping):
            shares = _listed(self.allocation, labels)
        else:
            shares = sizes if self.allocation == "proportional" else np.ones_like(sizes)
        if self.n is None:
            for label, asked, size in zip(labels, shares, sizes, strict=True):
                if asked > size:
                    raise InputError(
                        f"sampler.allocation asks for {asked:,} units from stratum '{label}', which has {size:,}."
                    )
            return shares
        if self.n > sizes.sum():
            raise InputError(f"sampler.n is {self.n:,}, but the population has only {sizes.sum():,} units.")
        least = np.minimum(self.minimum, sizes)
        if self.n < least.sum():
            raise InputError(
                f"sampler.n is {self.n:,}, too few to take {self.minimum} from each of the {len(sizes):,} "
                f"strata of '{self.by}'. It must be at least {least.sum():,}."
            )
        return apportion(self.n, shares, least, sizes)


def _listed(allocation: Mapping[Any, int], labels: list[str]) -> Codes:
    listed = {str(stratum): size for stratum, size in allocation.items()}
    for stratum in listed:
        if stratum not in labels:
            raise InputError("sampler.allocation: " + unknown("stratum", stratum, labels))
    if missing := [label for label in labels if label not in listed]:
        raise InputError(f"sampler.allocation gives no size for the strata {listing(missing)}.")
    return np.array([listed[label] for label in labels], dtype=np.intp)

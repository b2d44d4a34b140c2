"""Designs that give all units of a stratum the same chance."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_integer
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.samplers.strata import (
    Allocation,
    By,
    EqualDraw,
    PerArea,
    Strata,
    allocate,
    check_sizes,
    columns_of,
    strata_and_sizes,
)


@dataclass(frozen=True, eq=False)
class Stratified:
    """A simple random sample from each stratum, without replacement.

    Args:
        by: The column that names the strata, or several that do so together.
        n: The whole sample's size.
        allocation: "proportional", "equal", "neyman", or each stratum's sample size, as a mapping or as a list in the
            strata's order. A stratum with the size 0, or one that a mapping leaves out, is not sampled. With `n` too,
            the listed sizes are scaled to sum to `n`.
        minimum: The fewest units that a computed allocation gives to a stratum.
        neyman_on: The column whose spread guides Neyman's allocation. By default, the first outcome.
        per_area: In place of `n` and `allocation`, each area's sample size: one number, a mapping, or a list in the
            areas' order. The areas are then the strata. An area with fewer units is taken whole.
    """

    by: By
    n: int | None = None
    allocation: Allocation = "proportional"
    minimum: int = 1
    neyman_on: str | None = None
    per_area: PerArea = None

    def __post_init__(self) -> None:
        check_sizes(self, ("proportional", "equal", "neyman"))
        if self.neyman_on is not None and self.allocation != "neyman":
            raise InputError("sampler.neyman_on has no effect without sampler.allocation=neyman.")

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        guide = (self.neyman_on or population.outcomes[0]) if self.allocation == "neyman" else None
        names = [*columns_of(self.by), guide]
        order, draw, every = population.planned((self, guide), names, lambda: self._plan(population, guide))
        stage = Stage(draw.pi, draw.strata)
        rows = draw(rng) if order is None else order.take(draw(rng))
        return population.sample(rows, draw.pi, stage, population_probabilities=every)

    def _plan(self, population: Population, guide: str | None) -> tuple[Codes | None, EqualDraw, Array | None]:
        (codes, _, sizes), taken = strata_and_sizes(self, population, guide)
        every = (taken / sizes)[codes] if population.is_auxiliary(*columns_of(self.by)) else None
        order = None if (np.diff(codes) >= 0).all() else np.argsort(codes, kind="stable")
        return order, EqualDraw(np.cumsum(sizes) - sizes, sizes, taken), every


@dataclass(frozen=True, eq=False)
class SimpleRandom:
    """A simple random sample of `n` units, without replacement.

    Args:
        n: The sample's size.
        per_area: In place of `n`, the size of a simple random sample from each area, as for `Stratified`.
    """

    n: int | None
    per_area: PerArea = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "_draw", Stratified(None, self.n, per_area=self.per_area))

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        return vars(self)["_draw"](population, rng)


@dataclass(frozen=True, eq=False)
class Systematic:
    """Every (N/n)th unit from a random start. The step may be a fraction, so the size is always `n`.

    No unbiased variance estimator exists. That of a simple random sample is used, which is usually too
    large when the order is related to the outcome.

    Args:
        n: The sample's size.
        order_by: The column to sort by. By default the units keep the population's order.
    """

    n: int
    order_by: str | None = None

    def __post_init__(self) -> None:
        check_integer("sampler.n", self.n, 1)

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        order, every = population.planned(self, [self.order_by], lambda: self._plan(population))
        positions = (rng.integers(len(order)) + len(order) * np.arange(self.n)) // self.n
        return population.sample(order.take(positions), every[0], population_probabilities=every)

    def _plan(self, population: Population) -> tuple[Codes, Array]:
        allocate(Strata.of(population, None), self.n, "equal", 1)
        keys = Strata.of(population, self.order_by).codes
        return np.argsort(keys, kind="stable"), np.full(len(population), self.n / len(population))

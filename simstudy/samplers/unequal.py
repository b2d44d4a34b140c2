"""Designs that draw units with unequal probabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_integer, check_numbers
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.samplers.strata import (
    Allocation,
    By,
    PerArea,
    Strata,
    UnequalDraw,
    allocate,
    capped_probabilities,
    check_sizes,
    columns_of,
    strata_and_sizes,
)


@dataclass(frozen=True, eq=False)
class Pps:
    """A sample of fixed size from each stratum, with probabilities in proportion to the column `size`.

    Units are drawn systematically from a random order. Variances use Hájek's approximation.

    Args:
        size: The column of sizes, which must be above 0.
        n, allocation, minimum, per_area: As for `Stratified`.
        by: A column of strata. Without it there are none.
    """

    size: str
    n: int | None = None
    by: By = None
    allocation: Allocation = "proportional"
    minimum: int = 1
    per_area: PerArea = None

    def __post_init__(self) -> None:
        check_sizes(self, ("proportional", "equal"))

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        return _draw(
            self, population, rng, self.size, lambda: columns.positive_numbers(population.table, self.size, "size")
        )


@dataclass(frozen=True, eq=False)
class Informative:
    """Burgard and Dörr's informative design (eqs 16 to 18): `Pps` with sizes that step up with a column.

    Args:
        on: The column, usually a model's hidden residual or the outcome.
        n, allocation, minimum, per_area: As for `Stratified`.
        by: A column of strata. Without it there are none.
        quantiles: Where the steps are, among all the population's values of `on`.
        rates: The size below the first quantile, between each pair, and above the last.
    """

    on: str = "residual"
    n: int | None = None
    by: By = None
    allocation: Allocation = "proportional"
    minimum: int = 1
    quantiles: Sequence[float] = (0.25, 0.5)
    rates: Sequence[float] = (0.1, 0.2, 0.4)
    per_area: PerArea = None

    def __post_init__(self) -> None:
        check_sizes(self, ("proportional", "equal"))
        cuts = check_numbers("sampler.quantiles", self.quantiles)
        if (np.diff([0, *cuts, 1]) <= 0).any():
            raise InputError(f"sampler.quantiles must rise, and lie between 0 and 1; found {list(cuts)}.")
        if len(check_numbers("sampler.rates", self.rates, above=0)) != len(cuts) + 1:
            raise InputError(f"sampler.rates needs {len(cuts) + 1} values, one more than sampler.quantiles.")

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        def sizes() -> Array:
            values = columns.numbers(population.table, self.on, "selection")
            return np.array(self.rates)[np.searchsorted(np.quantile(values, self.quantiles), values)]

        return _draw(self, population, rng, self.on, sizes)


def _draw(
    design: Pps | Informative, population: Population, rng: np.random.Generator, on: str, sizes: Callable[[], Array]
) -> Sample:
    def plan() -> tuple[UnequalDraw, Codes]:
        strata, taken = strata_and_sizes(design, population)
        return UnequalDraw.of(sizes(), strata.codes, taken), strata.codes

    names = [on, *columns_of(design.by)]
    draw, codes = population.planned(design, names, plan)
    rows = draw(rng)
    every = draw.pi if population.is_auxiliary(*names) else None
    pi = draw.pi.take(rows)
    return population.sample(rows, pi, Stage(pi, codes.take(rows)), population_probabilities=every)


@dataclass(frozen=True, eq=False)
class Poisson:
    """Each unit is drawn independently, so the sample's size is random and may be 0.

    Args:
        n: The expected size.
        size: The column to which probabilities are proportional. Without it they are equal.
        probability: Instead of these, a column that holds the probabilities.
    """

    n: int | None = None
    size: str | None = None
    probability: str | None = None

    def __post_init__(self) -> None:
        if self.probability is None:
            check_integer("sampler.n", self.n, 1)
        elif self.n is not None or self.size is not None:
            raise InputError("sampler.probability settles the sample's size, so leave out sampler.n and sampler.size.")

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        names = [self.size, self.probability]
        every = population.planned(self, names, lambda: self._probabilities(population))
        rows = np.flatnonzero(rng.random(len(every)) < every)
        pi = every.take(rows)
        known = every if population.is_auxiliary(*names) else None
        return population.sample(rows, pi, Stage(pi, fixed_size=False), population_probabilities=known)

    def _probabilities(self, population: Population) -> Array:
        table = population.table
        if self.probability is not None:
            pi = columns.positive_numbers(table, self.probability, "probability")
            if (pi > 1).any():
                raise InputError(
                    f"The probability column '{self.probability}' exceeds 1 in {columns.first_rows(table, pi > 1)}."
                )
            return pi
        whole = Strata.of(population, None)
        size = np.ones(len(table)) if self.size is None else columns.positive_numbers(table, self.size, "size")
        return capped_probabilities(size, whole.codes, allocate(whole, self.n, "equal", 1))

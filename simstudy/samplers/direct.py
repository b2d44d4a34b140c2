"""Direct estimates in place of a sample of units, for studies at the area level."""

from dataclasses import dataclass

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_number
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.target import Target


@dataclass(frozen=True)
class Direct:
    """Observes each area's true mean plus an independent normal error, whose variance is known.

    The sample has one row for each area. `FH` takes its variances, and `Hajek` returns it as it is. An estimator of
    yours finds the variances in `sample.direct_variances`, or in R's column `.variance`.

    Args:
        variance: The sampling variance: a number, or a column that is constant within each area.
        unsampled: A column that is 1 for the areas that get no direct estimate, and 0 for the others.
    """

    variance: float | str
    unsampled: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.variance, str):
            check_number("sampler.variance", self.variance, above=0)

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        if population.persons is not None:
            raise InputError("sampler=direct observes whole areas, so leave out persons.")
        names = [name for name in (self.variance, self.unsampled) if isinstance(name, str)]
        rows, variances = population.planned(self, names, lambda: self._plan(population))
        areas, errors = population.frame.codes.take(rows), np.sqrt(variances)
        observed = {y: rng.normal(population.true_means(Target(y))[areas], errors) for y in population.outcomes}
        sample = Sample(population.frame, rows, observed, population.outcomes, None)
        sample.direct_variances = variances
        return sample

    def _plan(self, population: Population) -> tuple[Codes, Array]:
        """The first row of each area that is observed, and its variance."""
        rows = np.unique(population.frame.codes, return_index=True)[1]
        if self.unsampled is not None:
            flags = _by_area(population, self.unsampled, "unsampled", rows)
            if not np.isin(flags, (0, 1)).all():
                raise InputError(f"sampler.unsampled needs a column of 0s and 1s, and '{self.unsampled}' is not one.")
            rows = rows[flags == 0]
        if not isinstance(self.variance, str):
            return rows, np.full(len(rows), float(self.variance))
        variances = _by_area(population, self.variance, "variance", rows)
        if (variances <= 0).any():
            row = columns.row_number(population.table, rows[np.argmax(variances <= 0)])
            raise InputError(f"The sampling variance '{self.variance}' must be above 0, and is not in row {row}.")
        return rows, variances


def _by_area(population: Population, name: str, key: str, rows: Codes) -> Array:
    """A column's values in these rows, once it is known to be constant within areas."""
    frame, values = population.frame, columns.numbers(population.table, name, f"sampler's {key}")
    of_areas = np.empty(len(frame.labels))
    of_areas[frame.codes] = values
    if (differs := values != of_areas.take(frame.codes)).any():
        raise InputError(
            f"sampler.{key} must be the same throughout an area, but '{name}' varies inside "
            f"'{frame.labels[frame.codes[differs.argmax()]]}'."
        )
    return values.take(rows)

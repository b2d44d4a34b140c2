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
        variance: The sampling variance: a number, or a column that is constant within each area. Where that column is
            missing or infinite, the area has no direct estimate.
    """

    variance: float | str

    def __post_init__(self) -> None:
        if not isinstance(self.variance, str):
            check_number("sampler.variance", self.variance, above=0)

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        if population.persons is not None:
            raise InputError("sampler=direct observes whole areas, so leave out persons.")
        names = [self.variance] if isinstance(self.variance, str) else []
        rows, variances = population.planned(self, names, lambda: self._plan(population))
        areas, errors = population.frame.codes.take(rows), np.sqrt(variances)
        observed = {y: rng.normal(population.true_means(Target(y))[areas], errors) for y in population.outcomes}
        sample = Sample(population.frame, rows, observed, population.outcomes, None)
        sample.direct_variances = variances
        return sample

    def _plan(self, population: Population) -> tuple[Codes, Array]:
        """The first row of each area that is observed, and its variance."""
        frame = population.frame
        firsts = np.unique(frame.codes, return_index=True)[1]
        if not isinstance(name := self.variance, str):
            return firsts, np.full(len(firsts), float(name))
        table, values = population.table, np.full(len(population), np.inf)
        is_given = ~table[name].isin([np.inf]) & table[name].notna() if name in table else np.ones(len(table), bool)
        values[is_given] = columns.positive_numbers(table[is_given], name, "sampling variance")
        if (differs := values != values[firsts].take(frame.codes)).any():
            raise InputError(
                f"sampler.variance must be the same throughout an area, but '{name}' varies inside "
                f"'{frame.labels[frame.codes[differs.argmax()]]}'."
            )
        rows = firsts[np.isfinite(values[firsts])]
        return rows, values[rows]

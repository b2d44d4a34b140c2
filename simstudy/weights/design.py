"""The weights that the design alone gives."""

from dataclasses import dataclass

from simstudy.core import columns
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.weights.result import Weights


@dataclass(frozen=True)
class DesignWeights:
    """The inverses of the inclusion probabilities, times any `persons`."""

    def __call__(self, sample: Sample, target: Target) -> Weights:
        return Weights(sample.d)


@dataclass(frozen=True)
class ColumnWeights:
    """The values of a column, which must all be above 0, times any `persons`.

    Args:
        column: Its name, in the sample or in the population.
    """

    column: str

    def __call__(self, sample: Sample, target: Target) -> Weights:
        if self.column not in sample.frame.data and self.column in sample.data:
            return Weights(sample.persons * columns.positive_numbers(sample.data, self.column, "weight"))
        return Weights(sample.persons * sample.frame.numbers(self.column, "weight", positive=True).take(sample.rows))

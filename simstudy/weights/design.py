"""The weights that the design alone gives."""

from dataclasses import dataclass

from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.weights.result import Weights


@dataclass(frozen=True)
class DesignWeights:
    """The inverses of the inclusion probabilities."""

    def __call__(self, sample: Sample, target: Target) -> Weights:
        return Weights(1 / sample.pi)

"""What a weighting returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simstudy.core.arrays import Array
from simstudy.core.design import Design
from simstudy.core.errors import EstimationError
from simstudy.core.sample import Sample
from simstudy.core.target import Target


class Regression(NamedTuple):
    design: Design
    beta: Array


@dataclass(slots=True, eq=False)
class Weights:
    """A weight for each sampled unit.

    Attributes:
        regression: The columns that the weights are calibrated on, with the target's coefficients.
            An MSE estimator takes its residuals from these.
    """

    values: Array
    regression: Regression | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)


Weighting: TypeAlias = Callable[[Sample, Target], Weights | ArrayLike]


def weigh(weighting: Weighting, sample: Sample, target: Target) -> Weights:
    """Apply any weighting, a user's plain function included."""
    weights = weighting(sample, target)
    if not isinstance(weights, Weights):
        weights = Weights(np.array(weights, dtype=np.float64))
    if weights.values.shape != (len(sample),):
        raise EstimationError(
            f"The sample has {len(sample):,} units, but the weights have shape {weights.values.shape}."
        )
    if not np.isfinite(weights.values).all():
        raise EstimationError("Some weights are missing or infinite.")
    return weights

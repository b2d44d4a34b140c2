"""What a weighting returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError, InputError
from simstudy.core.model import FittedModel
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.algebra import cholesky_solve, dots


class Regression(NamedTuple):
    x: Array  # [column, unit]
    area_totals: Array
    beta: Array


class Constraints(NamedTuple):
    """The columns `x` on which the units `rows` were calibrated, and their regression weights `a`, which are dq."""

    rows: Codes | slice
    x: Array  # [column, unit]
    a: Array
    root: Array  # the Cholesky factor of X' diag(a) X

    def coefficients(self, values: Array) -> Array:
        return cholesky_solve(self.root, dots(self.x, self.a * values))


@dataclass(slots=True, eq=False)
class Weights:
    """A weight for each sampled unit.

    Attributes:
        regression: The columns that the weights are calibrated on, with the target's coefficients.
            A model-based MSE takes its residuals from these.
        constraints: For calibrated design weights, one set for the whole sample or one for each area.
            A design variance takes its residuals from these.
        model: The fitted model that the weights were made from, if there is one.
    """

    values: Array
    regression: Regression | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    constraints: Sequence[Constraints] = ()
    model: FittedModel | None = None


Weighting: TypeAlias = Callable[[Sample, Target], Weights | ArrayLike]


def check_weighting(weighting: object) -> None:
    if not callable(weighting) or isinstance(weighting, type):
        raise InputError(f"weights must be a weighting, such as DesignWeights(); found {weighting!r}.")


def positive_weights(weighting: Weighting, sample: Sample, target: Target) -> Weights:
    """For an estimator that takes weights as numbers of units."""
    weights = weigh(weighting, sample, target)
    if len(sample) and weights.values.min() <= 0:
        first = int(np.argmax(weights.values <= 0))
        raise EstimationError(
            f"Weights must be above 0, but that of row {sample.row_number(first)} is {weights.values[first]:g}."
        )
    return weights


def weigh(weighting: Weighting, sample: Sample, target: Target) -> Weights:
    """Apply any weighting, a user's plain function included."""
    weights = weighting(sample, target)
    if not isinstance(weights, Weights):
        weights = Weights(np.array(weights, dtype=np.float64))
    if weights.values.shape != (len(sample),):
        raise EstimationError(
            f"The sample has {len(sample):,} units, but the weights have shape {weights.values.shape}."
        )
    if not math.isfinite(weights.values.dot(weights.values)):
        first = int(np.argmin(np.isfinite(weights.values)))
        raise EstimationError(f"Some weights are missing or infinite, as in row {sample.row_number(first)}.")
    return weights

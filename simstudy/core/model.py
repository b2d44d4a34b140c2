"""What an estimator's fitted model can tell: its parameters, its residuals and effects, and how to simulate from it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.sample import Sample
from simstudy.core.target import Target

ASSUMED_MODEL = "assumed: "  # begins the diagnostic of a bootstrap that had to assume a model, which then follows


class Simulated(NamedTuple):
    """One draw from a model: a sample, the target to put to an estimator on it, and that target's true values."""

    sample: Sample
    target: Target
    truth: Array  # by domain


Simulator: TypeAlias = Callable[[np.random.Generator], Simulated]


class FittedModel:
    """A model that was fitted to one sample. A built-in estimator gives its own in `Estimate.model`.

    The model computes nothing until it is asked, so an estimate that carries it is no slower to make.

    Args:
        sample, target: What it was fitted to.

    Attributes:
        is_working_model: Whether it only serves to make weights. A simulation then records its parameters only if the
            study gives their true values.
    """

    is_working_model = False

    def __init__(self, sample: Sample, target: Target) -> None:
        self.sample, self.target = sample, target

    def parameters(self) -> dict[str, float]:
        """The coefficients under R's names, and variances under names such as "variance:area"."""
        return {}

    def standard_errors(self) -> dict[str, float]:
        """The standard errors of those parameters that have one."""
        return {}

    def residuals(self) -> pd.Series:
        """The values less their fitted values, on the model's scale: by unit, or by area for an area-level model."""
        return pd.Series(dtype=np.float64)

    def effects(self) -> dict[str, pd.DataFrame]:
        """For each grouping, the predicted random effects, with a row for each group and a column for each term."""
        return {}

    def simulator(self) -> Simulator | None:
        """A function that draws a population from the model, and samples the same units. None if it cannot."""
        return None

    def wild_simulator(self) -> Simulator:
        """A simulator that takes its errors from the residuals, with random signs."""
        raise InputError("The wild bootstrap is for EBP, CensusEB and ELL.")

    def resampler(self, sampler: Any) -> Simulator:
        """A simulator that draws each population's sample anew."""
        raise InputError("This estimator brings its own model to the bootstrap, and that model takes no sampler.")

    def doubts(self, kind: str) -> dict[str, str]:
        """Reasons to distrust a bootstrap of this kind: a sentence for each, under the name of a diagnostic."""
        return {}

    def describes(self, sample: Sample, target: Target) -> bool:
        """Whether it was fitted to these values. A wrapper may have given it other ones, such as their logs."""
        return self.target == target and np.array_equal(self.sample.y(target), sample.y(target))

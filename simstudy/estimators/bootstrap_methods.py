"""The bootstrap's methods that releases 0.1 and 0.2 had on their estimators. All of them use `Estimate.model`."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.estimate import Estimate, by_domain
from simstudy.core.model import Simulator
from simstudy.core.sample import Sample
from simstudy.core.target import Target

Errors: TypeAlias = Callable[[np.random.Generator], Array]


class BootstrapMethods:
    def __call__(self, sample: Sample, target: Target) -> Estimate:
        raise NotImplementedError

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        """A function that makes one bootstrap draw, and gives its errors by domain."""
        return self._errors(self._model_on(sample, target).simulator())

    def _model_on(self, sample: Sample, target: Target) -> Any:
        return self(sample, target).model

    def _errors(self, simulate: Simulator) -> Errors:
        def errors(rng: np.random.Generator) -> Array:
            drawn, target, truth = simulate(rng)
            return by_domain(self(drawn, target), drawn.frame, target.is_mean)[0] - truth

        return errors


class MixedBootstrapMethods(BootstrapMethods):
    def bootstrap_model(self, sample: Sample, target: Target) -> Any:
        """The fit that the bootstrap draws from."""
        return self._model_on(sample, target).fitted()


class WildBootstrapMethods(BootstrapMethods):
    def wild_bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        """As `bootstrap_errors`, for the wild bootstrap."""
        return self._errors(self._model_on(sample, target).wild_simulator())

    def has_few_donors(self, sample: Sample, target: Target) -> bool:
        """Whether an area's units would take their wild errors from the same few sampled units."""
        return "few_donors" in self._model_on(sample, target).doubts("wild")

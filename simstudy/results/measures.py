"""Each measure, as a smooth function of means over replicates.

A measure names its terms, the quantities to average. A replicate counts only where all of them are known.
Its shape gives the value and the gradient at those means, from which the Monte Carlo error follows.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.engine.replicate.block import Block
from simstudy.engine.replicate.losses import STANDARD_MEASURES


class Errors:
    """Quantities of a block that several measures use."""

    def __init__(self, block: Block, centre: Array, reference: Codes | None, cv_limit: float | None) -> None:
        self.block, self._centre, self._reference, self._cv_limit = block, centre, reference, cv_limit
        self.error = block.estimate - block.truth
        self.squared = self.error**2
        self.relative = self.error / np.where(block.truth == 0, np.nan, np.abs(block.truth))

    @cached_property
    def centred(self) -> Array:
        """Errors less a value near their mean, so that a large bias costs the variance no digits."""
        return self.error - self._centre

    @property
    def width(self) -> Array:
        return self.block.upper - self.block.lower

    @property
    def covered(self) -> Array:
        block = self.block
        slack = 1e-12 * np.abs(block.truth)  # a census has no error, except for rounding
        inside = (block.lower - slack <= block.truth) & (block.truth <= block.upper + slack)
        return np.where(np.isnan(self.width), np.nan, inside)

    @property
    def interval_score(self) -> Array:
        """Gneiting and Raftery's, for a 95% interval: its width, plus 40 times any distance by which it misses."""
        block = self.block
        return self.width + 2 / 0.05 * (
            np.maximum(block.lower - block.truth, 0) + np.maximum(block.truth - block.upper, 0)
        )

    @cached_property
    def root_mse(self) -> Array:
        """An estimated MSE below 0 counts as 0 here."""
        return np.sqrt(np.maximum(self.block.mse, 0))

    @cached_property
    def cv(self) -> Array:
        return np.sqrt(self.block.mse) / np.where(self.block.estimate == 0, np.nan, np.abs(self.block.estimate))

    @property
    def cv_met(self) -> Array:
        """An area with no estimate, or no CV, has not met the limit."""
        return (self.cv <= (self._cv_limit or 0)).astype(np.float64)

    @property
    def failed(self) -> Array:
        return np.broadcast_to(self.block.failed[:, :, None], self.error.shape).astype(np.float64)

    @property
    def squared_of_reference(self) -> Array:
        return self.squared[:, self._reference]


Shape = Callable[[Sequence[Array], Array], tuple[Array, Sequence[Array]]]


def mean(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
    return means[0], [np.ones_like(n)]


def root(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
    value = np.sqrt(means[0])
    return value, [np.where(value > 0, 0.5 / value, 0)]


def ratio(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
    top, bottom = means
    return top / bottom, [1 / bottom, -top / bottom**2]


def spread(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
    first, second = means
    value = np.sqrt(np.maximum(second - first**2, 0) * n / (n - 1))
    slope = np.where(value > 0, 0.5 / value, 0) * n / (n - 1)
    return value, [-2 * first * slope, slope]


def relative_rmse(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
    """√E(x − t)² / t, from the means of x, of x² and of a quantity whose mean is t."""
    first, second, true = means
    value = np.sqrt(np.maximum(second / true**2 - 2 * first / true + 1, 0))
    slope = np.where(value > 0, 0.5 / value, 0)
    return value, [-2 * slope / true, slope / true**2, 2 * slope * (first - second / true) / true**2]


def relative_bias(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
    value, gradient = ratio(means, n)
    return value - 1, gradient


def against_root(shape: Shape) -> Shape:
    """The same shape, with the root of the last mean in its place."""

    def with_root(means: Sequence[Array], n: Array) -> tuple[Array, Sequence[Array]]:
        true = np.sqrt(means[-1])
        value, (*others, last) = shape([*means[:-1], true], n)
        return value, [*others, last / (2 * true)]

    return with_root


class Measure(NamedTuple):
    terms: Callable[[Errors], Sequence[Array]]
    shape: Shape


MEASURES = {
    "bias": Measure(lambda e: [e.error], mean),
    "relative_bias": Measure(lambda e: [e.relative], mean),
    "empirical_se": Measure(lambda e: [e.centred, e.centred**2], spread),
    "mse": Measure(lambda e: [e.squared], mean),
    "relative_mse": Measure(lambda e: [e.relative**2], mean),
    "rmse": Measure(lambda e: [e.squared], root),
    "relative_rmse": Measure(lambda e: [e.relative**2], root),
    "coverage": Measure(lambda e: [e.covered], mean),
    "interval_width": Measure(lambda e: [e.width], mean),
    "mse_ratio": Measure(lambda e: [e.block.mse, e.squared], ratio),
    "cv": Measure(lambda e: [e.cv], mean),
    "cv_met": Measure(lambda e: [e.cv_met], mean),
    "failure_rate": Measure(lambda e: [e.failed], mean),
    "mse_vs_reference": Measure(lambda e: [e.squared, e.squared_of_reference], ratio),
    "mean_absolute_error": Measure(lambda e: [np.abs(e.error)], mean),
    "interval_score": Measure(lambda e: [e.interval_score], mean),
    "mse_relative_rmse": Measure(lambda e: [e.block.mse, e.block.mse**2, e.squared], relative_rmse),
    "root_mse_relative_bias": Measure(lambda e: [e.root_mse, e.squared], against_root(relative_bias)),
    "root_mse_relative_rmse": Measure(lambda e: [e.root_mse, e.root_mse**2, e.squared], against_root(relative_rmse)),
}


# The measures that a study has only if it sets another key.
NEEDED_KEYS = {"mse_vs_reference": "reference", "cv_met": "cv_limit"}


def measure_named(name: str) -> Measure:
    """Any other name is a user's own measure, whose losses the run has stored."""
    return MEASURES.get(name) or Measure(lambda e: [e.block.losses[name]], mean)


def measure_names(reference: str | None, cv_limit: float | None, further: Sequence[str]) -> list[str]:
    """Those that a run has."""
    needs = {"mse_vs_reference": reference, "cv_met": cv_limit}
    return list(dict.fromkeys([*(name for name in STANDARD_MEASURES if needs.get(name, True)), *further]))

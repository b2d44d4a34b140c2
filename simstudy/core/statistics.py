"""The estimands that are not means: quantiles and indices of inequality, as Eurostat defines them.

Each takes values in ascending order along their last axis, so that one call can serve many simulated populations.
The weights are above 0, and have the values' shape, or that of their last axis.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.core.arrays import Array

TIE = 1e-12  # a share of the weight that is this near to a quantile's is taken as equal to it


def in_order(y: Array, weights: Array | None) -> tuple[Array, Array]:
    """The values in ascending order, and their weights. Units of weight 0 are left out."""
    if weights is None:
        return np.sort(y), np.ones(y.shape[-1])
    y, weights = y[..., weights > 0], weights[weights > 0]
    order = np.argsort(y)
    return np.take_along_axis(y, order, -1), weights[order]


@dataclass(frozen=True)
class Quantile:
    """The first value at which the weight passes `share`. Where it splits exactly there, the mean of two values."""

    share: float

    def __call__(self, ordered: Array, weights: Array) -> Any:
        cumulative = np.cumsum(weights, axis=-1)
        cumulative_share = cumulative / cumulative[..., -1:]
        lower = np.count_nonzero(cumulative_share < self.share - TIE, axis=-1)
        upper = np.count_nonzero(cumulative_share < self.share + TIE, axis=-1)
        return (_at(ordered, lower) + _at(ordered, np.minimum(upper, ordered.shape[-1] - 1))) / 2


def _at(values: Array, positions: Any) -> Any:
    if np.ndim(positions) == 0:
        return values[..., positions]
    return np.take_along_axis(values, positions[..., None], -1)[..., 0]


def gini(ordered: Array, weights: Array) -> Any:
    """The mean absolute difference between two units, over twice the mean. It is a fraction."""
    size = weights.sum(axis=-1)
    middle_ranks = np.cumsum(weights, axis=-1) - weights / 2
    return _ratio(2 * np.vecdot(ordered, weights * middle_ranks), size * np.vecdot(ordered, weights)) - 1


def quintile_share(ordered: Array, weights: Array) -> Any:
    """The total of the values above the 80% quantile, over the total of those up to the 20% quantile."""
    low, high = (np.asarray(Quantile(share)(ordered, weights))[..., None] for share in (0.2, 0.8))
    weighted = ordered * weights
    return _ratio(weighted.sum(axis=-1, where=ordered > high), weighted.sum(axis=-1, where=ordered <= low))


def _ratio(top: Any, bottom: Any) -> Any:
    return top / np.where(bottom == 0, np.nan, bottom)

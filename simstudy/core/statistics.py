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
        return _quantile(ordered, _cumulative_share(weights), self.share)


def _cumulative_share(weights: Array) -> Array:
    cumulative = weights.cumsum(axis=-1)
    return cumulative / cumulative[..., -1:]


def _quantile(ordered: Array, cumulative_share: Array, share: float) -> Any:
    last = ordered.shape[-1] - 1
    if cumulative_share.ndim == 1:  # all rows have their quantile at the same place
        lower, upper = cumulative_share.searchsorted([share - TIE, share + TIE]).tolist()
        return (ordered[..., lower] + ordered[..., min(upper, last)]) / 2
    places = np.stack([(cumulative_share < limit).sum(axis=-1) for limit in (share - TIE, share + TIE)], axis=-1)
    return np.take_along_axis(ordered, np.minimum(places, last), -1).mean(axis=-1)


def gini(ordered: Array, weights: Array) -> Any:
    """The mean absolute difference between two units, over twice the mean. It is a fraction."""
    size = weights.sum(axis=-1)
    middle_ranks = np.cumsum(weights, axis=-1) - weights / 2
    value = _ratio(2 * np.vecdot(ordered, weights * middle_ranks), size * np.vecdot(ordered, weights)) - 1
    return value * (ordered[..., 0] != ordered[..., -1]) + 0.0  # equal values give exactly 0, and never -0


def quintile_share(ordered: Array, weights: Array) -> Any:
    """The total of the values above the 80% quantile, over the total of those up to the 20% quantile.

    Top-coding, or a sample of a few units, can leave so little above the 80% quantile that this is below 1, which no
    quintile share can be. The units at the two quantiles are then split, so that each total is of an exact fifth.
    """
    cumulative_share = _cumulative_share(weights)
    low = _quantile(ordered, cumulative_share, 0.2)[..., None]
    high = _quantile(ordered, cumulative_share, 0.8)[..., None]
    top = np.vecdot(np.where(ordered > high, ordered, 0), weights)
    bottom = np.vecdot(np.where(ordered <= low, ordered, 0), weights)
    is_impossible = (bottom > 0) & (top < bottom)
    if is_impossible.any():
        bottom, top = np.where(is_impossible, fifths_with_split_units(ordered, weights), (bottom, top))
    return _ratio(top, bottom)


def fifths_with_split_units(ordered: Array, weights: Array) -> tuple[Any, Any]:
    """The totals of the lowest and of the highest fifth of the weight. A unit at a cut counts in part."""
    cumulative = weights.cumsum(axis=-1)
    fifth = cumulative[..., -1:] / 5
    in_bottom = np.clip(fifth - (cumulative - weights), 0, weights)
    in_top = np.clip(cumulative - 4 * fifth, 0, weights)
    return np.vecdot(ordered, in_bottom), np.vecdot(ordered, in_top)


def _ratio(top: Any, bottom: Any) -> Any:
    return top / np.where(bottom == 0, np.nan, bottom)

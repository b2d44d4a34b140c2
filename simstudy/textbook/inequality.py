"""Quantiles and indices of inequality for values y with weights w, as Eurostat defines them."""

import numpy as np
from numpy.typing import NDArray as Array


def quantile(y: Array, w: Array, share: float) -> float:
    """The smallest value with more than `share` of the weight at or below it.

    If a value has exactly that share, it is the mean of that value and the next.
    """
    shares = np.array([w[y <= value].sum() / w.sum() for value in y])
    return (y[shares >= share - 1e-12].min() + y[shares > share + 1e-12].min()) / 2


def gini(y: Array, w: Array) -> float:
    """The mean absolute difference between two units, over twice the mean."""
    return w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))


def quintile_share(y: Array, w: Array) -> float:
    """The total above the 80% quantile, over the total up to the 20% quantile.

    Where that is below 1, it is the ratio of the same two totals on the Lorenz curve, which splits a unit at a cut.
    """
    top, bottom = (w * y)[y > quantile(y, w, 0.8)].sum(), (w * y)[y <= quantile(y, w, 0.2)].sum()
    if top >= bottom or bottom <= 0:
        return top / bottom
    order = np.argsort(y)
    shares, totals = np.append(0, w[order].cumsum() / w.sum()), np.append(0, (w * y)[order].cumsum())
    return (totals[-1] - np.interp(0.8, shares, totals)) / np.interp(0.2, shares, totals)

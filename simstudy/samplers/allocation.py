"""Sharing a whole number of units among groups."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.core.arrays import Codes


def apportion(total: int, shares: ArrayLike, least: ArrayLike, most: ArrayLike) -> Codes:
    """Whole numbers that sum to `total`, as near to proportional to `shares` as their bounds allow.

    What a group at a bound cannot take moves to the others. Fractions go to the largest remainders.
    """
    weights = np.asarray(shares, dtype=np.float64)
    low, high = 0.0, total / weights.min()
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(middle * weights, least, most).sum() < total else (low, middle)
    exact = np.clip(high * weights, least, most).round(9)
    counts = np.floor(exact).astype(np.intp)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts

"""The two kinds of array: numbers, and codes that say which group each unit is in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of float64, which NumPy's stubs cannot follow through bincount or linalg
Codes = NDArray[np.intp]


def totals_by(codes: Codes, values: Array, n_groups: int = 0) -> Array:
    return np.bincount(codes, values, n_groups).astype(np.float64, copy=False)


def rows_by_group(codes: Codes, n_groups: int) -> list[Codes]:
    """Each group's positions in `codes`."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=n_groups))[:-1])

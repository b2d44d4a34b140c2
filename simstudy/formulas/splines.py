"""R's `ns`, and the knots that it shares with `bs`."""

from typing import Any

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.formulas.values import number_list


def boundary_knots(x: Array, given: Any) -> tuple[float, float]:
    ends = [np.nanmin(x), np.nanmax(x)] if given is None else sorted(number_list(given))
    if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
        raise InputError("it needs two different, finite boundary knots. By default they are the ends of the values.")
    return ends[0], ends[1]


def quantile_knots(x: Array, n_knots: int, low: float, high: float) -> list[float]:
    """Knots at evenly spaced quantiles of the values that lie between the boundary knots."""
    inside = x[(low <= x) & (x <= high)]
    if not len(inside):
        raise InputError("no value lies between its boundary knots.")
    return np.quantile(inside, np.linspace(0, 1, max(n_knots, 0) + 2)[1:-1]).tolist()


def natural_splines(x: Array, knots: list[float], low: float, high: float, intercept: bool) -> Array:
    """Cubic splines with no curvature at the boundary knots, beyond which they are straight lines."""
    from scipy.interpolate import BSpline

    if not all(low <= knot <= high for knot in knots):
        raise InputError("its knots must lie between its boundary knots. By default those are the ends of the values.")
    # A knot on the boundary adds only a B-spline that is 0 everywhere. At the lower end, that is the one which R leaves
    # out in place of the intercept.
    first = 0 if intercept or low in knots else 1
    sequence = np.array([*[low] * 4, *sorted(knot for knot in knots if low < knot < high), *[high] * 4])
    splines = BSpline(sequence, np.eye(len(sequence) - 4)[:, first:], 3)
    nearest = np.clip(x, low, high)
    columns = splines(nearest) + (x - nearest)[:, None] * splines(nearest, nu=1)
    without_curvature = np.linalg.qr(splines([low, high], nu=2).T, mode="complete")[0][:, 2:]
    return columns @ without_curvature

"""Calibration under each distance, with or without bounds."""

import math

from simstudy.compiler import Array
from simstudy.weights import distances as calibration

DISTANCES = ("linear", "raking", "hellinger", "entropy", "modified_chi_squared", "logit")  # in the kernel's order


class InfeasibleError(ValueError):
    """No weights meet both the totals and the bounds."""


def calibrated_weights(
    x: Array, d: Array, q: Array, totals: Array, distance: str, lower: float, upper: float
) -> tuple[Array, Array, int]:
    """The weights nearest to `d` that meet `totals`, the Cholesky factor of X' diag(dq) X, and how many are extreme."""
    weights, root, extreme, ending = calibration.calibrate(x, d, q, totals, DISTANCES.index(distance), lower, upper)
    if ending == calibration.SOLVED:
        return weights, root, extreme
    wanted = "weights" if distance == "linear" else "positive weights"
    if math.isfinite(lower) or math.isfinite(upper):
        wanted += f" of {lower:g} to {upper:g} times the design's"
    verb = "can meet" if ending == calibration.INFEASIBLE else "were found that meet"
    raise InfeasibleError(f"No {wanted} {verb} the totals.")

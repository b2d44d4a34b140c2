"""The calibrated weights nearest to given ones that keep above a bound.

The change δ minimises δ'Vδ = |δ|² + |Λ'Z'δ|², subject to X'δ = 0 and δ ≥ floor. The solution is
δ = max(floor, Xλ + ZΛa), where λ and each area's a minimise a convex, piecewise quadratic dual function.
Newton's method on that function solves the mixed model equations of the units that are off the bound,
so a step takes time linear in the sample size.
"""

import numpy as np

from simstudy.core.arrays import Array
from simstudy.models.algebra import add_effects, area_products, area_totals, gram
from simstudy.models.linear_mixed.gls import shrink
from simstudy.models.linear_mixed.model import Gls
from simstudy.weights.distances import InfeasibleError

_MAX_STEPS = 100
_TOLERANCE = 1e-12  # on the totals, as a share of the sum of the weights
_RIDGE = 1e-10  # keeps a step finite when every unit of some category is on the bound


def bounded_weights(gls: Gls, weights: Array, lower: float) -> Array:
    floor = lower - weights
    if floor.max() <= 0:
        return weights
    x = gls.sums.x
    z = gls.factor.T @ gls.sums.z
    area = gls.sums.area
    n_areas = len(gls.omega)
    eta = np.zeros(len(area))
    effects = np.zeros((n_areas, len(z)))
    scale = np.abs(weights).sum() + abs(lower) * len(area)
    for _ in range(_MAX_STEPS):
        change = np.maximum(floor, eta)
        by_x = x @ change
        by_z = area_totals(z, change, area, n_areas) + effects
        if max(np.abs(by_x).max(), np.abs(by_z).max(initial=0) / np.abs(z).max(initial=1)) < _TOLERANCE * scale:
            return np.where(eta > floor, weights + eta, lower)
        if np.abs(eta).max() > 1e9 * scale:
            break
        free = 1.0 * (eta > floor)
        zx, zz = (area_products(z * free, other, area, n_areas) for other in (x, z))
        omega = np.linalg.inv(zz + np.eye(len(z)))
        shrunk = (omega @ zx).reshape(-1, len(x))
        information = gram(x, free) - zx.reshape(shrunk.shape).T @ shrunk + _RIDGE * np.eye(len(x))
        step_x = np.linalg.solve(information, by_z.ravel() @ shrunk - by_x)
        step_z = -shrink(omega, by_z + zx @ step_x)
        step = step_x @ x
        add_effects(step, z, step_z, area)
        slope = float(change @ step + np.sum(effects * step_z))
        length = _step_length(eta - floor, step, slope, np.sum(step_z**2))
        eta = eta + length * step
        effects = effects + length * step_z
    if not _feasible(x, floor):
        raise InfeasibleError(f"No weights of at least {lower:g} can meet the totals.")
    raise ArithmeticError(f"The search for weights of at least {lower:g} did not converge.")


def _step_length(slack: Array, step: Array, slope: float, curvature: float) -> float:
    """Where, up to 1, the dual's slope along the step reaches 0. It is linear between units meeting the bound."""
    crossing = np.flatnonzero((slack > 0) != (slack + step > 0))
    if not len(crossing):
        return 1.0
    crossing = crossing[np.argsort(-slack[crossing] / step[crossing])]
    knots = np.concatenate([[0], -slack[crossing] / step[crossing], [1]])
    turns = np.append(curvature + np.sum(step[slack > 0] ** 2), step[crossing] * np.abs(step[crossing]))
    slopes = slope + np.append(0, np.cumsum(np.maximum(np.cumsum(turns), 0) * np.diff(knots)))
    return float(np.interp(0, slopes, knots))


def _feasible(x: Array, floor: Array) -> bool:
    from scipy.optimize import linprog

    bounds = np.column_stack([floor, np.full(len(floor), np.inf)])
    return linprog(np.zeros(len(floor)), A_eq=x, b_eq=np.zeros(len(x)), bounds=bounds).status != 2

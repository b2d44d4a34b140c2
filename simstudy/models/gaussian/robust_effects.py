"""The robust effects of Sinha and Rao, which solve Fellner's equations.

In units of σ, and with u = Λb, they are Λ'Z'h(r − ZΛb) = K clip(b), where r holds the marginal residuals.
"""

import numpy as np

from simstudy.compiler import inlined, kernel
from simstudy.core.arrays import Array, Codes
from simstudy.models.gaussian.sparse_cholesky import Pattern, solve_each

_MOST_SWEEPS = 2000


@kernel
def robust_effects(
    pattern: Pattern, root: Array, prior: Array, index: Codes, scaled: Array, r: Array, k: float, limits: Array
) -> tuple[Array, Array, bool]:
    """b, the conditional residuals, and whether the equations were met. `scaled` is ZΛ, and `root` the factor of M.

    Two kinds of step take turns. One moves all effects together, as if nothing were clipped. The other solves each
    effect's own equation, and so crosses at once the flat stretch in which both it and its residuals are clipped.
    """
    size, width = len(limits), index.shape[1]
    first, following = np.full(size, -1), np.empty(index.size, np.intp)  # a chain through each effect's rows
    for place in range(index.size):
        e = index[place // width, place % width]
        following[place], first[e] = first[e], place
    b, residuals, step = np.zeros(size), r.copy(), np.empty((1, size))
    for _ in range(_MOST_SWEEPS):
        for e in range(size):
            gap, _ = _own_gap(first[e], following, scaled, residuals, k, 0.0)
            step[0, e] = gap - _pull(pattern, prior, b, limits, e)
        solve_each(pattern, root, step)
        for place in range(index.size):
            i, c = place // width, place % width
            residuals[i] -= scaled[i, c] * step[0, index[i, c]]
        for e in range(size):
            b[e] += step[0, e]
        change = 0.0
        for e in range(size):
            diagonal = prior[pattern.starts[e]]
            others = _pull(pattern, prior, b, limits, e) - diagonal * min(max(b[e], -limits[e]), limits[e])
            move = _own_root(first[e], following, scaled, residuals, k, b[e], limits[e], diagonal, others)
            b[e], change, place = b[e] + move, max(change, (abs(move) + abs(step[0, e])) / (1 + abs(b[e]))), first[e]
            while place >= 0:
                residuals[place // width] -= scaled[place // width, place % width] * move
                place = following[place]
        if change < 1e-11:
            return b, residuals, True
    return b, residuals, False


@inlined
def _pull(pattern: Pattern, prior: Array, b: Array, limits: Array, e: int) -> float:
    """Row e of K clip(b)."""
    total = 0.0
    for a in range(pattern.starts[e], pattern.starts[e + 1]):
        other = pattern.rows[a]
        total += prior[a] * min(max(b[other], -limits[other]), limits[other])
    for place in range(pattern.row_starts[e], pattern.row_starts[e + 1]):
        other = pattern.columns[pattern.by_row[place]]
        total += prior[pattern.by_row[place]] * min(max(b[other], -limits[other]), limits[other])
    return total


@inlined
def _own_gap(
    place: int, following: Codes, scaled: Array, residuals: Array, k: float, move: float
) -> tuple[float, float]:
    """One effect's side of its rows' equation after a move, and how fast that falls."""
    total = slope = 0.0
    while place >= 0:
        i = place // scaled.shape[1]
        z = scaled[i, place - i * scaled.shape[1]]
        residual = residuals[i] - z * move
        total, slope = total + z * min(max(residual, -k), k), slope + z * z * (abs(residual) < k)
        place = following[place]
    return total, slope


@kernel
def _own_root(
    first: int,
    following: Codes,
    scaled: Array,
    residuals: Array,
    k: float,
    b: float,
    limit: float,
    diagonal: float,
    others: float,
) -> float:
    """The move that solves one effect's equation, which is piecewise linear and falls. It is 0 if there is none."""
    low, high, move, reach = -np.inf, np.inf, 0.0, 0.25
    for _ in range(100):
        gap, slope = _own_gap(first, following, scaled, residuals, k, move)
        gap -= others + diagonal * min(max(b + move, -limit), limit)
        slope += diagonal * (abs(b + move) < limit)
        if abs(gap) <= 1e-13 * (diagonal + slope) * (1 + abs(b + move)):
            return move
        low, high = (move, high) if gap > 0 else (low, move)
        if slope > 0 and low < move + gap / slope < high:
            move += gap / slope
        elif np.isfinite(high - low):
            move = (low + high) / 2
        else:
            move, reach = move + np.copysign(reach, gap), 2 * reach
    return move if np.isfinite(high - low) else 0.0

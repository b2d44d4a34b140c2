"""Keeps a few wild values from flattening a plot, and shows that they are there."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE, CARETLEFTBASE, CARETRIGHTBASE, CARETUPBASE
from matplotlib.transforms import offset_copy

from simstudy.core.arrays import Array

_FEW = 24  # values, of which a quarter at each end may be off the scale
_ROOM_FOR_NUMBER = 0.55  # inches


def robust_limits(values: Array, errors: Array, ideal: float) -> tuple[float, float]:
    """Limits that hold the ideal and the values with their bars, except a few values that lie far from the rest."""
    known = np.isfinite(values)
    values = values[known]
    errors = np.nan_to_num(errors[known], posinf=0)
    if len(values) > 2:
        count = max(1, len(values) // (10 if len(values) > _FEW else 4))
        core = np.append(np.sort(values)[count:-count], ideal)
        reach = 4 * max(np.ptp(core), 2 * np.median(errors)) or np.inf
        near = (core.min() - reach <= values) & (values <= core.max() + reach)
        values = values[near]
        errors = np.minimum(errors[near], reach / 8)
    ends = np.concatenate([values - 2 * errors, values + 2 * errors, [ideal]])
    margin = max(0.06 * np.ptp(ends), 0.005 * abs(ideal)) or 1.0
    return float(ends.min() - margin), float(ends.max() + margin)


def mark_beyond(
    axes: Axes, at: Array, values: Array, limits: tuple[float, float], look: Mapping[str, Any], upright: bool = True
) -> None:
    """Show each value beyond the limits by its marker at the edge, with an arrow, and its number if there is room."""
    for is_high, beyond in enumerate((values < limits[0], values > limits[1])):
        if not beyond.any():
            continue
        places, edge = at[beyond], np.full(beyond.sum(), limits[is_high])
        points = (places, edge) if upright else (edge, places)
        inward = -1 if is_high else 1
        dx, dy = (0, inward) if upright else (inward, 0)
        arrow = ((CARETLEFTBASE, CARETRIGHTBASE), (CARETDOWNBASE, CARETUPBASE))[upright][is_high]
        for shift, own in ((4, {"color": look["color"], "marker": arrow, "markeredgewidth": 0}), (7, look)):
            moved = offset_copy(axes.transData, axes.get_figure(root=True), shift * dx, shift * dy, "points")
            axes.plot(*points, linestyle="", markersize=4, transform=moved, scalex=False, scaley=False, **own)
        for x, y, value in zip(*points, values[beyond], strict=True):
            if not upright:
                _number(axes, value, (x, y), (11 * dx, 0), "right" if is_high else "left")
            elif _has_room(axes, x, y):
                is_right = x > np.mean(axes.get_xlim())
                _number(axes, value, (x, y), (-4 if is_right else 4, 7 * dy), "right" if is_right else "left")


def _has_room(axes: Axes, x: float, y: float) -> bool:
    width = axes.get_position().width * axes.get_figure(root=True).get_figwidth()  # type: ignore[union-attr]
    near = 2 * _ROOM_FOR_NUMBER / width * np.ptp(axes.get_xlim())
    taken = [text.xy for text in axes.texts if hasattr(text, "xy")]
    return not any(other_y == y and abs(other_x - x) < near for other_x, other_y in taken)


def _number(axes: Axes, value: float, point: tuple[float, float], offset: tuple[float, float], side: str) -> None:
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}" if abs(value) < 100 else f"{value:.0e}"
    backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.8}
    axes.annotate(text, point, offset, textcoords="offset points", ha=side, va="center", bbox=backing, in_layout=False)

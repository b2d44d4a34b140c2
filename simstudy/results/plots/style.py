"""The look of every figure."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.core.arrays import Array
from simstudy.results.axes import COLOURS

_FEW = 24  # values, of which each one off the scale has room for its number
_MARKERS = "osD^vPX*"
_STYLE: Any = {
    "text.parse_math": False,  # a label such as $x$ is the user's text
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 130,
    "axes.titley": 1.0,  # otherwise each drawing measures all ticks to place the title
    "xtick.bottom": False,  # the grid marks the same places
    "ytick.left": False,
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a script that the font lacks is still right in the tables
        yield


def look(estimator: str, estimators: Sequence[str]) -> dict[str, Any]:
    """The colour and marker that an estimator has in every figure of a study."""
    position = list(estimators).index(estimator)
    return {"color": COLOURS[position % len(COLOURS)], "marker": _MARKERS[position % len(_MARKERS)]}


def add_legend(figure: Figure, names: Sequence[str], estimators: Sequence[str]) -> None:
    handles = [Line2D([], [], linestyle="", markersize=5, **look(name, estimators)) for name in names]
    figure.legend(handles, [shortened(name) for name in names], loc="outside right upper")


def shortened(label: str, most: int = 40) -> str:
    return label if len(label) <= most else label[: most - 1] + "…"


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
    margin = 0.06 * np.ptp(ends) or 1.0
    return float(ends.min() - margin), float(ends.max() + margin)


def mark_beyond(
    axes: Axes, at: Array, values: Array, limits: tuple[float, float], colour: str, upright: bool = True
) -> None:
    """Show each value beyond the limits as an arrow at the edge."""
    for place, value in zip(at, values, strict=True):
        if value < limits[0] or value > limits[1]:
            high = bool(value > limits[1])
            point = (place, limits[high]) if upright else (limits[high], place)
            axes.plot(
                *point, ("v^" if upright else "<>")[high], color=colour, markersize=5, clip_on=False, in_layout=False
            )
            if len(values) > _FEW:
                continue
            offset = (5, -7 if high else 2) if upright else (-6 if high else 6, 2)
            side = "right" if high and not upright else "left"
            axes.annotate(
                f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}",
                point,
                offset,
                textcoords="offset points",
                ha=side,
                fontsize=6.5,
                color=colour,
            )

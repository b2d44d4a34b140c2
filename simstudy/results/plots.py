"""The look of every figure, and the plots that any study has."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from simstudy.core.arrays import Array
from simstudy.measures.measured import Measured

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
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
    "pdf.fonttype": 42,
}
# A measure's name on an axis, the factor to show it in, and the value that a perfect estimator has.
_AXES = {
    "relative_bias": ("Relative bias (%)", 100, 0.0),
    "relative_rmse": ("Relative RMSE (%)", 100, 0.0),
    "coverage": ("Coverage (%)", 100, 95.0),
    "mse_ratio": ("Estimated over true MSE", 1, 1.0),
    "mse_vs_reference": ("MSE over the reference's", 1, 1.0),
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def freeze_layout(figure: Figure) -> None:
    """Place the panels once. Otherwise each format that is saved draws the figure twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def axis_of(measure: str) -> tuple[str, float, float]:
    return _AXES.get(measure, (measure.replace("_", " "), 1, 0.0))


def look(estimator: str, estimators: Sequence[str]) -> dict[str, Any]:
    """The colour and marker that an estimator has in every figure of a study."""
    position = list(estimators).index(estimator)
    return {"color": _COLOURS[position % len(_COLOURS)], "marker": _MARKERS[position % len(_MARKERS)]}


def against_sample_size(measure: str, by_name: Mapping[str, Measured], n: Array, estimators: Sequence[str]) -> Figure:
    label, factor, ideal = axis_of(measure)
    with style():
        figure = Figure(figsize=(8, 4.2))
        axes = figure.subplots()
        axes.axhline(ideal, color="grey", linewidth=0.8)
        handles = []
        for name, measured in by_name.items():
            shown = measured * factor
            if np.isfinite(shown.value).any():
                options = {
                    "linestyle": "",
                    "markersize": 4,
                    "elinewidth": 0.6,
                    "alpha": 0.8,
                    **look(name, estimators),
                }
                handles.append((axes.errorbar(n, shown.value, 2 * shown.mcse, **options), name))
        axes.set(xlabel="The area's mean sample size", ylabel=label)
        if handles:
            figure.legend(*zip(*handles, strict=True), loc="outside right upper")
    return figure

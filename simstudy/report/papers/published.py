"""Published figures against ours."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.papers.scorecard import FEWEST_CELLS

_COLOUR = "#444444"


def published_against_reproduced(comparison: pd.DataFrame) -> Figure:
    """A panel for each measure of comparison.csv. Measures with few figures share one."""
    known = comparison.dropna(subset="verdict")
    is_large = known.groupby("measure")["measure"].transform("size") >= FEWEST_CELLS
    measures = known.groupby(known["measure"].where(is_large, "Other figures"), sort=False)
    columns = min(len(measures), 2 if len(measures) == 4 else 3)
    rows = -(-len(measures) // columns)
    figure = Figure(figsize=(max(5.5, 3.6 * columns), 0.6 + rows * (3.4 if columns > 1 else 5)))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (name, cells) in zip(panels, measures, strict=False):
        _panel(axes, cells)
        axes.set(title=str(name), xlabel="Published")
    for axes in panels[len(measures) :]:
        axes.remove()
    figure.supylabel("Ours", fontsize=9)
    if known["fitted"].any():
        keys = [Line2D([], [], linestyle="", marker="o", color=_COLOUR, markerfacecolor=x) for x in (_COLOUR, "white")]
        figure.legend(keys, ["Not fitted", "Guided the generator"], loc="outside upper center", ncols=2)
    return figure


def _panel(axes: Axes, cells: pd.DataFrame) -> None:
    sizes = cells["published"].abs().loc[lambda size: size > 0]
    largest = cells[["published", "low", "high"]].abs().max().max()
    if len(sizes) and largest > 20 * sizes.quantile(0.25):  # so that a few large figures do not crowd the rest
        threshold = 10 ** np.round(np.log10(sizes.quantile(0.25)))
        axes.set_xscale("symlog", linthresh=threshold)
        axes.set_yscale("symlog", linthresh=threshold)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    axes.vlines(cells["published"], cells["low"], cells["high"], _COLOUR, linewidth=0.6, alpha=0.4)
    for fitted, part in cells.groupby("fitted"):
        face = "white" if fitted else _COLOUR
        axes.plot(part["published"], part["median"], "o", markersize=3.5, color=_COLOUR, markerfacecolor=face)
    ends = cells["published"].min(), cells["published"].max()
    axes.plot(ends, ends, color="#B34700", linewidth=0.8)
    axes.tick_params(labelsize=7)

"""Published figures against ours."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.papers.scorecard import FEWEST_CELLS
from simstudy.results.plots.sizes import DOUBLE, SINGLE, fitted
from simstudy.results.plots.style import add_legend, journal_figure

_COLOUR = "#444444"


def published_against_reproduced(comparison: pd.DataFrame) -> Figure:
    """A panel for each measure of comparison.csv. Measures with few figures share one."""
    known = comparison.dropna(subset="verdict")
    is_large = known.groupby("measure")["measure"].transform("size") >= FEWEST_CELLS
    measures = known.groupby(known["measure"].where(is_large, "Other figures"), sort=False)
    columns = min(len(measures), 2 if len(measures) == 4 else 3)
    rows = -(-len(measures) // columns)
    width = DOUBLE if columns > 1 else SINGLE
    figure = journal_figure(0.3 + rows * 0.95 * width / columns, width)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (name, cells) in zip(panels, measures, strict=False):
        _panel(axes, cells)
        axes.set_title(fitted(str(name), width / columns - 0.6, 2))
    for axes in panels[len(measures) :]:
        axes.remove()
    figure.supxlabel("Published")
    figure.supylabel("Ours")
    if known["fitted"].any():
        keys = [Line2D([], [], linestyle="", marker="o", color=_COLOUR, markerfacecolor=x) for x in (_COLOUR, "white")]
        add_legend(figure, keys, ["Not fitted", "Guided the generator"])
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
    for is_fitted, part in cells.groupby("fitted"):
        face = "white" if is_fitted else _COLOUR
        axes.plot(part["published"], part["median"], "o", markersize=3, color=_COLOUR, markerfacecolor=face)
    ends = cells["published"].min(), cells["published"].max()
    axes.plot(ends, ends, color="#B34700", linewidth=0.8)

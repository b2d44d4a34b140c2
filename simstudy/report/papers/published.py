"""Published figures against ours, for a journal."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.core.errors import NotInRunError
from simstudy.report.papers.diagonal import Panel, panels, tick_text
from simstudy.results.plots.sizes import DOUBLE, SINGLE, fitted, text_width
from simstudy.results.plots.style import add_legend, journal_figure

_COLOUR = "#333333"
_MOST_PANELS = 12


def published_against_reproduced(comparison: pd.DataFrame) -> Figure:
    """A panel for each measure of comparison.csv."""
    if not (shown := panels(comparison)[:_MOST_PANELS]):
        raise NotInRunError("None of our figures is finite.")
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    width = DOUBLE if columns > 1 else SINGLE
    figure = journal_figure(0.3 + rows * 0.95 * width / columns, width)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, panel in zip(grid, shown, strict=False):
        _draw(axes, panel, width / columns - 0.6)
    for axes in grid[len(shown) :]:
        axes.remove()
    figure.supxlabel("Published")
    figure.supylabel("Ours")
    if any(panel.cells["fitted"].any() for panel in shown):
        keys = [
            Line2D([], [], linestyle="", marker="o", markersize=4, color=_COLOUR, markerfacecolor=face)
            for face in (_COLOUR, "white")
        ]
        add_legend(figure, keys, ["Not fitted", "Guided the generator"])
    return figure


def _draw(axes: Axes, panel: Panel, room: float) -> None:
    cells, scale = panel.cells, panel.scale
    if scale.bend is not None:
        axes.set_xscale("asinh", linear_width=scale.bend)
        axes.set_yscale("asinh", linear_width=scale.bend)
        axes.minorticks_off()
    ends, ticks = (scale.low, scale.high), scale.ticks
    texts = [tick_text(tick) for tick in ticks]
    step = 2 if max(map(text_width, texts), default=0) > 0.19 * room else 1
    axes.set_xticks(ticks[::step], texts[::step])
    axes.set_yticks(ticks, texts)
    axes.set(xlim=ends, ylim=ends, title=fitted(panel.measure, room, 2))
    axes.plot(ends, ends, color="#B34700", linewidth=0.8)
    axes.vlines(cells["published"], cells["low"], cells["high"], "#aaaaaa", linewidth=0.5)
    for is_fitted, part in cells.groupby("fitted"):
        face = "white" if is_fitted else _COLOUR
        axes.plot(part["published"], part["median"], "o", markersize=3, color=_COLOUR, markerfacecolor=face)

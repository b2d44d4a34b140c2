"""Published figures against ours."""

import re

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_COLOURS = {"inside": "#555555", "outside": "#B34700"}


def published_against_reproduced(comparison: pd.DataFrame) -> Figure:
    """A panel for each table of comparison.csv. A band that crosses the diagonal holds the published figure."""
    tables = comparison.dropna(subset="verdict").groupby("table")
    columns = min(len(tables), 3)
    rows = -(-len(tables) // columns)
    figure = Figure(figsize=(max(5.5, 3.4 * columns), 0.6 + rows * (3.3 if columns > 1 else 5)))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (name, cells) in zip(panels, tables, strict=False):
        sizes = cells["published"].abs().loc[lambda size: size > 0]
        largest = cells[["published", "low", "high"]].abs().max().max()
        if len(sizes) and largest > 20 * sizes.quantile(0.25):  # so that a few large figures do not crowd the rest
            threshold = 10 ** np.round(np.log10(sizes.quantile(0.25)))
            axes.set_xscale("symlog", linthresh=threshold)
            axes.set_yscale("symlog", linthresh=threshold)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
        for (verdict, fitted), part in cells.groupby(["verdict", "fitted"]):
            colour = _COLOURS[str(verdict)]
            axes.vlines(part["published"], part["low"], part["high"], colour, linewidth=0.7, alpha=0.6)
            face = "white" if fitted else colour
            axes.plot(
                part["published"],
                part["reproduced"],
                "ox"[verdict == "outside" and not fitted],
                markersize=3.5,
                color=colour,
                markerfacecolor=face,
            )
        ends = cells["published"].min(), cells["published"].max()
        axes.plot(ends, ends, color="black", linewidth=0.7)
        title = re.sub(r"_|(?<=[a-z])(?=\d)", " ", str(name)).capitalize()
        axes.set(title=f"{title}: {(cells['verdict'] == 'inside').sum()} of {len(cells)} inside", xlabel="Published")
        axes.tick_params(labelsize=7)
    for axes in panels[len(tables) :]:
        axes.remove()
    figure.supylabel("Reproduced, with its band", fontsize=9)
    keys = {
        "Inside": ("o", "inside", None),
        "Outside": ("x", "outside", None),
        "Guided the generator": ("o", "inside", "white"),
    }
    shown = list(keys)[: 2 + comparison["fitted"].any()]
    handles = [
        Line2D([], [], linestyle="", marker=keys[x][0], color=_COLOURS[keys[x][1]], markerfacecolor=keys[x][2])
        for x in shown
    ]
    figure.legend(handles, shown, loc="outside upper center", ncols=3)
    return figure

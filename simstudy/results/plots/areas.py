"""Plots of one scenario and target."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.core.arrays import Array
from simstudy.results.measured import Measured
from simstudy.results.plots.limits import mark_beyond, robust_limits
from simstudy.results.plots.sheet import Sheet
from simstudy.results.plots.sizes import DOUBLE, SINGLE

MOST_AREAS = 100
_CLASSES = 20


def against_sample_size(measure: str, by_name: Mapping[str, Measured], n: Array, sheet: Sheet) -> Figure:
    """More than `MOST_AREAS` areas are averaged in classes of sample size."""
    label, factor, ideal = sheet.axis(measure)
    along = "The area's mean sample size"
    shown = {name: factor * measured for name, measured in by_name.items() if np.isfinite(measured.value).any()}
    if len(n) > MOST_AREAS:
        classes = np.array_split(np.argsort(n, kind="stable"), _CLASSES)
        shown = {
            name: Measured.stack([measured[areas].mean() for areas in classes]) for name, measured in shown.items()
        }
        n = np.array([n[areas].mean() for areas in classes])
        along = f"Mean sample size, in {_CLASSES} classes of areas"
    if np.ptp(n) <= 0.1 * n.max():  # the points would all lie on one line
        n, along = np.arange(1.0, len(n) + 1), f"Areas in order, with samples of about {n.mean():.3g}"
    figure = sheet.figure(min(3.2, 0.8 * (sheet.width or DOUBLE)))
    axes = figure.subplots()
    axes.axhline(ideal, color="grey", linewidth=0.6)
    axes.set(xlabel=sheet.labels.get("n", along), ylabel=label)
    if shown:
        every = Measured.stack(list(shown.values()))
        limits = robust_limits(every.value.ravel(), every.mcse.ravel(), ideal)
        axes.set_ylim(limits)
        for name, measured in shown.items():
            own = sheet.look(name)
            axes.errorbar(n, measured.value, 2 * measured.mcse, linestyle="", markersize=4, elinewidth=0.6, **own)
            mark_beyond(axes, n, measured.value, limits, own)
        sheet.legend(figure, list(shown))
    return figure


def zip_plot(intervals: Mapping[str, pd.DataFrame], coverage: Mapping[str, Measured], sheet: Sheet) -> Figure:
    """`intervals` have the columns estimate, lower and upper, about a truth of 0 and in units of the RMSE."""
    width = sheet.width or (SINGLE if len(intervals) == 1 else DOUBLE)
    columns = min(len(intervals), max(int(width / 1.5), 2))
    rows = -(-len(intervals) // columns)
    figure = sheet.figure(0.5 + (2.2 if rows == 1 else 1.7) * rows, width)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, own) in zip(panels, intervals.items(), strict=False):
        reach = np.where(own["estimate"] > 0, own["estimate"] - own["lower"], own["upper"] - own["estimate"])
        own = own.iloc[np.argsort(np.abs(own["estimate"].to_numpy()) / np.maximum(reach, 1e-12))]
        missed = (own["lower"] > 1e-9) | (own["upper"] < -1e-9)
        rank = 100 * np.arange(1, len(own) + 1) / len(own)
        for chosen, colour in ((~missed, "#9fc3dc"), (missed, "black")):
            _bars(axes, rank[chosen], own["lower"][chosen], own["upper"][chosen], colour)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.axhline(95, color="black", linewidth=0.8, linestyle="--")
        percent = 100 * coverage[name]
        axes.set_title(f"{sheet.label(name, (width - 0.6) / columns - 0.1)}\n{percent.value:.1f} ± {percent.mcse:.1f}%")
    panels[0].set(xlim=(-7, 7), xticks=[-5, 0, 5], ylim=(0, 101), yticks=[0, 50, 100])
    for axes in panels[len(intervals) :]:
        axes.remove()
    figure.supxlabel("Interval less truth, over the area's RMSE")
    figure.supylabel("Intervals ranked by error (%)")
    return figure


def _bars(axes: Axes, heights: Array, lower: pd.Series, upper: pd.Series, colour: str) -> None:
    """Horizontal ones, as one line with gaps, which is drawn much sooner than hundreds of lines."""
    ends = np.column_stack([lower, upper, np.full(len(heights), np.nan)])
    axes.plot(ends.ravel(), heights.repeat(3), color=colour, linewidth=0.5, solid_capstyle="butt")

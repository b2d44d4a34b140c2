"""One measure of every estimator, with a panel for each case."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.core.arrays import Array
from simstudy.results.measured import Measured
from simstudy.results.plots.limits import mark_beyond, robust_limits
from simstudy.results.plots.sheet import Sheet
from simstudy.results.plots.sizes import DOUBLE, LINE, SINGLE, TALLEST, text_width

_NARROWEST_PANEL = 0.85
_BELOW = 0.4  # the room for the axis' label
_AROUND = 0.35  # for a panel's ticks and margins


def lollipop(measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, sheet: Sheet) -> Figure:
    """A stick runs from the ideal to each estimator's value. In a single case, the best estimator comes first."""
    label, factor, ideal = sheet.axis(measure)
    values = pd.DataFrame({name: factor * measured.value for name, measured in by_name.items()})
    errors = pd.DataFrame({name: factor * measured.mcse for name, measured in by_name.items()})
    is_single = len(factors) == 1
    if is_single:
        values = values[(values.iloc[0] - ideal).abs().sort_values(kind="stable").index]
    width = sheet.width or (SINGLE if is_single else DOUBLE)
    room = min(0.42 * width, 1.7)
    gutter = max(text_width(sheet.label(name, room)) for name in [*values.columns, *factors.columns]) + 0.1
    rows, heights = _arrange(values, factors.shape[1], width - gutter)
    most = int((TALLEST - _BELOW - _AROUND) / LINE) - factors.shape[1] - 1
    figure = sheet.figure(_BELOW + sum(heights), width)
    names = [_known(values, row) for row in rows]
    ratios = [min(len(own), most) + 0.3 for own in names]
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, height_ratios=ratios)
    for panels, row, own in zip(grid, rows, names, strict=True):
        own = own[:most]
        for axes, k in zip(panels, row, strict=False):
            _sticks(axes, own, values.loc[k, own].to_numpy(), errors.loc[k, own].to_numpy(), ideal, sheet)
            panel_width = (width - gutter) / len(panels) - 0.12
            _spaced_ticks(axes, panel_width)
            axes.set_title("\n".join(sheet.label(level, panel_width) for level in factors.iloc[k].tolist()))
        panels[0].set_yticks(range(len(own)), [sheet.label(name, room) for name in own])
        if not is_single:
            keys = "\n".join(sheet.label(key, room) for key in factors.columns)
            where = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right", "va": "baseline"}
            panels[0].annotate(keys, (0, 1), (-3.5, 5), color="#555555", **where)
        for axes in panels[len(row) :]:
            axes.remove()
    if (shown := rows[-1].stop) < len(factors):
        label += f"\nThe first {shown} of {len(factors)} cases"
    if max(map(len, names)) > most:
        label += f"\nThe first {most} of {values.shape[1]} estimators"
    (grid[0, 0].set_xlabel if is_single and text_width(label) < width - gutter else figure.supxlabel)(label)
    return figure


def _spaced_ticks(axes: Axes, room: float) -> None:
    """As many round numbers as have room along so many inches."""
    low, high = axes.get_xlim()
    for bins in range(6, 0, -1):
        ticks = [x for x in MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= x <= high]
        if (
            len(ticks) < 2
            or room * (ticks[1] - ticks[0]) / (high - low) > max(text_width(f"{x:z.6g}") for x in ticks) + 0.08
        ):
            break
    axes.set_xticks(ticks, [f"{x:z.6g}".replace("-", "−") for x in ticks])


def _known(values: pd.DataFrame, cases: range) -> list[str]:
    return list(values.columns[values.iloc[cases.start : cases.stop].notna().any()])


def _arrange(values: pd.DataFrame, title_lines: int, room: float) -> tuple[list[range], list[float]]:
    """The cases in each row of panels, and its height. Panels get narrower, and then fewer, until they fit a page."""
    count, most = len(values), max(int(room / _NARROWEST_PANEL), 1)
    usual = min(-(-count // -(-count // 4)), most)  # up to four, in rows of about equal length
    for columns in range(usual, most + 1):
        rows = [range(start, min(start + columns, count)) for start in range(0, count, columns)]
        heights = [_AROUND + LINE * (title_lines + len(_known(values, row))) for row in rows]
        fitting = int((_BELOW + np.cumsum(heights) <= TALLEST).sum())
        if fitting == len(rows):
            break
    return rows[: max(fitting, 1)], heights[: max(fitting, 1)]


def _sticks(axes: Axes, names: Sequence[str], values: Array, errors: Array, ideal: float, sheet: Sheet) -> None:
    limits = robust_limits(values, errors, ideal)
    colours = [sheet.look(name)["color"] for name in names]
    places = np.arange(len(names))
    axes.set(xlim=limits, ylim=(len(names) - 0.4, -0.7), yticks=[])
    axes.axvline(ideal, color="grey", linewidth=0.6)
    axes.hlines(places, ideal, values, colours, linewidth=0.6, alpha=0.6)
    axes.hlines(places, values - 2 * errors, values + 2 * errors, colours, linewidth=2)
    for k in np.flatnonzero(~np.isnan(values)).tolist():
        axes.plot(values[k], k, markersize=4.5, **sheet.look(names[k]))
        mark_beyond(axes, places[k : k + 1], values[k : k + 1], limits, sheet.look(names[k]), upright=False)
    axes.grid(axis="y", visible=False)

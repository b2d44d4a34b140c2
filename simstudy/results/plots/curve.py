"""One measure against a swept key or a grid's factor, with a line for each estimator."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.core.arrays import Array
from simstudy.core.errors import NotInRunError, listing
from simstudy.results.measured import Measured
from simstudy.results.plots.limits import mark_beyond, robust_limits
from simstudy.results.plots.overview import arrays, name_ticks
from simstudy.results.plots.sheet import Sheet
from simstudy.results.plots.sizes import DOUBLE, SINGLE, text_width

MOST_CURVE_PANELS = 12
_FEW = 8  # estimators, whose legend suits one column
_LOG_FROM = 16  # the ratio of the largest level to the smallest


def numbers(levels: pd.Series) -> Array | None:
    """The levels as numbers, if they all are."""
    values = pd.to_numeric(levels.str.removeprefix(f"{levels.name}="), errors="coerce").to_numpy(np.float64)
    return values if np.isfinite(values).all() else None


def curve(measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, sheet: Sheet, x: str) -> Figure:
    """The other factors make the panels. Levels that are not numbers keep their order, and are not joined by lines."""
    label, factor, ideal = sheet.axis(measure)
    values, errors = arrays(by_name, factor)
    others = [key for key in factors.columns if key != x and factors.groupby(x)[key].nunique().max() > 1]
    indices = factors.groupby(others, sort=False).indices if others else {(): np.arange(len(factors))}
    groups = sorted(map(np.asarray, indices.values()), key=lambda cases: int(cases[0]))
    width = sheet.width or (SINGLE if len(groups) == 1 and len(by_name) <= _FEW else DOUBLE)
    columns = max(min(2 if len(groups) == 4 else len(groups), int(width / 2)), 1)
    rows = -(-len(groups) // columns)
    if rows > MOST_CURVE_PANELS // 3:
        raise NotInRunError(
            f"The figure would need {len(groups)} panels, one for each level of {listing(others)}, and a page of its "
            f"width has room for {columns * MOST_CURVE_PANELS // 3}. Choose among those levels with `where`."
        )
    figure = sheet.figure(0.5 + (2.2 if rows == 1 else 1.8) * rows, width)
    shared = not {"outcome", "estimand"} & set(others)  # different targets have scales of their own
    grid = figure.subplots(rows, columns, sharey=shared, squeeze=False).ravel()
    room = (width - 0.7) / columns - (0.1 if shared else 0.4)
    numeric = numbers(factors[x])
    levels = list(factors[x].unique())
    places = factors[x].map(levels.index).to_numpy(np.float64) if numeric is None else numeric
    for axes, members in zip(grid, groups, strict=False):
        members = members[np.argsort(places[members], kind="stable")]
        scale = slice(None) if shared else members
        limits = robust_limits(values[:, scale].ravel(), errors[:, scale].ravel(), ideal)
        axes.set(title=sheet.title(factors[others].iloc[int(members[0])].to_dict(), room), ylim=limits)
        if numeric is None:
            name_ticks(axes, [[level] for level in levels], room, sheet)
        else:
            _number_ticks(axes, dict(zip(numeric, factors[x], strict=True)), room, sheet)
        axes.axhline(ideal, color="grey", linewidth=0.6)
        for i, name in enumerate(by_name):
            at, own = places[members], sheet.line(name)
            if numeric is None:
                at, own = at + 0.6 * ((i + 0.5) / len(by_name) - 0.5), {**own, "linestyle": ""}
            axes.errorbar(at, values[i, members], 2 * errors[i, members], markersize=4, elinewidth=0.7, **own)
            mark_beyond(axes, at, values[i, members], limits, sheet.look(name))
    for axes in grid[len(groups) :]:
        axes.remove()
    if len(groups) == 1:
        grid[0].set(xlabel=sheet.label(x, room), ylabel=label)
    else:
        figure.supxlabel(sheet.label(x, width - 0.2))
        figure.supylabel(label)
    sheet.legend(figure, list(by_name), with_lines=numeric is not None)
    return figure


def _number_ticks(axes: Axes, levels: Mapping[float, str], room: float, sheet: Sheet) -> None:
    """A tick at each level that has room for its label. Levels that grow by factors get a logarithmic axis."""
    at = np.array(sorted(levels))
    is_log = len(at) > 2 and at[0] > 0 and at[-1] >= _LOG_FROM * at[0] and np.median(at) < (at[0] + at[-1]) / 4
    scaled = np.log(at) if is_log else at
    margin = 0.06 * np.ptp(scaled) or 0.5
    ends = np.array([scaled[0] - margin, scaled[-1] + margin])
    ticks, taken = {}, -np.inf
    for value, inch in zip(at, room * (scaled - ends[0]) / np.ptp(ends), strict=True):
        text = sheet.label(levels[value])
        if inch - text_width(text) / 2 > taken:
            ticks[value], taken = text, inch + text_width(text) / 2 + 0.04
    axes.set(xscale="log" if is_log else "linear", xlim=np.exp(ends) if is_log else ends)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()

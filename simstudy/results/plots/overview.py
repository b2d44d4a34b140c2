"""Plots of one measure across cases. `factors` has a row for each, and each `Measured` a value for each."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.core.arrays import Array
from simstudy.results.measured import Measured
from simstudy.results.plots.limits import mark_beyond, robust_limits
from simstudy.results.plots.sheet import Sheet
from simstudy.results.plots.sizes import DOUBLE, LINE, text_width

_BESIDE = 0.7  # the room for the upright axis
_POINT = 0.055  # the least room for an estimator's point


def arrays(by_name: Mapping[str, Measured], factor: float) -> tuple[Array, Array]:
    """Values and errors, as [estimator, case]."""
    shown = [factor * measured for measured in by_name.values()]
    return np.array([measured.value for measured in shown]), np.array([measured.mcse for measured in shown])


def name_ticks(axes: Axes, levels: Sequence[Sequence[str]], room: float, sheet: Sheet) -> None:
    """Label the places 0, 1, … along so many inches. Labels stand upright if they must, and then are thinned out."""
    slot = room / len(levels)
    ticks = ["\n".join(sheet.label(level, max(slot - 0.05, 1)) for level in own) for own in levels]
    if max(map(text_width, ticks)) <= slot - 0.04:
        axes.set_xticks(range(len(ticks)), ticks)
    else:
        step = int(np.ceil(LINE / slot))
        upright = [", ".join(sheet.label(level, 1 / len(own)) for level in own) for own in levels]
        axes.set_xticks(range(0, len(ticks), step), upright[::step], rotation=90)
    axes.set_xlim(-0.5, len(ticks) - 0.5)
    axes.grid(axis="x", visible=False)


def panels(measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, sheet: Sheet) -> Figure:
    """Up to two factors become rows and columns of panels, and the others lie along the axis."""
    label, factor, ideal = sheet.axis(measure)
    values, errors = arrays(by_name, factor)
    outer = [key for key in factors.columns[:-1][:2] if factors[key].nunique() <= 4]
    inner = [key for key in factors.columns if key not in outer]
    indices = factors.groupby(outer, sort=False).indices if outer else {(): np.arange(len(factors))}
    groups = sorted(indices.values(), key=lambda cases: int(cases[0]))
    width = sheet.width or DOUBLE
    columns = factors[outer[-1]].nunique() if outer else 1
    needed = max(_POINT * len(by_name) * max(map(len, groups)), 1.2)
    while columns > 1 and columns * needed > width - _BESIDE and -(-len(groups) // (columns // 2)) <= 4:
        columns //= 2
    rows = -(-len(groups) // columns)
    figure = sheet.figure(0.5 + (2.6 if rows == 1 else 2) * rows)
    shared = not {"outcome", "estimand"} & set(outer)  # different targets have scales of their own
    grid = figure.subplots(rows, columns, sharey=shared, squeeze=False).ravel()
    room = (width - _BESIDE) / columns - (0.1 if shared else 0.4)
    for axes, members in zip(grid, groups, strict=False):
        scale = slice(None) if shared else members
        limits = robust_limits(values[:, scale].ravel(), errors[:, scale].ravel(), ideal)
        axes.set(title=sheet.title(factors.loc[members[0], outer].to_dict(), room), ylim=limits)
        name_ticks(axes, factors[inner].iloc[members].to_numpy().tolist(), room, sheet)
        axes.axhline(ideal, color="grey", linewidth=0.6)
        axes.vlines(np.arange(1, len(members)) - 0.5, *limits, "#cccccc", linewidth=0.5)
        for i, name in enumerate(by_name):
            at = np.arange(len(members)) + 0.85 * ((i + 0.5) / len(by_name) - 0.5)
            own = sheet.look(name)
            axes.errorbar(
                at, values[i, members], 2 * errors[i, members], linestyle="", markersize=4, elinewidth=0.7, **own
            )
            mark_beyond(axes, at, values[i, members], limits, own)
    for axes in grid[len(groups) :]:
        axes.remove()
    figure.supxlabel(" and ".join(sheet.label(key, 0.8 * width / len(inner)) for key in inner))
    figure.supylabel(label)
    sheet.legend(figure, list(by_name))
    return figure


def nested_loop(measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, sheet: Sheet) -> Figure:
    """All cases along one axis, above the levels that each has."""
    label, factor, ideal = sheet.axis(measure)
    values, errors = arrays(by_name, factor)
    figure = sheet.figure(3.4)
    axes, key = figure.subplots(2, sharex=True)
    key_height = _loop_key(key, factors, figure.get_figwidth(), sheet)
    key.get_gridspec().set_height_ratios([3.2, key_height])
    figure.set_figheight(min(3.4 + key_height, 7))
    at = np.arange(len(factors))
    limits = robust_limits(values.ravel(), errors.ravel(), ideal)
    axes.set(ylabel=label, ylim=limits, xticks=[], xlim=(-0.5, len(factors) - 0.5))
    axes.axhline(ideal, color="grey", linewidth=0.6)
    for i, (name, value, error) in enumerate(zip(by_name, values, errors, strict=True)):
        own = sheet.look(name)
        apart = at + 0.8 * ((i + 0.5) / len(by_name) - 0.5)
        axes.hlines(value, at - 0.5, at + 0.5, own["color"], linewidth=0.7)
        axes.vlines(at[1:] - 0.5, value[:-1], value[1:], own["color"], linewidth=0.3)
        axes.errorbar(apart, value, 2 * error, linestyle="", markersize=3.5, elinewidth=0.6, **own)
        mark_beyond(axes, apart, value, limits, own)
    sheet.legend(figure, list(by_name))
    return figure


def _loop_key(key: Axes, factors: pd.DataFrame, width: float, sheet: Sheet) -> float:
    """Draws a band for each factor, and gives their height. A band's levels stand upright if they are too wide."""
    names = [sheet.label(name, 0.2 * width) for name in factors.columns]
    slot = (width - max([_BESIDE, *map(text_width, names)]) - 0.15) / len(factors)
    top, middles = 0.0, []
    for _, levels in factors.items():
        starts = np.flatnonzero(levels.ne(levels.shift()))
        spans = np.diff([*starts, len(levels)])
        texts = [sheet.label(level, 1.3) for level in levels[starts]]
        too_wide = np.array([text_width(text) for text in texts]) > slot * spans - 0.03
        upright = too_wide & (slot * spans >= 0.9 * LINE)
        height = 0.08 + max([LINE, *(text_width(texts[k]) for k in np.flatnonzero(upright))])
        shades = [("#e2e2e2", "#f4f4f4")[k % 2] for k in range(len(starts))]
        middles.append(top + height / 2)
        key.barh(middles[-1], spans, height - 0.03, starts - 0.5, color=shades)
        for k in np.flatnonzero(upright | ~too_wide):
            middle = starts[k] + (spans[k] - 1) / 2
            key.text(middle, middles[-1], texts[k], ha="center", va="center", rotation=90 * upright[k])
        top += height
    key.set_yticks(middles, names)
    key.set_ylim(max(top, LINE), 0)
    key.grid(False)
    key.spines[:].set_visible(False)
    return max(top, LINE)

"""Plots of one measure across scenarios. `factors` has a row for each, and each `Measured` a value for each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.results.axes import axis_of
from simstudy.results.measured import Measured
from simstudy.results.plots.style import add_legend, look, mark_beyond, robust_limits, shortened

MOST_PANELS = 24


def _title(levels: Mapping[Any, Any], separator: str = ", ") -> str:
    return separator.join(shortened(f"{key} = {level}", 32) for key, level in levels.items() if level != "")


def _arrays(measure: str, by_name: Mapping[str, Measured]) -> tuple[Any, Any]:
    """Values and errors, as [estimator, scenario]."""
    shown = [axis_of(measure)[1] * measured for measured in by_name.values()]
    return np.array([measured.value for measured in shown]), np.array([measured.mcse for measured in shown])


def lollipop(measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, estimators: Sequence[str]) -> Figure:
    """A panel for each scenario, with a stick from the ideal to each estimator's value."""
    label, _, ideal = axis_of(measure)
    values, errors = _arrays(measure, by_name)
    count = min(len(factors), MOST_PANELS)
    columns = min(count, 4)
    most = np.isfinite(values).sum(axis=0).max()
    rows, lines = -(-count // columns), factors.shape[1]
    figure = Figure(figsize=(max(6.5, 2.9 * columns), 0.4 + rows * (0.5 + 0.14 * lines + 0.19 * most)))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for k, axes in enumerate(panels[:count]):
        known = np.flatnonzero(np.isfinite(values[:, k]))
        names = [list(by_name)[i] for i in known]
        limits = robust_limits(values[:, k], errors[:, k], ideal)
        colours = [look(name, estimators)["color"] for name in names]
        places = np.arange(len(names))
        axes.axvline(ideal, color="grey", linewidth=0.8)
        axes.hlines(places, ideal, values[known, k], colours, linewidth=0.8, alpha=0.6)
        axes.hlines(places, (values - 2 * errors)[known, k], (values + 2 * errors)[known, k], colours, linewidth=2.5)
        for place, name, i in zip(places, names, known, strict=True):
            axes.plot(values[i, k], place, markersize=4.5, **look(name, estimators))
            mark_beyond(axes, np.array([place]), values[i, k : k + 1], limits, colours[place], upright=False)
        axes.set_yticks(places, [shortened(name, 26) for name in names], fontsize=8)
        axes.set(xlim=limits, ylim=(len(names) - 0.4, -0.7))
        axes.set_title(_title(factors.iloc[k].to_dict(), "\n"), fontsize=8)
        axes.locator_params(axis="x", nbins=4)
    for axes in panels[count:]:
        axes.remove()
    figure.supxlabel(
        label + (f" (the first {count} of {len(factors)} cases)" if count < len(factors) else ""), fontsize=9
    )
    return figure


def panels(measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, estimators: Sequence[str]) -> Figure:
    """Up to two factors become rows and columns of panels, and the others lie along the axis."""
    label, _, ideal = axis_of(measure)
    values, errors = _arrays(measure, by_name)
    outer = [key for key in factors.columns[:-1][:2] if factors[key].nunique() <= 4]
    inner = [key for key in factors.columns if key not in outer]
    groups = factors.groupby(outer, sort=False).indices if outer else {(): np.arange(len(factors))}
    columns = factors[outer[-1]].nunique() if outer else 1
    rows = -(-len(groups) // columns)
    figure = Figure(figsize=(max(8, 1.2 + 4.2 * columns), 0.8 + max(2.9 * rows, 0.2 * len(by_name))))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    shared = not {"outcome", "estimand"} & set(outer)  # different targets have scales of their own
    for axes, members in zip(grid, sorted(groups.values(), key=lambda rows: int(rows[0])), strict=False):
        scale = slice(None) if shared else members
        limits = robust_limits(values[:, scale].ravel(), errors[:, scale].ravel(), ideal)
        axes.axhline(ideal, color="grey", linewidth=0.8)
        for i, name in enumerate(by_name):
            at = np.arange(len(members)) + 0.6 * ((i + 0.5) / len(by_name) - 0.5)
            own = look(name, estimators)
            axes.errorbar(
                at, values[i, members], 2 * errors[i, members], linestyle="", markersize=4.5, elinewidth=0.9, **own
            )
            mark_beyond(axes, at, values[i, members], limits, own["color"])
        ticks = ["\n".join(shortened(str(level), 16) for level in factors.loc[k, inner]) for k in members]
        axes.set_xticks(range(len(members)), ticks, fontsize=8, rotation=90 * (len(members) > 8))
        axes.set(title=_title(factors.loc[members[0], outer].to_dict()), xlabel=" and ".join(inner), ylim=limits)
        axes.grid(axis="x", visible=False)
    for axes in grid[len(groups) :]:
        axes.remove()
    figure.supylabel(label, fontsize=9)
    add_legend(figure, list(by_name), estimators)
    return figure


def nested_loop(
    measure: str, by_name: Mapping[str, Measured], factors: pd.DataFrame, estimators: Sequence[str]
) -> Figure:
    """All scenarios along one axis, above the levels that each has."""
    label, _, ideal = axis_of(measure)
    values, errors = _arrays(measure, by_name)
    key_height = 0.26 * max(factors.shape[1], 1)
    figure = Figure(figsize=(min(14, max(8, 3 + 0.5 * len(factors))), max(4, 0.2 * len(by_name)) + key_height))
    axes, key = figure.subplots(2, sharex=True, height_ratios=[3.8, key_height])
    at = np.arange(len(factors))
    limits = robust_limits(values.ravel(), errors.ravel(), ideal)
    axes.axhline(ideal, color="grey", linewidth=0.8)
    for name, value, error in zip(by_name, values, errors, strict=True):
        own = look(name, estimators)
        axes.hlines(value, at - 0.5, at + 0.5, own["color"], linewidth=1)
        axes.vlines(at[1:] - 0.5, value[:-1], value[1:], own["color"], linewidth=0.4)
        axes.errorbar(at, value, 2 * error, linestyle="", markersize=3.5, elinewidth=0.8, **own)
        mark_beyond(axes, at, value, limits, own["color"])
    axes.set(ylabel=label, ylim=limits, xticks=[], xlim=(-0.5, len(factors) - 0.5))
    for row, (_, levels) in enumerate(factors.items()):
        starts = np.flatnonzero(levels.ne(levels.shift()))
        for k, (start, stop) in enumerate(zip(starts, [*starts[1:], len(levels)], strict=True)):
            key.barh(row, stop - start, 0.9, start - 0.5, color=("#e6e6e6", "#f5f5f5")[k % 2])
            room = int(figure.get_figwidth() * 13 * (stop - start) / len(levels))
            if room > 1:
                key.text(
                    (start + stop - 1) / 2, row, shortened(levels[start], room), ha="center", va="center", fontsize=7
                )
    key.set_yticks(range(factors.shape[1]), [shortened(str(name), 20) for name in factors], fontsize=8)
    key.set_ylim(max(factors.shape[1], 1) - 0.5, -0.5)
    key.grid(False)
    key.spines[:].set_visible(False)
    add_legend(figure, list(by_name), estimators)
    return figure

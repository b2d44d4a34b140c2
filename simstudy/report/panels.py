"""Kinds of figure that several papers use."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from simstudy.core.errors import NotInRunError
from simstudy.report.findings.ranking import area_rmse
from simstudy.results.axes import axis_of
from simstudy.results.plots import style
from simstudy.results.plots.sheet import Sheet
from simstudy.results.plots.sizes import DOUBLE, LINE, SINGLE, fitted, text_width
from simstudy.results.plots.style import add_legend, journal_figure
from simstudy.results.results import Results

__all__ = [
    "DOUBLE",
    "SINGLE",
    "add_legend",
    "area_profiles",
    "box_panel",
    "factor_panels",
    "journal_figure",
    "look",
    "time_against_rmse",
]

_TAIL = 0.005  # the share of values at each end that may not stretch an axis
_LINEAR_UP_TO = 300  # %
_LINES: dict[str, dict[str, Any]] = {
    "dotted": {"linestyle": ":", "linewidth": 1.2},
    "dashed": {"linestyle": "--", "linewidth": 1},
    "thin": {"linewidth": 0.7},
    "thick": {"linewidth": 1.7},
}


def look(estimator: str, results: Results) -> dict[str, Any]:
    """The colour and marker that an estimator has in every figure of a run."""
    if estimator not in results.estimators:
        raise NotInRunError(f"The run has no estimator '{estimator}'.")
    return style.look(estimator, results.estimators)


def factor_panels(
    results: Results, measure: str, level: str, estimators: Sequence[str], labels: Mapping[str, str] | None = None
) -> Figure:
    """A panel for each level of a grid's first two factors, with the others along the axis."""
    if not estimators:
        raise NotInRunError("The run has none of the figure's estimators.")
    return results.plot(measure, "panels", level=level, estimators=estimators, labels=labels)


def box_panel(axes: Axes, values: Mapping[str, pd.Series], results: Results, named: bool = True) -> None:
    """A box for each estimator. A few wild values are counted at the edge, so that they do not flatten the rest."""
    columns = [column.dropna().to_numpy() for column in values.values()]
    _draw_boxes(axes, columns, [look(name, results)["color"] for name in values])
    names = [fitted(name, 0.9) for name in values] if named else []
    slot = axes.get_position().width * axes.get_figure(root=True).get_figwidth() / len(columns)  # type: ignore[union-attr]
    axes.set_xticks(range(1, len(names) + 1), names, rotation=90 * any(text_width(name) > slot for name in names))
    axes.set_xlim(0.5, len(columns) + 0.5)
    axes.grid(axis="x", visible=False)
    if not (filled := [column for column in columns if len(column)]):
        return
    ends = np.array([np.quantile(column, [_TAIL, 1 - _TAIL]) for column in filled])
    margin = np.ptp(ends) / 2
    low = ends.min() - margin
    high = ends.max() + margin
    inside = np.concatenate([column[(low <= column) & (column <= high)] for column in filled])
    padding = 0.1 * np.ptp(inside) or 1
    low = inside.min() - padding
    high = inside.max() + padding
    axes.set_ylim(low, high)
    for position, column in enumerate(columns, 1):
        for count, edge, arrow, align in (
            ((column > high).sum(), 1, "▲", "top"),
            ((column < low).sum(), 0, "▼", "bottom"),
        ):
            if count:
                where = axes.get_xaxis_transform()
                axes.text(position, edge, f"{arrow}{count}", transform=where, ha="center", va=align)


def _draw_boxes(axes: Axes, columns: Sequence[np.ndarray], colours: Sequence[str]) -> None:
    """Tukey's boxes, as three artists in all. matplotlib's `boxplot` makes seven for each box."""
    boxes, lines, far, faces = [], [], [], []
    for at, (column, colour) in enumerate(zip(columns, colours, strict=True), 1):
        if not len(column):
            continue
        (box,) = cbook.boxplot_stats(column)
        left, right = at - 0.3, at + 0.3
        boxes.append([(left, box["q1"]), (right, box["q1"]), (right, box["q3"]), (left, box["q3"])])
        faces.append(0.55 + 0.45 * np.array(to_rgb(colour)))  # pale, so that the median shows
        lines += [[(left, box["med"]), (right, box["med"])]]
        lines += [[(at, box["q1"]), (at, box["whislo"])], [(at, box["q3"]), (at, box["whishi"])]]
        far += [(at, value) for value in box["fliers"]]
    axes.add_collection(PolyCollection(boxes, facecolors=faces, edgecolors="black", linewidths=0.6))
    axes.add_collection(LineCollection(lines, colors="black", linewidths=1))
    axes.plot(*np.reshape(far, (-1, 2)).T, ".", markersize=3, markeredgewidth=0, color="#555555")
    axes.locator_params(axis="y", nbins=5)


def area_profiles(
    results: Results,
    measures: Sequence[str],
    lines: Mapping[str, str],
    label: str,
    scenarios: Mapping[str, str] | None = None,
    outcome: str | None = None,
    estimand: str | None = None,
) -> Figure:
    """Measures by area, a row for each, with bands of two Monte Carlo errors.

    `lines` gives each estimator's line: dotted, dashed, thin or thick. `scenarios` gives each column's title.
    """
    columns: Mapping[Any, str] = scenarios or {None: ""}
    lines = {**lines, **dict.fromkeys(results.manifest.added, "thin")}
    figure = journal_figure(0.4 + 1.9 * len(measures))
    grid = figure.subplots(len(measures), len(columns), sharex=True, sharey="row", squeeze=False)
    for row, measure in zip(grid, measures, strict=True):
        title, factor, ideal = axis_of(measure)
        drawn = []
        for axes, scenario in zip(row, columns, strict=True):
            labels = results.areas(scenario).index
            areas = np.arange(len(labels))
            axes.axhline(ideal, color="grey", linewidth=0.6)
            for name, line in lines.items():
                profile = factor * results.measure(
                    measure, name, "area", scenario=scenario, outcome=outcome, estimand=estimand
                )
                own = look(name, results)
                axes.plot(areas, profile.value, markersize=3, label=name, **_LINES[line], **own)
                band = profile.value - 2 * profile.mcse, profile.value + 2 * profile.mcse
                axes.fill_between(areas, *band, color=own["color"], alpha=0.15, linewidth=0)
                drawn.append(profile.value)
        if (np.abs(drawn) > _LINEAR_UP_TO).any():
            row[0].set_yscale("symlog", linthresh=10)
            row[0].yaxis.set_major_formatter("{x:,.0f}")
            row[0].set_ylim(2 * min(np.nanmin(drawn), 0), 2 * max(np.nanmax(drawn), 0))
            title += "\n(log scale beyond 10)"
        row[0].set_ylabel(title)
    for top, bottom, heading in zip(grid[0], grid[-1], columns.values(), strict=True):
        top.set_title(heading)
        bottom.set_xlabel(label)
        _area_ticks(bottom, [fitted(area, 0.8) for area in labels], (DOUBLE - 0.9) / len(columns) - 0.1)
    add_legend(figure, grid[0, 0].get_lines()[1:], [fitted(name, 2.4) for name in lines], key_length=3.5)
    return figure


def _area_ticks(axes: Axes, labels: Sequence[str], room: float) -> None:
    """As many of the areas' labels as fit along so many inches. Long ones stand upright."""
    widest = max(map(text_width, labels))
    is_upright = widest > 3 * LINE
    step = int(np.ceil((LINE if is_upright else widest + 0.04) * len(labels) / room))
    axes.set_xticks(range(0, len(labels), step), labels[::step], rotation=90 * is_upright)
    axes.set_xlim(-0.5, len(labels) - 0.5)


def time_against_rmse(results: Results) -> Figure:
    """A panel for each scenario of a run with `time_estimators`. Both axes are logarithmic."""
    if not (times := results.manifest.milliseconds):
        raise NotInRunError("The run did not time its estimators.")
    columns = min(len(times), 3)
    rows = -(-len(times) // columns)
    figure = journal_figure(0.4 + 2.3 * rows)
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False).ravel()
    for axes, (scenario, own) in zip(panels, times.items(), strict=False):
        rmse = {name: area_rmse(results, name, scenario) for name in own}
        best = min(rmse, key=lambda name: np.nan_to_num(rmse[name].value, nan=np.inf))
        for name in own:
            ratio = rmse[name] / rmse[best]
            axes.errorbar(own[name], ratio.value, 2 * ratio.mcse, markersize=4, elinewidth=0.8, **look(name, results))
        room = (DOUBLE - 0.4) / columns - 0.35
        axes.set(title=f"{fitted(scenario, room)}\n{fitted(f'Smallest: {best}', room)}", xscale="log", yscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_yticks([x for x in (1, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000) if x < axes.get_ylim()[1]])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    for axes in panels[len(times) :]:
        axes.remove()
    figure.supxlabel("Milliseconds for a sample")
    figure.supylabel("RMSE over the smallest")
    Sheet(results.estimators).legend(figure, results.estimators)
    return figure

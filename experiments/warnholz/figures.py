"""The box plots of sections 6.1 and 6.3, with the published ones beside ours."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy import Results
from simstudy.report import Drawing
from simstudy.report.panels import add_legend, box_panel, journal_figure

from .published import Box, boxes
from .statistics import CASES, ESTIMATORS, by_area

_MEASURES = {"relative_rmse": ("rrmspe", "RRMSPE"), "relative_bias": ("bias", "Relative bias")}
_COLOUR = "#B34700"
_BESIDE = 0.45  # how far to the right of our box the published one stands


def _draw_published(axes: Axes, position: float, box: Box) -> None:
    axes.plot([position] * 2, [box.lower, box.upper], color=_COLOUR, linewidth=0.9)
    axes.plot(position, box.median, "D", color=_COLOUR, markersize=2)
    axes.plot([position] * len(box.points), box.points, "x", color=_COLOUR, markersize=2.5, markeredgewidth=0.6)


def _box_plots(results: Results, study: int, measure: str) -> Figure:
    names, cases = ESTIMATORS[study], CASES[study]
    figure = journal_figure(1.2 + 1.4 * len(cases))
    panels = figure.subplots(len(cases))
    for axes, case in zip(panels, cases, strict=True):
        ours = {name: pd.Series(by_area(results, measure, study, case, name).value) for name in names}
        box_panel(axes, ours, results, named=axes is panels[-1])
        published = [boxes(study)[measure, case, name] for name in names]
        for position, box in enumerate(published, 1):
            _draw_published(axes, position + _BESIDE, box)
        values = [value for box in published for value in (box.lower, box.upper, *box.points)]
        padding, (low, high) = 0.05 * (max(values) - min(values)), axes.get_ylim()
        axes.set_ylim(min(low, min(values) - padding), max(high, max(values) + padding))
        axes.set(title=case, xlim=(0.5, len(names) + 0.7))
    figure.supylabel(f"{_MEASURES[measure][1]} (%)")
    keys = [
        Line2D([], [], color=_COLOUR, marker="D", markersize=3, linewidth=0.9),
        Line2D([], [], color=_COLOUR, marker="x", markersize=4, linestyle=""),
    ]
    add_legend(figure, keys, ["Published median and quartiles", "Published single areas"], key_length=2)
    return figure


DRAWINGS = [
    Drawing(
        f"study{study}_{name}",
        f"Study {study}. {words} of the 40 areas in each case. The boxes are ours, and the thesis's figures stand to "
        "the right of each.",
        partial(_box_plots, study=study, measure=measure),
    )
    for study in ESTIMATORS
    for measure, (name, words) in _MEASURES.items()
]

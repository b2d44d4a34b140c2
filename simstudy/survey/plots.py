"""Plots of one target's estimates from a real sample. `rows` are the areas' rows of estimates.csv."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.core.errors import NotInRunError
from simstudy.results.plots.limits import mark_beyond, robust_limits
from simstudy.results.plots.overview import name_ticks
from simstudy.results.plots.sheet import Sheet
from simstudy.results.plots.sizes import DOUBLE

_MOST_NAMED = 38  # areas


def estimates_by_area(rows: pd.DataFrame) -> Figure:
    names = list(rows["estimator"].unique())
    areas = rows["area"].unique()
    few = len(areas) <= _MOST_NAMED
    order = rows.groupby("area", sort=False)["estimate"].median().rank(method="first", na_option="bottom") - 1
    sheet = Sheet(names)
    figure = sheet.figure(3.8)
    axes = figure.subplots()
    middle = rows["estimate"].dropna().median()
    half = (rows["upper"] - rows["lower"]).to_numpy() / 4 * few
    limits = robust_limits(rows["estimate"].to_numpy(), half, middle if np.isfinite(middle) else 0)
    for i, name in enumerate(names):
        own = rows[rows["estimator"] == name]
        style = sheet.look(name)
        at = order[own["area"]].to_numpy() + few * 0.7 * ((i + 0.5) / len(names) - 0.5)
        axes.plot(at, own["estimate"], linestyle="", markersize=3.5 if few else 2.5, **style)
        if few:
            axes.vlines(at, own["lower"], own["upper"], style["color"], linewidth=0.8)
        mark_beyond(axes, at, own["estimate"].to_numpy(), limits, style)
    if few:
        name_ticks(axes, [[label] for label in order.sort_values().index], DOUBLE - 0.9, sheet)
    axes.set(
        xlabel="Areas, from the smallest estimate up",
        ylabel="Estimate" + (", with its interval" if few else ""),
        ylim=limits,
    )
    sheet.legend(figure, names)
    return figure


def cv_by_sample_size(rows: pd.DataFrame) -> Figure:
    sheet = Sheet(list(rows["estimator"].unique()))
    rows = rows.dropna(subset="cv")
    if rows.empty:
        raise NotInRunError("No estimator gave an MSE.")
    figure = sheet.figure(3.2)
    axes = figure.subplots()
    limits = robust_limits(100 * rows["cv"].to_numpy(), np.zeros(len(rows)), 0)
    for name, own in rows.groupby("estimator", sort=False):
        style = sheet.look(str(name))
        cv = 100 * own["cv"].to_numpy()
        axes.plot(own["n"], cv, linestyle="", markersize=4, **style)
        mark_beyond(axes, own["n"].to_numpy(), cv, limits, style)
    axes.set(xlabel="The area's sample size", ylabel="Estimated CV (%)", ylim=limits)
    sheet.legend(figure, list(rows["estimator"].unique()))
    return figure

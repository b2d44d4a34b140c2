"""Plots of one target's estimates from a real sample. `rows` are the areas' rows of estimates.csv."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.core.errors import NotInRunError
from simstudy.results.plots.style import add_legend, look, mark_beyond, robust_limits, shortened

_MOST_NAMED = 40  # areas


def estimates_by_area(rows: pd.DataFrame) -> Figure:
    names = list(rows["estimator"].unique())
    areas = rows["area"].unique()
    few = len(areas) <= _MOST_NAMED
    order = rows.groupby("area", sort=False)["estimate"].median().rank(method="first", na_option="bottom")
    figure = Figure(figsize=(9, 4.6))
    axes = figure.subplots()
    middle = rows["estimate"].dropna().median()
    half = (rows["upper"] - rows["lower"]).to_numpy() / 4 * few
    limits = robust_limits(rows["estimate"].to_numpy(), half, middle if np.isfinite(middle) else 0)
    for i, name in enumerate(names):
        own = rows[rows["estimator"] == name]
        style = look(name, names)
        at = order[own["area"]].to_numpy() + few * 0.7 * ((i + 0.5) / len(names) - 0.5)
        axes.plot(at, own["estimate"], linestyle="", markersize=4 if few else 2.5, **style)
        if few:
            axes.vlines(at, own["lower"], own["upper"], style["color"], linewidth=0.8)
        mark_beyond(axes, at, own["estimate"].to_numpy(), limits, style["color"])
    if few:
        labels = [shortened(label, 18) for label in order.index]
        axes.set_xticks(order.to_numpy(), labels, rotation=90 * (max(map(len, labels)) > 2))
    axes.set(
        xlabel="Areas, from the smallest estimate up",
        ylabel="Estimate" + (", with its interval" if few else ""),
        ylim=limits,
    )
    add_legend(figure, names, names)
    return figure


def cv_by_sample_size(rows: pd.DataFrame) -> Figure:
    every = list(rows["estimator"].unique())
    rows = rows.dropna(subset="cv")
    if rows.empty:
        raise NotInRunError("No estimator gave an MSE.")
    figure = Figure(figsize=(8, 4.2))
    axes = figure.subplots()
    limits = robust_limits(100 * rows["cv"].to_numpy(), np.zeros(len(rows)), 0)
    for name, own in rows.groupby("estimator", sort=False):
        style = look(str(name), every)
        cv = 100 * own["cv"].to_numpy()
        axes.plot(own["n"], cv, linestyle="", markersize=4, alpha=0.8, **style)
        mark_beyond(axes, own["n"].to_numpy(), cv, limits, style["color"])
    axes.set(xlabel="The area's sample size", ylabel="Estimated CV (%)", ylim=limits)
    add_legend(figure, list(rows["estimator"].unique()), every)
    return figure

"""Elliott. docs/studies/elliott.md gives our readings of the slides."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy import Results
from simstudy.report import Cell, Drawing, Paper, Table, measure
from simstudy.report.panels import factor_panels, journal_figure

from .claims import CLAIMS

_SHOWN_UNITS = 4000
_LABELS = {
    **{"f": "Weight and outcome", "none": "Unrelated", "cubic": "Cubic"},
    **{"spread": "Spread of weights", "low": "Low", "high": "High"},
    **{"z": "Distribution of z", "common": "Common", "by_area": "By area"},
    "area_variance": "Area variance",
}


class _View(NamedTuple):
    """One of the slides' plots, which is also a table."""

    title: str
    measure: str
    weighted: bool
    against: float


_VIEWS = {
    "relative_mse": _View("Median MSE relative to PR's", "mse_vs_reference", False, 1),
    "median_bias": _View("Median bias", "bias", False, 0),
    "mse_ratio": _View("Median ratio of estimated to true MSE", "mse_ratio", False, 1),
    "mse_ratio_weighted": _View(
        "Median ratio of estimated to true MSE, with weighted variance components", "mse_ratio", True, 1
    ),
}


def _estimators(results: Results, view: _View) -> list[str]:
    left_out = results.manifest.reference if view.measure == "mse_vs_reference" else None
    return [name for name in results.estimators if name.endswith("-w") == view.weighted and name != left_out]


def tables(results: Results) -> list[Table]:
    records, made = results.manifest.scenarios, []
    for name, view in _VIEWS.items():
        cells = [
            Cell(
                tuple(record.factors.values()),
                (x,),
                measure(view.measure, x, "median", scenario=record.name),
                against=view.against,
                measure=view.title,
            )
            for record in records
            for x in _estimators(results, view)
        ]
        note = "Medians are over the areas."
        made.append(Table(name, view.title, tuple(records[0].factors), cells, note=note, labels=_LABELS))
    return made


def _by_scenario(results: Results, view: _View) -> Figure:
    return factor_panels(results, view.measure, "median", _estimators(results, view), _LABELS)


def _weight_and_outcome(results: Results) -> Figure:
    figure = journal_figure(4.4)
    for row, f in zip(figure.subplots(2, 2, sharex="col", sharey=True), ("none", "cubic"), strict=True):
        for axes, spread in zip(row, ("low", "high"), strict=True):
            units = results.units(["pi", "y"], scenario=results.scenarios(f=f, spread=spread)[0]).sort_values("pi")
            # The few units with the smallest weights carry f, so they are all shown.
            shown = units.iloc[
                [*range(0, len(units) - 100, len(units) // _SHOWN_UNITS + 1), *range(-min(100, len(units)), 0)]
            ]
            axes.scatter(1 / shown["pi"], shown["y"], s=3, color="#999999", alpha=0.5, linewidths=0, rasterized=True)
            classes = units.assign(weight=1 / units["pi"]).groupby(pd.cut(np.log(units["pi"]), 15), observed=True)
            means = classes.mean()
            margin = 2 * classes["y"].sem()
            axes.errorbar(means["weight"], means["y"], margin, color="#882255", linewidth=1, marker="o", markersize=3)
            axes.set(xscale="log", title=f"f = {f}, spread = {spread}", xlabel="Weight", ylim=(-6, 7))
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.locator_params(axis="x", numticks=5)
            axes.minorticks_off()
        row[0].set_ylabel("Outcome")
    return figure


PAPER = Paper(
    "The effect of extreme design weights on small area estimates",
    "A reproduction of the slides of that title by Michael Elliott. Their plots are lost, so only their findings in "
    "words are checked. They do not say how weight strata are cut: population quantiles were chosen partly because "
    "they give the slides' finding for NPAR.",
    tables,
    [
        Drawing(
            "weight_and_outcome",
            "Weight against outcome, with a common z and an area variance of 1: an even selection of the population's "
            "units, and the 100 with the smallest weights. The line joins all units' means in classes of weight.",
            _weight_and_outcome,
        ),
        *(
            Drawing(name, f"{view.title}, with bars of two Monte Carlo errors.", partial(_by_scenario, view=view))
            for name, view in _VIEWS.items()
        ),
    ],
    CLAIMS,
    authors="Elliott",
)

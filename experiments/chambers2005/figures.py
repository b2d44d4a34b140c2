"""Figures 1 to 6, drawn from the paper's captions."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from simstudy import Results
from simstudy.report import Drawing
from simstudy.report.panels import SINGLE, add_legend, area_profiles, box_panel, journal_figure

from .published import OUTLIER_ABOVE, OUTLIER_REGION
from .statistics import without_outlier

_BOXES = ("FEW", "RIW", "RIP", "RSW", "RSP")
_THOUSANDS = "Mean costs (A$ thousand)"


def _scatter(results: Results) -> Figure:
    farms = results.units(["zone", "poststratum", "size", "TCC"])
    zones = farms.groupby("zone", observed=True)
    figure = journal_figure(0.3 + 1.9 * len(zones))
    for row, (_, zone) in zip(figure.subplots(len(zones), 2, squeeze=False), zones, strict=True):
        parts = {str(name): part for name, part in zone.groupby("poststratum", observed=True)}
        for axes, name in zip(row, sorted(parts, reverse=True), strict=False):
            part = parts[name]
            size = part["size"].to_numpy()
            cost = part["TCC"].to_numpy() / 1000
            distinct = part[["size", "TCC"]].drop_duplicates().to_numpy() / [1, 1000]
            shown = distinct[distinct[:, 1] <= OUTLIER_ABOVE / 1000]
            axes.plot(*shown.T, ".", markersize=2.5, color="#0072B2", alpha=0.6)
            ends = np.array([size.min(), size.max()])
            axes.plot(ends, np.polyval(np.polyfit(size, cost, 1), ends), color="black", linewidth=1)
            beyond = " (the outlier is off the scale)" if len(shown) < len(distinct) else ""
            axes.set_title(f"{name}{beyond}")
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.locator_params(nbins=4)
    figure.supxlabel("Farm area (ha)")
    figure.supylabel("Costs (A$ thousand)")
    return figure


def _regions(results: Results, first: int, last: int) -> Figure:
    estimates = {name: results.estimates(name) / 1000 for name in (*_BOXES, *results.manifest.added)}
    truth = results.truth().iloc[first - 1 : last] / 1000
    figure = journal_figure(4.2)
    panels = figure.subplots(2, 3).ravel()
    for k, (axes, (region, value)) in enumerate(zip(panels, truth.items(), strict=False)):
        is_lowest = k + 3 >= len(truth)  # in its column
        box_panel(axes, {name: table[region] for name, table in estimates.items()}, results, named=is_lowest)
        axes.axhline(value, color="black", linestyle=":", linewidth=1)
        axes.set_title(f"Region {region}")
    for axes in panels[len(truth) :]:
        axes.remove()
    figure.supylabel(_THOUSANDS)
    return figure


def _without_outlier(results: Results) -> Figure:
    farms = results.units(["region", "TCC"])
    costs = farms.loc[farms["region"].astype(str) == OUTLIER_REGION, "TCC"]
    clean = without_outlier(results)
    figure = journal_figure(2.6, SINGLE)
    axes = figure.subplots()
    box_panel(
        axes,
        {name: clean.estimates(name)[OUTLIER_REGION] / 1000 for name in (*_BOXES, *results.manifest.added)},
        results,
    )
    axes.axhline(costs.mean() / 1000, color="black", linestyle=":", linewidth=1, label="Mean with the outlier")
    axes.axhline(
        costs[costs <= OUTLIER_ABOVE].mean() / 1000, color="black", linestyle="--", linewidth=1, label="Without it"
    )
    axes.set(ylabel=_THOUSANDS)
    add_legend(figure, *axes.get_legend_handles_labels(), key_length=2)
    return figure


def _profiles(lines: dict[str, str]) -> partial[Figure]:
    return partial(area_profiles, measures=("relative_bias", "relative_rmse"), lines=lines, label="Region")


_PROFILE = "Relative bias and RMSE by region under SizeZone*Area, with bands of two Monte Carlo errors."

DRAWINGS = [
    Drawing(
        "figure1",
        "Figure 1. Costs against area for the population's distinct farms. Rows are zones, with the smaller "
        "farms on the left. Each line is the least squares fit to all of the poststratum's farms.",
        _scatter,
    ),
    *(
        Drawing(
            f"figure2{letter}",
            f"Figure 2{letter}. Estimates for regions {first} to {min(first + 5, 29)} under SizeZone*Area: weighting "
            "(W) and prediction (P) with fixed effects (FE), random intercepts (RI) and random slopes (RS). The "
            "dotted line is the true mean. A number at a panel's edge counts the estimates beyond it.",
            partial(_regions, first=first, last=first + 5),
        )
        for letter, first in zip("abcde", range(1, 30, 6), strict=True)
    ),
    Drawing(
        "figure3",
        "Figure 3. Estimates for region 21, without the samples that hold the outlier.",
        _without_outlier,
    ),
    Drawing(
        "figure4",
        f"Figure 4. The three weightings. {_PROFILE}",
        _profiles({"FEW": "dotted", "RIW": "dashed", "RSW": "thin"}),
    ),
    Drawing(
        "figure5",
        f"Figure 5. Prediction and weighting with random intercepts. {_PROFILE}",
        _profiles({"RIP": "dashed", "RIW": "thin"}),
    ),
    Drawing(
        "figure6",
        f"Figure 6. Prediction and weighting with random slopes. {_PROFILE}",
        _profiles({"RSP": "dashed", "RSW": "thin"}),
    ),
]

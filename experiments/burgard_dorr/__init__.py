"""Burgard and Dörr. docs/studies/burgard_dorr.md gives our readings of the paper."""

import numpy as np
from matplotlib.figure import Figure

from simstudy import Results
from simstudy.report import Drawing, Paper
from simstudy.report.panels import add_legend, journal_figure, look

from .claims import CLAIMS
from .tables import DESIGNS, RESPONSES, scenario, tables


def _bias_by_domain(results: Results) -> Figure:
    figure = journal_figure(5.2)
    grid = figure.subplots(2, 2, sharey="row", sharex="row")
    names = [name for name in results.estimators if name not in ("wUL-7", "wUL-10", "YR-normalised", "LGREG")]
    for row, (response, outcome) in zip(grid, RESPONSES.items(), strict=True):
        for axes, (design, title) in zip(row, DESIGNS.items(), strict=True):
            where = scenario(design, response)
            truth = results.truth(scenario=where).to_numpy()
            axes.axhline(0, color="grey", linewidth=0.8)
            for name in names:
                bias = 100 * results.measure("relative_bias", name, "area", scenario=where)
                style = {"linestyle": "", "markersize": 3, "elinewidth": 0.4, **look(name, results)}
                axes.errorbar(truth, bias.value, 2 * np.nan_to_num(bias.mcse), label=name, **style)
            axes.set(title=f"{title} design, {outcome.lower()} outcome", xlabel="The domain's true mean")
        row[0].set_ylabel("Relative bias (%)")
    add_legend(figure, [bars[0] for bars in grid[0, 0].containers], names)
    return figure


PAPER = Paper(
    "Survey-weighted unit-level small area estimation",
    "A reproduction of the paper of that title by Jan Pablo Burgard and Patricia Dörr.",
    tables,
    [
        Drawing(
            "bias_by_domain",
            "Each domain's relative bias, with bars of two Monte Carlo errors. The mixed-model estimators shrink "
            "towards the middle, and the informative design lifts them all.",
            _bias_by_domain,
        )
    ],
    CLAIMS,
    authors="Burgard and Dörr",
)

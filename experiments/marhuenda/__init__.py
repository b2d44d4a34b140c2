"""Marhuenda, Molina, Morales and Rao (2017). docs/studies/marhuenda.md gives the design, and what reproduces."""

import csv
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Drawing, Paper, Statistic, Table
from simstudy.report.panels import add_legend, journal_figure, look

SDS = (0, 0.025, 0.05, 0.1, 0.15, 0.2)


class Series(NamedTuple):
    """A panel of Figure 1. Its targets are the things whose effects' standard deviation it varies."""

    level: str
    panel: str
    fixed: str  # the other standard deviation, in words
    top: float  # where our plot cuts off the largest MSEs

    def scenario(self, sd: float) -> str:
        sds = (sd, 0.1) if self.level == "domain" else (0.05, sd)
        return "d{:03.0f}_s{:03.0f}".format(*(1000 * own for own in sds))

    def mse(self, results: Results, estimator: str, sd: float) -> Measured:
        """Times 10,000, and averaged over the targets. The subdomains are the study's areas."""
        over = "domain" if self.level == "domain" else None
        return 1e4 * results.measure("mse", estimator, "mean", area=over, scenario=self.scenario(sd))

    def ratios(self, results: Results, estimator: str, other: str) -> Measured:
        return Measured.stack([self.mse(results, estimator, sd) / self.mse(results, other, sd) for sd in SDS])

    def ratio_at(self, sd: float, estimator: str, other: str) -> Statistic:
        return lambda results: self.mse(results, estimator, sd) / self.mse(results, other, sd)


DOMAINS = Series("domain", "a", "the subdomains' effects have the standard deviation 0.1", 30)
SUBDOMAINS = Series("subdomain", "b", "the domains' effects have the standard deviation 0.05", 60)
SERIES = (DOMAINS, SUBDOMAINS)


def _published(series: Series) -> dict[tuple[str, float], str]:
    """By estimator and standard deviation. The values that the paper's plot cuts off are not among them."""
    with Path(__file__).with_name("figure1.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["level"] == series.level]
    return {(row["estimator"], float(row[f"{series.level}_sd"])): row["mse_times_10000"] for row in rows}


def _table(results: Results, series: Series) -> Table:
    published, heading = _published(series), f"Standard deviation of the {series.level}s' effects"
    cells = [
        Cell(
            (estimator,),
            (heading, f"{sd:g}"),
            partial(series.mse, estimator=estimator, sd=sd),
            published.get((estimator, sd)),
            measure=f"MSE of {series.level}s × 10,000",
            case=f"{sd:g}",
        )
        for estimator in results.estimators
        for sd in SDS
    ]
    title = f"Figure 1{series.panel}: the MSE of the {series.level}s' poverty rates, times 10,000"
    note = f"Here {series.fixed}. A figure that the paper's plot cuts off has no published value."
    return Table(f"figure1{series.panel}", title, ("Estimator",), cells, note=note)


def _panel(axes: Axes, results: Results, series: Series) -> None:
    for estimator in results.estimators:
        values = [series.mse(results, estimator, sd).value for sd in SDS]
        axes.plot(SDS, values, markersize=4, linewidth=0.8, label=estimator, **look(estimator, results))
    published = _published(series)
    axes.plot(
        [sd for _, sd in published], list(map(float, published.values())), "k+", markersize=7, markeredgewidth=0.6
    )
    axes.set(xlabel=f"Standard deviation of the {series.level}s' effects", ylabel="MSE × 10,000", ylim=(0, series.top))
    axes.set_title(f"({series.panel}) {series.level.title()}s")


def _figure(results: Results) -> Figure:
    figure = journal_figure(3.2)
    panels = figure.subplots(1, 2)
    for axes, series in zip(panels, SERIES, strict=True):
        _panel(axes, results, series)
    add_legend(figure, panels[0].get_lines(), [*results.estimators, "Published"], key_length=2)
    return figure


def _largest_loss_of_both_effects(results: Results) -> Measured:
    ratios = [series.ratios(results, "EBtwo", other).max() for series in SERIES for other in ("EBdom", "EBsdo")]
    return Measured.stack(ratios).max()


def _smallest_loss_of_ell(results: Results) -> Measured:
    ratios = [series.ratios(results, "ELL", other).min() for series in SERIES for other in ("EBtwo", "EBdom", "EBsdo")]
    return Measured.stack(ratios).min()


_RATIO, _LARGEST = "the ratio of their mean MSEs", "the largest ratio of their mean MSEs"
CLAIMS = [
    Claim(
        "EBtwo is never much worse than a model with one effect", _LARGEST, _largest_loss_of_both_effects, below=1.05
    ),
    Claim(
        "Where the domains have no effects, EBtwo loses almost nothing to EBsdo",
        _RATIO,
        DOMAINS.ratio_at(0, "EBtwo", "EBsdo"),
        below=1.03,
    ),
    Claim(
        "Where the subdomains have no effects, EBtwo loses almost nothing to EBdom",
        _RATIO,
        SUBDOMAINS.ratio_at(0, "EBtwo", "EBdom"),
        below=1.03,
    ),
    Claim(
        "For domains, EBdom is about as good as EBtwo",
        _LARGEST,
        lambda results: DOMAINS.ratios(results, "EBdom", "EBtwo").max(),
        below=1.05,
    ),
    Claim(
        "For domains, EBsdo is far worse than EBtwo where the domains' effects are largest",
        _RATIO,
        DOMAINS.ratio_at(0.2, "EBsdo", "EBtwo"),
        above=1.25,
    ),
    Claim(
        "For subdomains, EBdom is far worse than EBtwo where the subdomains' effects are largest",
        _RATIO,
        SUBDOMAINS.ratio_at(0.2, "EBdom", "EBtwo"),
        above=1.25,
    ),
    Claim(
        "ELL is worse than all three EB predictors, even where its model is true",
        "the smallest ratio of their mean MSEs",
        _smallest_loss_of_ell,
        above=1,
    ),
]

PAPER = Paper(
    "Poverty mapping under a twofold nested error model",
    "A reproduction of Marhuenda, Molina, Morales and Rao (2017), Journal of the Royal Statistical Society A 180, "
    "1111–1136, section 6, case I. Nothing was fitted. The published figures are read from their Figure 1. "
    "Hajek is their direct estimator.",
    lambda results: [_table(results, series) for series in SERIES],
    [
        Drawing(
            "figure1",
            "Their Figure 1: the mean MSE of the poverty rate. The lines are ours, and the crosses are the paper's. "
            "The largest MSEs are off the plot.",
            _figure,
        )
    ],
    CLAIMS,
    authors="Marhuenda and others (2017)",
)

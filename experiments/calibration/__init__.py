"""Direct and calibration estimators. See docs/studies/calibration.md."""

from collections.abc import Sequence
from functools import partial

from matplotlib.figure import Figure

from simstudy import Measured, Results
from simstudy.report import Drawing, Paper
from simstudy.report.panels import add_legend, area_profiles, journal_figure, look

from .claims import CLAIMS
from .tables import DISTANCES, sizes, tables


def _as_n_grows(results: Results, measure: str, label: str, names: Sequence[str], ideal: float) -> Figure:
    figure = journal_figure(2.8)
    scenarios = sizes(results, "distances")
    names = [*names, *results.manifest.added]
    grid = figure.subplots(1, 2, sharey=True)
    for axes, outcome in zip(grid, ("linear", "curved"), strict=True):
        axes.axhline(ideal, color="grey", linewidth=0.8)
        for k, name in enumerate(names):
            by_size = Measured.stack(
                [results.measure(measure, name, scenario=scenario, outcome=outcome) for scenario in scenarios.values()]
            )
            x = [i + 0.04 * (k - len(names) / 2) for i in range(len(scenarios))]
            axes.errorbar(x, by_size.value, 2 * by_size.mcse, markersize=4, linewidth=0.8, **look(name, results))
        axes.set_xticks(range(len(scenarios)), list(scenarios))
        axes.set(title=f"The {outcome} outcome", xlabel="Sample size")
    grid[0].set(ylabel=label, yscale="log" if measure == "mse_vs_reference" else "linear")
    grid[0].yaxis.set_major_formatter("{x:g}")
    grid[0].yaxis.set_minor_formatter("")
    add_legend(figure, [bars[0] for bars in grid[0].containers], names, key_length=2)
    return figure


DRAWINGS = [
    Drawing(
        "distances",
        "MSE relative to HT's, with bars of two Monte Carlo errors. The five distances merge as the sample grows.",
        partial(
            _as_n_grows,
            measure="mse_vs_reference",
            label="MSE over HT's",
            names=(*DISTANCES, "Ratio", "ModelCalibration"),
            ideal=1,
        ),
    ),
    Drawing(
        "coverage",
        "Coverage of 95% t intervals, with bars of two Monte Carlo errors.",
        partial(_as_n_grows, measure="coverage", label="Coverage", names=("HT", "GREG", "GREG-lecture"), ideal=0.95),
    ),
    Drawing(
        "domains",
        "Mean income by domain, from the smallest domain to the largest, with bands of two Monte Carlo errors.",
        partial(
            area_profiles,
            measures=("relative_rmse", "coverage", "cv_met"),
            lines={"HT": "dotted", "Hajek": "thin", "Hajek-area-df": "dashed", "GREG": "thick"},
            label="Domain",
            scenarios={"domains,domains=planned": "Planned", "domains,domains=unplanned": "Unplanned"},
            estimand="mean",
        ),
    ),
]

PAPER = Paper(
    "Direct and calibration estimators",
    "Our own study of the claims in a lecture on direct estimators for domains. The lecture has no figures to compare.",
    tables,
    DRAWINGS,
    CLAIMS,
)

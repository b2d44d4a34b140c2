"""What the recommended intervals gain in coverage, and pay in width."""

from matplotlib.figure import Figure

from simstudy import Results
from simstudy.report.panels import add_legend, journal_figure

from .claims import RECOMMENDED
from .tables import coverage, relative_width

_KINDS = {
    "Plain": {"color": "#666666", "marker": "o", "markerfacecolor": "white"},
    "Recommended": {"color": "#0072B2", "marker": "D"},
}


def coverage_and_width(results: Results) -> Figure:
    rows = [(plain, name, scenario) for plain, name, scenarios in RECOMMENDED for scenario in scenarios]
    figure = journal_figure(0.6 + 0.18 * len(rows))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, statistic, label, mark in zip(
        panels, (coverage, relative_width), ("Coverage (%)", "Width over that of ± 1.96 RMSE"), (95, 1), strict=True
    ):
        for column, (kind, look) in enumerate(_KINDS.items()):
            figures = [statistic(results, row[column], row[2]) for row in rows]
            values, errors = [own.value for own in figures], [2 * own.mcse for own in figures]
            axes.errorbar(values, range(len(rows)), xerr=errors, ls="", markersize=4, linewidth=0.8, label=kind, **look)
        axes.axvline(mark, color="#B34700", linewidth=0.8)
        axes.set_xlabel(label)
    panels[0].set_yticks(range(len(rows)), [f"{name}, {scenario}" for _, name, scenario in rows])
    panels[0].invert_yaxis()
    add_legend(figure, [bars[0] for bars in panels[0].containers], list(_KINDS))
    return figure

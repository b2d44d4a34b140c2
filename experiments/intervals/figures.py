"""What the recommended intervals gain in coverage, and pay in width."""

from matplotlib.figure import Figure

from simstudy import Results

from .claims import RECOMMENDED
from .tables import coverage, relative_width

_KINDS = {"Plain": ("#777777", "o"), "Recommended": ("#0072B2", "D")}


def coverage_and_width(results: Results) -> Figure:
    rows = [(plain, name, scenario) for plain, name, scenarios in RECOMMENDED for scenario in scenarios]
    figure = Figure(figsize=(9, 4.8))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, statistic, label, mark in zip(
        panels, (coverage, relative_width), ("Coverage (%)", "Width over that of ± 1.96 RMSE"), (95, 1), strict=True
    ):
        for column, (kind, (colour, marker)) in enumerate(_KINDS.items()):
            figures = [statistic(results, row[column], row[2]) for row in rows]
            values, errors = [own.value for own in figures], [2 * own.mcse for own in figures]
            axes.errorbar(values, range(len(rows)), xerr=errors, fmt=marker, color=colour, markersize=4, label=kind)
        axes.axvline(mark, color="#B34700", linewidth=0.8)
        axes.set_xlabel(label)
    panels[0].set_yticks(range(len(rows)), [f"{name}, {scenario}" for _, name, scenario in rows])
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure

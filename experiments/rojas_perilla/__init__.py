"""Rojas-Perilla, Pannier, Schmid and Tzavidis (2020). docs/studies/rojas_perilla.md gives our readings."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Drawing, Paper, Table, published_tables
from simstudy.report.panels import box_panel, journal_figure

SOURCE = (
    "A reproduction of Rojas-Perilla, Pannier, Schmid and Tzavidis (2020), Journal of the Royal Statistical Society A "
    "183, 121–148, section 7. Nothing was fitted, but several constants are readings that differ from the printed ones."
)
SCENARIOS = ("Normal", "Log-scale", "GB2", "Pareto")
_DATA_DRIVEN = ("Log-shift", "Box-Cox", "Dual")
_POVERTY = ("poverty_rate", "poverty_gap")
_INDICATORS = {"poverty_rate": "HCR", "poverty_gap": "PGAP", "quintile_share": "QSR"}
_FIGURE_6 = {"Log-shift": ("9900", "0", "2200", "4300"), "Box-Cox": ("0.91", "0", "0.35", "0.28")}


def _parameters(results: Results, estimator: str, scenario: str) -> pd.Series:
    return results.by_replicate(estimator, scenario=scenario, estimand="poverty_rate")["transformation_parameter"]


def _mean_parameter(results: Results, estimator: str, scenario: str) -> Measured:
    return results.average(_parameters(results, estimator, scenario))


def _as_printed(table: Table) -> Table:
    """Half of Table 7, with the paper's headings and its four decimals."""
    cells = [replace(cell, published=f"{float(cell.published or 0):.4f}") for cell in table.cells]
    measure = "RMSE" if table.title.endswith("RMSE") else "Bias"
    labels = {
        **table.labels,
        **{cell.measure: f"{measure} of {_INDICATORS[cell.column[0]]}" for cell in cells},
        **_INDICATORS,
        **{"rmse": "", "bias": "", "Median of areas": "Median", "Mean of areas": "Mean"},
    }
    title = f"Table 7. {measure} of the predictors, over the areas"
    note = "HCR is the head count ratio, PGAP the poverty gap, and QSR the quintile share ratio."
    return replace(table, title=title, cells=cells, labels=labels, note=note, panels=True)


def _tables(results: Results) -> list[Table]:
    cells = [
        Cell((scenario,), (estimator,), partial(_mean_parameter, estimator=estimator, scenario=scenario), published)
        for estimator in _DATA_DRIVEN
        for scenario, published in zip(SCENARIOS, _FIGURE_6.get(estimator, [None] * 4), strict=True)
    ]
    note = "Ours are means. The paper's are medians, read from its Figure 6, so they are not scored."
    parameters = Table("parameters", "The chosen parameter λ", ("Scenario",), cells, note=note, compared=False)
    return [*map(_as_printed, published_tables(Path(__file__).with_name("table7.csv"))), parameters]


def _figure_6(results: Results) -> Figure:
    figure = journal_figure(4)
    for column, scenario in zip(figure.subplots(2, 4).T, SCENARIOS, strict=True):
        for axes, names in zip(column, (_DATA_DRIVEN[:1], _DATA_DRIVEN[1:]), strict=True):
            box_panel(axes, {name: _parameters(results, name, scenario) for name in names}, results)
        column[0].set_title(scenario)
    figure.supylabel("The chosen parameter λ")
    return figure


def _worst_ratio(
    results: Results, names: tuple[str, ...], other: str, scenario: str, estimands: tuple[str, ...]
) -> Measured:
    """The largest ratio of median RMSEs, over these estimators and estimands."""

    def rmse(name: str, estimand: str) -> Measured:
        return results.measure("rmse", name, "median", scenario=scenario, estimand=estimand)

    return Measured.stack([rmse(name, kind) / rmse(other, kind) for name in names for kind in estimands]).max()


CLAIMS = [
    *(
        Claim(
            f"In the {scenario} scenario, where {other} is right, the data-driven transformations do about as well",
            f"their largest RMSE for the head count over {other}'s",
            partial(_worst_ratio, names=_DATA_DRIVEN, other=other, scenario=scenario, estimands=_POVERTY[:1]),
            below=1.1,
        )
        for scenario, other in (("Normal", "Untransformed"), ("Log-scale", "Log"))
    ),
    *(
        Claim(
            f"With {scenario} errors, the data-driven transformations beat {other}",
            f"their largest RMSE over {other}'s, for any of the three indicators",
            partial(
                _worst_ratio,
                names=_DATA_DRIVEN,
                other=other,
                scenario=scenario,
                estimands=(*_POVERTY, "quintile_share"),
            ),
            below=1,
        )
        for scenario in ("GB2", "Pareto")
        for other in ("Untransformed", "Log")
    ),
    *(
        Claim(
            f"With {scenario} errors, the shifted log is slightly ahead of Box-Cox",
            "the ratio of their RMSEs for the quintile share",
            partial(
                _worst_ratio, names=("Log-shift",), other="Box-Cox", scenario=scenario, estimands=("quintile_share",)
            ),
            below=1,
        )
        for scenario in ("GB2", "Pareto")
    ),
]

PAPER = Paper(
    "Data-driven transformations in small area estimation",
    SOURCE,
    _tables,
    [Drawing("figure6", "Their Figure 6: the parameter that REML chose in each sample.", _figure_6)],
    CLAIMS,
    authors="Rojas-Perilla et al. (2020)",
)

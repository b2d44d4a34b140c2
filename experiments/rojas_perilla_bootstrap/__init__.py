"""Table 8 of Rojas-Perilla, Pannier, Schmid and Tzavidis (2020). See docs/studies/rojas_perilla.md."""

from functools import partial

import numpy as np

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Paper, Table

_ESTIMANDS = {"poverty_rate": "Head count", "poverty_gap": "Poverty gap", "quintile_share": "Quintile share"}
# Medians over the areas, in %, for each estimand: the relative biases, and the relative RMSEs.
_TABLE_8 = {
    ("Normal", "Parametric"): ("6.64 -1.17 -7.72", "8.30 9.15 15.25"),
    ("Normal", "Wild"): ("8.05 2.17 -1.01", "14.57 14.21 17.46"),
    ("Log-scale", "Parametric"): ("6.10 5.70 7.91", "11.14 19.19 19.10"),
    ("Log-scale", "Wild"): ("7.69 7.34 6.58", "16.82 22.70 25.34"),
    ("GB2", "Parametric"): ("-20.04 -16.88 -42.90", "21.71 20.89 43.75"),
    ("GB2", "Wild"): ("-14.59 -5.45 -21.72", "19.01 14.76 26.21"),
    ("Pareto", "Parametric"): ("2.43 -33.82 -49.51", "11.31 35.60 50.04"),
    ("Pareto", "Wild"): ("19.21 -8.28 -23.02", "26.18 23.58 28.60"),
}


def _root_mse(results: Results, kind: str, estimator: str, scenario: str, estimand: str) -> Measured:
    """The "bias" or "rmse" of the estimated RMSE, in % of the true RMSE. It is the median over the areas."""
    where = {"scenario": scenario, "estimand": estimand}
    mse = results.estimates(estimator, quantity="mse", **where)
    true = results.measure("rmse", estimator, "area", **where)
    mean_root = Measured.stack([results.average(mse[area] ** 0.5) for area in mse])
    if kind == "bias":
        return (100 * (mean_root / true - 1)).median()
    mean_square = Measured.stack([results.average(mse[area]) for area in mse])
    return (100 * np.sqrt(mean_square - 2 * true * mean_root + true**2) / true).median()


def _cells(kind: str) -> list[Cell]:
    return [
        Cell(
            (scenario, estimator),
            (label,),
            partial(_root_mse, kind=kind, estimator=estimator, scenario=scenario, estimand=estimand),
            published,
            measure=f"Relative {kind} of the estimated RMSE (%)",
            case=f"{scenario} {estimand}",
            margin=5,
        )
        for (scenario, estimator), figures in _TABLE_8.items()
        for (estimand, label), published in zip(_ESTIMANDS.items(), figures[kind == "rmse"].split(), strict=True)
    ]


def _tables(results: Results) -> list[Table]:
    stub, note = ("Scenario", "Bootstrap"), "Medians over the areas."
    noisier = f"{note} Fewer draws than the paper's 500 make these larger, so they are not scored."
    return [
        Table("table8_bias", "Table 8. Relative bias of the estimated RMSE (%)", stub, _cells("bias"), note=note),
        Table(
            "table8_rmse",
            "Table 8. Relative RMSE of the estimated RMSE (%)",
            stub,
            _cells("rmse"),
            note=noisier,
            compared=False,
        ),
    ]


def _gain(results: Results, scenario: str) -> Measured:
    wild, parametric = (_root_mse(results, "bias", name, scenario, "quintile_share") for name in ("Wild", "Parametric"))
    return abs(parametric) - abs(wild)


CLAIMS = [
    claim
    for scenario in ("GB2", "Pareto")
    for claim in (
        Claim(
            f"With {scenario} errors, the parametric bootstrap understates the quintile share's error",
            "its relative bias, in %",
            partial(_root_mse, kind="bias", estimator="Parametric", scenario=scenario, estimand="quintile_share"),
            below=0,
        ),
        Claim(
            f"With {scenario} errors, the wild bootstrap removes part of that",
            "the fall in the absolute bias, in points",
            partial(_gain, scenario=scenario),
            above=0,
        ),
    )
]

PAPER = Paper(
    "Bootstrap MSEs under a data-driven transformation",
    "A reproduction of Table 8 of Rojas-Perilla, Pannier, Schmid and Tzavidis (2020), Journal of the Royal Statistical "
    "Society A 183, 121–148. By default it has far fewer samples and draws than the paper.",
    _tables,
    [],
    CLAIMS,
    authors="Rojas-Perilla et al. (2020)",
)

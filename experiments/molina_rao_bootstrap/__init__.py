"""Molina and Rao's (2010) experiment on the bootstrap MSE. See docs/studies/molina_rao.md."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Drawing, Paper, Table, measure

_PUBLISHED = {"EBP-parametric": "0.81"}  # about the mean of both curves in their Figure 2


def _estimated_mse(results: Results, estimator: str) -> Measured:
    return 1e4 * results.average(results.estimates(estimator, quantity="mse").mean(axis=1))


def _tables(results: Results) -> list[Table]:
    cells = [
        cell
        for name in results.estimators
        for cell in (
            Cell(
                (name,),
                ("True MSE × 10⁴",),
                measure("mse", name, "mean", times=1e4),
                _PUBLISHED.get(name),
                measure="MSE × 10⁴",
            ),
            Cell(
                (name,),
                ("Estimated MSE × 10⁴",),
                partial(_estimated_mse, estimator=name),
                _PUBLISHED.get(name),
                measure="MSE × 10⁴",
            ),
            Cell((name,), ("Coverage (%)",), measure("coverage", name, "mean", times=100)),
        )
    ]
    labels = {name: name.replace("10⁴", "10,000") for cell in cells for name in (*cell.column, cell.measure)}
    return [Table("figure2", "The poverty gap: means over the areas", ("Estimator",), cells, labels=labels)]


CLAIMS = [
    Claim(
        "The parametric bootstrap's MSE follows the true MSE",
        "estimated over true MSE, averaged over the areas",
        measure("mse_ratio", "EBP-parametric", "mean"),
        above=0.9,
        below=1.1,
    )
]

PAPER = Paper(
    "The bootstrap MSE of the empirical best predictor",
    "A reproduction of Figure 2 of Molina and Rao (2010), Canadian Journal of Statistics 38, 369–385. By default it "
    "has fewer samples and draws than the paper. The wild bootstrap is our addition, and it fails here: the "
    "covariates vary so little that all units of an area take their errors from the same few sampled units.",
    _tables,
    [
        Drawing(
            "figure2",
            "The estimated over the true MSE in each area. Bars are two Monte Carlo errors each way.",
            lambda results: results.plot("mse_ratio"),
        )
    ],
    CLAIMS,
    authors="Molina and Rao (2010)",
)

"""Bias and RMSE under each condition, and how the intervals fare."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Table, measure

_TARGETS = {
    "poverty_rate": ("Poverty rate", "in percentage points"),
    "poverty_gap": ("Poverty gap", "in percentage points"),
    "mean": ("Mean income", "in % of the true value"),
}


def figure(
    results: Results,
    name: str,
    estimator: str,
    estimand: str = "poverty_rate",
    outliers: str = "none",
    design: str = "ignorable",
) -> Measured:
    """A measure's mean over the areas, times 100. For mean income, it is relative to the truth."""
    scenario = results.scenarios(
        scenario="income" if estimand == "mean" else "poverty", outliers=outliers, design=design
    )
    name = f"relative_{name}" if estimand == "mean" else name
    return 100 * results.measure(name, estimator, "mean", scenario=scenario[0], estimand=estimand)


def tables(results: Results) -> list[Table]:
    return [*(_conditions(results.estimators, estimand) for estimand in _TARGETS), _intervals(results.estimators)]


def _conditions(estimators: list[str], estimand: str) -> Table:
    cells = [
        Cell(
            (estimator,),
            (f"{design.title()}{', outliers' if outliers == 'some' else ''}", label),
            partial(figure, name=name, estimator=estimator, estimand=estimand, outliers=outliers, design=design),
            measure=label,
        )
        for estimator in estimators
        for design in ("ignorable", "informative")
        for outliers in ("none", "some")
        for name, label in (("bias", "Bias"), ("rmse", "RMSE"))
    ]
    title, units = _TARGETS[estimand]
    return Table(estimand, f"{title}: means over the areas", ("Estimator",), cells, note=f"Figures are {units}.")


def _intervals(estimators: list[str]) -> Table:
    columns = {
        "coverage": ("Coverage (%)", 100),
        "interval_width": ("Width (points)", 100),
        "mse_ratio": ("Estimated / true MSE", 1),
    }
    cells = [
        Cell((estimator,), (label,), measure(name, estimator, "mean", times=times, scenario="intervals"))
        for estimator in estimators
        for name, (label, times) in columns.items()
    ]
    note = "Means over the areas, with an ignorable design and no outliers."
    return Table("intervals", "Nominal 95% intervals for the poverty rate", ("Estimator",), cells, note=note)

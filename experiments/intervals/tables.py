"""Coverage and width, and why the plain intervals miss."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from simstudy import Measured, Results
from simstudy.report import Cell, Table

BURGARD_DORR = ("normal", "normal-informative", "binary", "binary-informative")
_LABELS = {
    name: name.replace("-", ", ").capitalize() for name in (*BURGARD_DORR, "farms", "weights", "income", "poverty")
}
# The intervals that cover too seldom, and where.
_EXPLAINED = {
    "wUL": BURGARD_DORR,
    "wUL-10-plain": BURGARD_DORR,
    "GREG-plain": (*BURGARD_DORR, "farms", "weights", "income"),
    "Hajek-plain": ("poverty",),
}


def coverage(results: Results, name: str, scenario: str, level: str = "mean") -> Measured:
    return 100 * results.measure("coverage", name, level, scenario=scenario)


def width(results: Results, name: str, scenario: str) -> Measured:
    return results.measure("interval_width", name, "mean", scenario=scenario)


def relative_width(results: Results, name: str, scenario: str) -> Measured:
    """Over that of the estimate ± 1.96 times its true RMSE, which no one knows in practice."""
    return width(results, name, scenario) / (2 * 1.96 * results.measure("rmse", name, "mean", scenario=scenario))


def _bias_share(results: Results, name: str, scenario: str) -> Measured:
    bias, rmse = (results.measure(key, name, "mean", scenario=scenario) for key in ("bias", "rmse"))
    return bias / rmse


def _points_lost(results: Results, name: str, scenario: str, cause: str) -> Measured:
    """The intervals are moved by each area's bias, and then stretched until its mean estimated MSE is its variance."""

    def stored(quantity: str) -> pd.DataFrame:
        return results.estimates(name, scenario=scenario, quantity=quantity)

    estimate, mse = stored("estimate"), stored("mse")
    errors = (estimate - stored("truth")).where(mse.notna())
    below, above = estimate - stored("lower"), stored("upper") - estimate

    def covered(shift: pd.Series | float, stretch: pd.Series | float) -> Measured:
        inside = (errors - shift <= below * stretch) & (shift - errors <= above * stretch)
        return 100 * results.average(inside.astype(float).where(errors.notna()).mean(axis=1))

    unbiased = covered(errors.mean(), 1)
    if cause == "bias":
        return unbiased - covered(0, 1)
    scaled = covered(errors.mean(), errors.std() / mse.mean() ** 0.5)
    return scaled - unbiased if cause == "mse" else 95 - scaled


def _causes() -> Table:
    columns: dict[tuple[str, str], Callable[..., Measured]] = {
        ("", "Coverage (%)"): coverage,
        ("Points lost to", "Bias"): partial(_points_lost, cause="bias"),
        ("Points lost to", "A low MSE"): partial(_points_lost, cause="mse"),
        ("Points lost to", "The shape"): partial(_points_lost, cause="shape"),
        ("", "Mean bias / RMSE"): _bias_share,
    }
    cells = [
        Cell(
            (name, scenario),
            column,
            partial(statistic, name=name, scenario=scenario),
            measure="Points lost" if column[0] else column[1],
        )
        for name, scenarios in _EXPLAINED.items()
        for scenario in scenarios
        for column, statistic in columns.items()
    ]
    note = (
        "Bias is what is gained by moving each area's intervals by its bias. A low MSE is what is then gained by "
        "stretching them until the mean estimated MSE is the true variance. The shape is what is still short of 95: "
        "skewed errors, and an MSE that varies from sample to sample. In a fixed population, shrinkage biases each "
        "area, so the first share can be large where the mean bias over the areas, in the last column, is near 0."
    )
    return Table(
        "causes",
        "Why the plain intervals cover too seldom",
        ("Estimator", "Population"),
        cells,
        note=note,
        labels=_LABELS,
    )


def tables(results: Results) -> list[Table]:
    def by_population(key: str, title: str, statistic: Callable[..., Measured], note: str) -> Table:
        measure = "" if statistic is width else title  # each population has its own units
        cells = [
            Cell((name,), (scenario,), partial(statistic, name=name, scenario=scenario), measure=measure)
            for name in results.estimators
            for scenario in results.scenarios()
        ]
        return Table(key, title, ("Estimator",), cells, note=note, labels=_LABELS)

    areas = "Averaged over the areas."
    return [
        by_population("coverage", "Coverage of 95% intervals for the areas (%)", coverage, areas),
        by_population(
            "relative_width", "Width of 95% intervals, over that of ± 1.96 times the true RMSE", relative_width, areas
        ),
        _causes(),
        by_population("width", "Width of 95% intervals, in the outcome's units", width, areas),
        by_population(
            "population_coverage",
            "Coverage of 95% intervals for the whole population (%)",
            partial(coverage, level="population"),
            "A model's interval is right on average over its populations, and may be far off in a fixed one.",
        ),
    ]

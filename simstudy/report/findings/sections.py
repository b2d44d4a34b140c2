"""The further tables of a paper's simulation section: groups of areas, levels, MSE estimators and parameters."""

import math
from collections.abc import Iterator, Sequence

from simstudy.report.findings.ranking import ranked
from simstudy.report.recipes import Cell, Statistic, Table
from simstudy.results.cases import Case
from simstudy.results.measured import Measured

ALL_AREAS = "All areas"


def known(measured: Measured) -> Statistic:
    return lambda _: measured


def stub(cases: Sequence[Case], *more: str) -> tuple[str, ...]:
    return (*(key.title() if key in ("scenario", "outcome", "estimand") else key for key in cases[0].labels), *more)


def section_tables(cases: Sequence[Case]) -> list[Table]:
    """A table that the study gives no reason for has no cells, and is left out of the report."""
    return [_by_group(cases), _by_level(cases), _mse_estimators(cases), _parameters(cases)]


def _accuracy(case: Case, name: str, over: str, heading: str) -> Iterator[Cell]:
    """Every case has a cell in every column, so that all agree on their order. Those with no value stay empty."""
    columns = {"relative_bias": "Bias (%)", "relative_rmse": "RMSE (%)", "bias": "Bias", "rmse": "RMSE"}
    for key, label in {**columns, "coverage": "Coverage (%)"}.items():
        applies = key == "coverage" or key.startswith("relative") == case.relative
        figure = ((100 if "%" in label else 1) if applies else math.nan) * case.measure(key, name, "mean", over)
        yield Cell((*case.labels.values(), name), (heading, label), known(figure), digits=1, measure=label)


def _by_group(cases: Sequence[Case]) -> Table:
    cells = [
        cell
        for case in cases
        for group in case.record.groups
        for name in ranked(case)
        for cell in _accuracy(case, name, group, group)
    ]
    conditions = dict.fromkeys(f"{name} ({text})" for case in cases for name, text in case.record.groups.items())
    note = f"Each figure is the mean over the areas in a group: {'; '.join(conditions)}."
    return Table("by_group", "Estimators in each group of areas", stub(cases, "Estimator"), cells, note=note)


def _by_level(cases: Sequence[Case]) -> Table:
    cells = [
        cell
        for case in cases
        for level in case.record.levels
        for name in ranked(case)
        for cell in _accuracy(case, name, level, level)
    ]
    note = "Each figure is the mean over a level's categories. summary.csv has each category's own."
    return Table("by_level", "Estimators at each level above the areas", stub(cases, "Estimator"), cells, note=note)


def _mse_estimators(cases: Sequence[Case]) -> Table:
    cells, is_split = [], any(case.record.groups or case.record.levels for case in cases)
    for case in cases:
        for over in [None, *case.record.groups, *case.record.levels]:
            for name in ranked(case):
                row = (*case.labels.values(), *([over or ALL_AREAS] if is_split else []), name)
                figures = {
                    ("Estimated MSE", "Relative bias (%)"): 100 * (case.measure("mse_ratio", name, "mean", over) - 1),
                    ("Estimated MSE", "Relative RMSE (%)"): 100 * case.measure("mse_relative_rmse", name, "mean", over),
                    ("95% interval", "Coverage (%)"): 100 * case.measure("coverage", name, "mean", over),
                    ("95% interval", "Width"): case.measure("interval_width", name, "mean", over),
                }
                cells += [
                    Cell(row, column, known(figure), digits=1, measure=column[1]) for column, figure in figures.items()
                ]
    note = (
        "Each figure is a mean over the areas. An area's true MSE is its mean squared error over the replicates, "
        "and the relative figures are shares of that. Widths are in the target's own units."
    )
    headings = stub(cases, *(["Areas"] if is_split else []), "Estimator")
    return Table("mse_accuracy", "How well the errors are estimated", headings, cells, note=note)


def _parameters(cases: Sequence[Case]) -> Table:
    columns = {"mean": "Mean", "empirical_se": "Empirical SE", "bias": "Bias", "rmse": "RMSE"}
    cells = []
    for case in cases:
        for parameter, true in case.record.parameters.get(case.where["outcome"], {}).items():
            for name in reporting(case, parameter):
                row = (*case.labels.values(), parameter, name)
                cells.append(Cell(row, ("True value",), known(Measured.exact(true)), digits=_decimals(true)))
                cells += [
                    Cell(row, (label,), known(case.results.parameter(parameter, name, key, **case.where)), digits=3)
                    for key, label in columns.items()
                ]
    note = "Each model's parameters are on its own scale. parameters.csv also has those with no true value."
    headings = stub(cases, "Parameter", "Estimator")
    return Table("model_parameters", "Estimates of the models' parameters", headings, cells, note=note)


def reporting(case: Case, parameter: str) -> list[str]:
    """The estimators that report this parameter."""
    table = case.results.parameters
    rows = table[(table[list(case.where)] == list(case.where.values())).all(axis=1) & (table["parameter"] == parameter)]
    return list(rows["estimator"].unique())


def _decimals(value: float) -> int:
    return next((digits for digits in range(6) if round(value, digits) == value), 6)

"""Tables 1 to 3 in the paper's layout, and the results that it gives in its text."""

from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from simstudy import Measured, Results
from simstudy.report import Cell, Statistic, Table, measure

from .published import MODELS, TABLE_1, TABLE_2, TABLE_3
from .statistics import holds_outlier, negative_estimates, negative_weights, poorly_covered, without_outlier

# A margin is about three Monte Carlo errors of a difference between two of the paper's figures.
_BIAS: dict[str, Any] = {"measure": "Bias (%)", "case": "population", "margin": 1}
_RMSE: dict[str, Any] = {"measure": "RMSE (%)", "case": "population", "fitted": True}
_COVERAGE: dict[str, Any] = {"measure": "Coverage", "margin": 0.03}


def tables(results: Results) -> list[Table]:
    estimators = list(results.manifest.scenarios[0].estimators)
    added = results.manifest.added
    is_fitted = results.manifest.scenarios[0].population.startswith("Farms(path=None")
    coverage = _table_3(added, is_fitted)
    return [
        _table_2(added),
        _table_1(),
        coverage,
        _in_text(is_fitted),
        _outlier_free(estimators),
        _negatives(estimators),
    ]


def _describe(results: Results, region: str, column: str) -> Measured:
    areas = results.areas()
    values = areas.reindex(columns=[column])[column]
    if region != "Population":
        return Measured.exact(values.get(region, np.nan))
    return Measured.exact(np.average(values, weights=areas["N"]) if column.startswith("mean") else values.sum())


def _table_1() -> Table:
    columns = {
        "N": "Population",
        "n": "Sample",
        "mean size": "Average farm area",
        "mean TCC": "Average farm costs",
    }
    cells = [
        Cell((region,), (label,), partial(_describe, region=region, column=column), published, digits=0)
        for region, figures in TABLE_1.items()
        for (column, label), published in zip(columns.items(), figures.split(), strict=True)
    ]
    note = "These figures are inputs to the study, so they are not counted as reproduced."
    return Table("table1", "Table 1. The regions of the population", ("Region",), cells, note=note, compared=False)


def _table_2(added: list[str]) -> Table:
    cells = []
    for row, entries in TABLE_2.items():
        for model, (name, bias, rmse) in zip(MODELS.values(), entries, strict=False):
            cells.append(Cell(row, (model, "Bias"), measure("relative_bias", name, times=100), bias, **_BIAS))
            cells.append(Cell(row, (model, "RMSE"), measure("relative_rmse", name, times=100), rmse, **_RMSE))
    for name in added:  # its model is unknown, so it has columns of its own
        for label, key in (("Bias", "relative_bias"), ("RMSE", "relative_rmse")):
            cells.append(Cell(("Added", name), ("Added", label), measure(key, name, times=100), measure=f"{label} (%)"))
    title = "Table 2. Bias and RMSE of the population estimates, in % of the true value"
    note = "The published RMSEs guided the synthetic population."
    labels = {"Model": "Constraints", **{weights: f"{weights} weighting" for weights, _ in TABLE_2}}
    return Table("table2", title, ("Weights", "Model"), cells, note=note, labels=labels, panels=True)


def _table_3(added: list[str], is_fitted: bool) -> Table:
    cells = []
    for region, figures in TABLE_3.items():
        columns = {**MODELS, **{name: name for name in added if name not in MODELS}}
        for (name, model), published in zip_longest(columns.items(), figures.split()):
            coverage = measure("coverage", name, area=None if region == "Population" else region)
            cells.append(
                Cell(
                    (region,),
                    (model,),
                    coverage,
                    published,
                    digits=3,
                    fitted=is_fitted and name == "FEW",
                    case=region,
                    **_COVERAGE,
                )
            )
    note = "The published coverages with fixed effects guided the synthetic population." if is_fitted else ""
    return Table(
        "table3", "Table 3. Coverage of two-sigma intervals under SizeZone*Area", ("Region",), cells, note=note
    )


def _on_clean_samples(statistic: Statistic) -> Statistic:
    return lambda results: statistic(without_outlier(results))


def _in_text(is_fitted: bool) -> Table:
    """The coverages with fixed effects are summaries of the column of Table 3 that may have been fitted."""

    def cell(what: str, which: str, statistic: Statistic, published: str, fitted: bool = False) -> Cell:
        return Cell((what, which), ("Value",), statistic, published, fitted=fitted, digits=0, measure=what)

    rmse = _on_clean_samples(measure("relative_rmse", "RSW", times=100))
    cells = [
        cell("Samples in 1,000 with the outlier", "", lambda r: 1000 * r.average(holds_outlier(r)), "37", True),
        cell("Population RMSE (%) without the outlier", "RSW", rmse, "3.30"),
    ]
    for name, published in zip(MODELS, ("91.7", "94.1", "94.6"), strict=True):
        cells.append(
            cell(
                "Median regional coverage (%)",
                name,
                measure("coverage", name, "median", times=100),
                published,
                is_fitted and name == "FEW",
            )
        )
    for name, published in zip(MODELS, ("7", "4", "3"), strict=True):
        cells.append(
            cell(
                "Regions with coverage below 90%",
                name,
                partial(poorly_covered, estimator=name),
                published,
                is_fitted and name == "FEW",
            )
        )
    # The paper names the one region where each occurred, which depends on its real farms.
    for name, published in (("RIP", "1"), ("RSP", "14"), ("RSW", "3")):
        count = partial(negative_estimates, estimator=name)
        cells.append(cell("Negative estimates in 1,000 samples", f"{name}, all regions", count, published))
    count = partial(negative_estimates, estimator="EGREG-RS", region="13")
    cells.append(cell("Negative estimates in 1,000 samples", "EGREG-RS, region 13", count, "599"))
    return Table("text", "Results given in the paper's text", ("Result", "Estimator"), cells)


def _outlier_free(estimators: list[str]) -> Table:
    columns = {
        ("Population", "Bias"): ("relative_bias", "population"),
        ("Population", "RMSE"): ("relative_rmse", "population"),
        ("Population", "Coverage"): ("coverage", "population"),
        ("Mean of regions", "Bias"): ("relative_bias", "mean"),
        ("Mean of regions", "RMSE"): ("relative_rmse", "mean"),
        ("Mean of regions", "Coverage"): ("coverage", "mean"),
    }
    cells = [
        Cell((name,), column, _on_clean_samples(measure(key, name, level, times=100)), measure=column[-1])
        for name in estimators
        for column, (key, level) in columns.items()
    ]
    note = "All in %. The true values still include the outlier."
    return Table(
        "without_outlier",
        "Results without the samples that hold the outlier",
        ("Estimator",),
        cells,
        note=note,
    )


def _negatives(estimators: list[str]) -> Table:
    def samples_with_any(results: Results, estimator: str) -> Measured:
        return 100 * results.average(negative_weights(results, estimator).clip(upper=1))

    def mean_count(results: Results, estimator: str) -> Measured:
        return results.average(negative_weights(results, estimator))

    columns = {
        ("Negative weights", "% of samples with any"): samples_with_any,
        ("Negative weights", "Mean number a sample"): mean_count,
        ("Negative regional estimates", "In 1,000 samples"): negative_estimates,
    }
    cells = [
        Cell((name,), column, partial(statistic, estimator=name), digits=0)
        for name in estimators
        for column, statistic in columns.items()
    ]
    return Table("negatives", "Negative weights and negative estimates", ("Estimator",), cells)

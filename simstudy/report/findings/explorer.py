"""The numbers behind the page's own chart, in which a reader picks a case and a measure, and points at areas."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.report.findings.ranking import ranked
from simstudy.report.rendering.layout import rounded
from simstudy.results.axes import axis_of
from simstudy.results.cases import Case

MOST_POINTS = 60_000  # by area, over all charts. Later cases show their summaries alone, so that the page stays small.


class Series(NamedTuple):
    """One estimator's figures."""

    areas: list[tuple[float | None, float | None]]  # each value with its error
    summaries: Sequence[str] = ()  # as text: the areas' mean and median, and the population's


class Chart(NamedTuple):
    label: str
    ideal: float | None
    series: dict[str, Series]


class View(NamedTuple):
    """One target in one scenario. `labels` are the headings of its rows in the standard tables."""

    scenario: str
    target: str
    labels: dict[str, str]
    areas: list[str]
    sample_sizes: list[float]
    charts: list[Chart]
    bars: str = "two Monte Carlo errors"
    ranking: Sequence[str] = ()  # the estimators, from the best down


def figures(values: Any, errors: Any) -> list[tuple[float | None, float | None]]:
    def short(value: float, digits: int) -> float | None:
        return float(f"{value:.{digits}g}") if math.isfinite(value) else None

    pairs = np.column_stack(np.broadcast_arrays(values, errors)).tolist()
    return [(short(value, 6), short(error, 4)) for value, error in pairs]


def views(cases: Sequence[Case]) -> list[View]:
    all_views, points = [], 0
    for case in cases:
        areas, measures = case.results.areas(case.where["scenario"]), _measures(case)
        points += len(areas) * len(measures) * len(case.estimators)
        charts = [chart for name in measures if (chart := _chart(case, name, points <= MOST_POINTS)).series]
        levels = {key: value for key, value in case.labels.items() if key not in ("outcome", "estimand") and value}
        scenario = ", ".join(value if key == "scenario" else f"{key} = {value}" for key, value in levels.items())
        target = f"{case.where['estimand'].replace('_', ' ')} of {case.where['outcome']}"
        sizes = areas["n"].round(1).tolist()
        all_views.append(View(scenario, target, case.labels, list(areas.index), sizes, charts, ranking=[*ranked(case)]))
    return all_views


def _measures(case: Case) -> list[str]:
    errors = ["relative_rmse", "relative_bias"] if case.relative else ["rmse", "bias"]
    return [*errors, "coverage", "mse_ratio", *case.results.manifest.measures]


def _chart(case: Case, measure: str, by_area: bool) -> Chart:
    label, factor, ideal = axis_of(measure)
    series = {}
    for name in case.estimators:
        each = factor * case.measure(measure, name, "area")
        summaries = [
            factor * case.measure(measure, name, "mean"),
            each.median(),
            factor * case.measure(measure, name, "population"),
        ]
        texts = ["" if math.isnan(x.value) else " ± ".join(filter(None, rounded(x.value, x.mcse))) for x in summaries]
        if any(texts):
            series[name] = Series(figures(each.value, each.mcse) if by_area else [], texts)
    return Chart(label, ideal, series)

"""The kinds of figure that `Results.plot` draws."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from simstudy.core.errors import NotInRunError
from simstudy.results.cases import Case, with_varying_labels
from simstudy.results.measured import Measured
from simstudy.results.plots import areas, overview
from simstudy.results.plots.curve import curve
from simstudy.results.plots.lollipop import lollipop
from simstudy.results.plots.sheet import Sheet

_INTERVALS_SHOWN = 250
_MOST_ZIPS = 12


class Selection(NamedTuple):
    cases: Sequence[Case]
    measure: str
    level: str
    names: Sequence[str]  # the estimators to show
    every: Sequence[str]  # all of the study's, whose order decides their colours
    x: str = ""  # the factor along a curve's axis
    group: str | None = None  # the areas that a mean or a median is over
    width: float | None = None
    labels: Mapping[str, str] = {}

    @property
    def sheet(self) -> Sheet:
        return Sheet(self.every, self.width, self.labels)


def _by_area(chosen: Selection) -> Figure:
    (case,) = chosen.cases
    by_name = {name: case.measure(chosen.measure, name, "area") for name in chosen.names if name in case.estimators}
    n = case.results.areas(case.where["scenario"])["n"].to_numpy()
    return areas.against_sample_size(chosen.measure, by_name, n, chosen.sheet)


def _zip(chosen: Selection) -> Figure:
    (case,), intervals = chosen.cases, {}
    labels = case.results.areas(case.where["scenario"]).index
    for name in _first([name for name in chosen.names if name in case.estimators], case.results.manifest.added):
        rows = case.results.intervals(name, _INTERVALS_SHOWN, **case.where)
        rmse = rows["area"].map(pd.Series(case.measure("rmse", name, "area").value, labels))
        if len(rows):
            intervals[name] = (
                rows[["estimate", "lower", "upper"]].sub(rows["truth"], axis=0).div(rmse.where(rmse > 0, 1), axis=0)
            )
    if not intervals:
        raise NotInRunError("No estimator gave intervals for the areas.")
    return areas.zip_plot(intervals, {name: case.measure("coverage", name) for name in intervals}, chosen.sheet)


def _first(names: list[str], added: Sequence[str]) -> list[str]:
    """As many as have room, with a user's own among them."""
    kept = sorted(names, key=lambda name: name not in added)[:_MOST_ZIPS]
    return [name for name in names if name in kept]


def _categories(case: Case, chosen: Selection) -> list[str | None]:
    """What a case's figures are for: each category of one of the study's levels, or else the group or all areas."""
    if chosen.level not in case.record.levels:
        return [chosen.group]
    return list(case.results.estimates(case.estimators[0], level=chosen.level, **case.where).columns)


def _across_cases(draw: Callable[..., Figure], chosen: Selection) -> Figure:
    cases = with_varying_labels([case for case in chosen.cases if case.labels.get(chosen.x) != ""], keep=[chosen.x])
    if not cases:
        raise NotInRunError(f"None of the chosen cases has a level of {chosen.x}.")
    places = [(case, category) for case in cases for category in _categories(case, chosen)]
    by_name = {
        name: Measured.stack([case.measure(chosen.measure, name, chosen.level, area) for case, area in places])
        for name in chosen.names
    }
    by_name = {name: measured for name, measured in by_name.items() if pd.notna(measured.value).any()}
    if not by_name:
        raise NotInRunError(f"No estimator has a value of {chosen.measure}.")
    factors = pd.DataFrame([case.labels for case, _ in places], index=range(len(places)))
    if any(chosen.level in case.record.levels for case in cases):
        factors[chosen.level] = [category or "" for _, category in places]
    for key in factors:  # a level that the author labelled as "key=level" goes by that name
        factors[key] = [f"{key}={level}" if f"{key}={level}" in chosen.labels else level for level in factors[key]]
    return draw(chosen.measure, by_name, factors, chosen.sheet)


def _curve(chosen: Selection) -> Figure:
    return _across_cases(partial(curve, x=chosen.x), chosen)


FOR_ONE_CASE = ("areas", "zip")
KINDS: dict[str, Callable[[Selection], Figure]] = {
    "areas": _by_area,
    "zip": _zip,
    "curve": _curve,
    "lollipop": partial(_across_cases, lollipop),
    "panels": partial(_across_cases, overview.panels),
    "nested_loop": partial(_across_cases, overview.nested_loop),
}

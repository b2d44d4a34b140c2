"""Checks what a user asks of a figure against what the study has."""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.core.errors import InputError, NotInRunError, check_choice, check_names, listing
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.results.cases import Case, with_varying_labels
from simstudy.results.measures import MEASURES, measure_names
from simstudy.results.plots.kinds import FOR_ONE_CASE, KINDS, Selection
from simstudy.results.stored_run import choose
from simstudy.results.tables.options import (
    ALL_AREAS,
    OVER_AREAS,
    OWN_KEYS,
    group_names,
    level_columns,
    matching,
    table_options,
)
from simstudy.results.tables.selecting import all_case_levels


def _records(cases: Sequence[Case]) -> list[ScenarioRecord]:
    return [case.record for case in cases]


def _estimators(cases: Sequence[Case]) -> list[str]:
    """All of the study's, even those of a scenario that has not begun, so that each keeps its colour."""
    return list(dict.fromkeys(name for case in cases for name in case.results.estimators))


def _levels(case: Case, key: str) -> set[str | None]:
    return {case.labels.get(key), case.where.get(key), case.record.factors.get(key)}


def chosen_cases(cases: Sequence[Case], named: Mapping[str, Any], where: Mapping[str, Any] | None) -> list[Case]:
    """Those that have the levels in `named` and in `where`. The order of the levels in `where` is kept."""
    levels = all_case_levels(cases)
    given = {key: value for key, value in named.items() if value is not None}
    chosen = list(cases)
    for key, names in table_options({"where": given}).where.items():
        if key == "scenario":
            for name in names:
                choose(key, name, levels[key])
        chosen = [case for case in chosen if _levels(case, key) & set(names)]
    asked = table_options({"where": where}).where
    for key, names in reversed(asked.items()):
        check_choice("key of where", key, list(levels))
        own = dict.fromkeys(choose(key, matching(name, levels[key]), levels[key]) for name in names)
        chosen = [case for name in own for case in chosen if name in _levels(case, key)]
    if not chosen:
        wanted = [*given.items(), *((key, listing(names)) for key, names in asked.items())]
        raise NotInRunError(
            f"The run has no results for {listing(f'{key}={level}' for key, level in wanted) or 'any case'}."
        )
    return chosen


def on_population(cases: list[Case], index: int | None) -> list[Case]:
    if index is None:
        return cases
    runs = {run: run.on_population(index) for run in dict.fromkeys(case.results for case in cases)}
    return [case._replace(results=runs[case.results]) for case in cases]


def chosen_kind(kind: str, x: str | None, level: str, group: str | None) -> str:
    check_choice("kind of plot", kind, list(KINDS))
    if x is not None and kind not in ("areas", "curve"):
        raise InputError(f"x is for a curve, and not for the kind {kind}. Leave out one of the two.")
    kind = kind if x is None else "curve"
    if kind in FOR_ONE_CASE and group is not None:
        raise InputError(f"The kind {kind} shows all areas. For a group's mean, give x, or kind=lollipop.")
    if group is not None and level not in OVER_AREAS:
        raise InputError("A group's figure is a mean or a median over its areas, so set level=mean or level=median.")
    return kind


def selection(
    every: Sequence[Case],
    cases: Sequence[Case],
    kind: str,
    measure: str,
    level: str,
    group: str | None,
    estimators: Sequence[str] | None,
    x: str | None,
) -> Selection:
    """`every` holds all of the study's cases, and `cases` the chosen ones."""
    all_names = _estimators(every)
    names = [choose("estimator", name, all_names) for name in check_names("estimators", estimators or all_names)]
    manifests = [case.results.manifest for case in cases]
    measures = [name for own in manifests for name in measure_names(own.reference, own.cv_limit, own.measures)]
    measures += [name for name in MEASURES if name not in ("mse_vs_reference", "cv_met")]  # those need a setting
    if kind not in FOR_ONE_CASE:
        measures.append("rmse_vs_best")
    if kind != "zip":
        choose("measure", measure, list(dict.fromkeys(measures)))
    if kind in FOR_ONE_CASE:
        if level in level_columns(_records(cases)):
            raise InputError(f"The kind {kind} shows the areas. To draw each {level}, give x={level}.")
        _check_one(cases)
        return Selection(cases, measure, level, names, all_names)
    columns = level_columns(_records(cases))
    if x in columns and level == "mean" and group is None:
        level = x
    check_choice("level", level, [*OVER_AREAS, "population", *columns])
    if group is not None:
        check_choice("group", group, [ALL_AREAS, *group_names(_records(cases)), *columns])
    if measure == "rmse_vs_best" and level != "mean":
        raise InputError("rmse_vs_best compares means over areas, so it needs level=mean.")
    along = _along(x, every, cases, [level] if level in columns else []) if kind == "curve" else ""
    return Selection(cases, measure, level, names, all_names, along, None if group == ALL_AREAS else group)


def _check_one(cases: Sequence[Case]) -> None:
    for key in cases[0].where:
        choose(key, None, list(dict.fromkeys(case.where[key] for case in cases)))
    if keys := list(with_varying_labels(cases)[0].labels):
        raise NotInRunError(
            f"The jobs differ in {listing(keys)}. Draw a curve with x={keys[0]}, or choose one job with `where`."
        )


def _along(x: str | None, every: Sequence[Case], cases: Sequence[Case], more: Sequence[str]) -> str:
    """The key along a curve's axis. It need not be named if the cases differ in one alone."""
    if not (keys := [*every[0].labels, *more]):
        raise InputError("A curve needs a sweep, or a run with several scenarios or targets. Try kind=lollipop.")
    if x is None:
        varying = [*with_varying_labels(cases)[0].labels, *more]
        if len(varying) != 1:
            raise InputError(f"Name the key for the curve's axis with x. It can be {listing(keys, separator=' or ')}.")
        return varying[0]
    x = f"swept {x}" if f"swept {x}" in keys else x
    check_choice("key for x", x, keys)
    return x


def checked_labels(labels: Mapping[str, str] | None, cases: Sequence[Case]) -> dict[str, str]:
    """The labels of a study's tables serve its figures too, so a name is refused only if the study lacks it."""
    given = table_options({"labels": labels}).labels
    own = {name.removeprefix("estimator=").removeprefix("measure="): text for name, text in given.items()}
    records, levels = _records(cases), all_case_levels(cases)
    if level_columns(records):  # their categories have names of their own
        return own
    known = [*_estimators(cases), *MEASURES, "rmse_vs_best", "n", *OWN_KEYS, *OVER_AREAS, "population", *levels]
    known += [*(name for case in cases for name in case.results.manifest.measures), ALL_AREAS, *group_names(records)]
    known += [name for key, names in levels.items() for level in names for name in (level, f"{key}={level}")]
    for name in own:
        check_choice("name to label", name, list(dict.fromkeys(known)))
    return own

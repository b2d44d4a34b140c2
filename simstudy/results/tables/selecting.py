"""Picks the figures that a user's table asks for out of the summaries of a run or a sweep."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from simstudy.core.errors import NotInRunError
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.results.cases import Case
from simstudy.results.measures import measure_names
from simstudy.results.parameters import PARAMETER_MEASURES
from simstudy.results.stored_run import StoredRun
from simstudy.results.tables.medians import median_figure
from simstudy.results.tables.options import (
    ALL_AREAS,
    OVER_AREAS,
    TableOptions,
    case_levels,
    check_options,
    group_names,
    level_columns,
    matching,
)


class Selected(NamedTuple):
    """A figure, and its level of every key that could head a row or a column."""

    keys: dict[str, str]
    value: float
    mcse: float


class Selection(NamedTuple):
    options: TableOptions  # with the choices that were left to the table filled in
    figures: list[Selected]
    case_keys: list[str]  # those that tell the cases apart
    populations: int  # over which the figures are medians
    failures: dict[str, int]


def select(cases: Sequence[Case], options: TableOptions) -> Selection:
    records = [_record(case) for case in cases]
    levels = all_case_levels(cases)
    manifests = [case.results.manifest for case in cases]
    measures = dict.fromkeys(name for x in manifests for name in measure_names(x.reference, x.cv_limit, x.measures))
    check_options(options, records, list(measures), levels)
    where = {key: tuple(matching(x, levels.get(key, [])) for x in own) for key, own in options.where.items()}
    chosen = [case for case in cases if _is_chosen(case, where)]
    options = _filled_in(replace(options, where=where), chosen, records)
    numbers: dict[tuple[tuple[str, str], ...], list[tuple[float, float]]] = defaultdict(list)
    failures: dict[str, int] = defaultdict(int)
    for run in dict.fromkeys(case.results for case in chosen):
        for population in _populations(run, options):
            own = [case for case in chosen if case.results is run and _has_replicates(case, population)]
            if not own:  # the run has not reached this population
                continue
            table = population.parameters if options.is_of_parameters else population.summary_of(options.measures)
            for case in own:
                for keys, value, mcse in _figures(case, table, options):
                    numbers[tuple(keys.items())].append((value, mcse))
                for name, count in _failures(case, population, options):
                    failures[name] += count
    figures = [Selected(dict(keys), *median_figure(*zip(*own, strict=True))) for keys, own in numbers.items()]
    _check_found(figures, options)
    case_keys = list(dict.fromkeys(key for case in cases for key in case.labels))
    return Selection(options, figures, case_keys, max(map(len, numbers.values())), failures)


def all_case_levels(cases: Sequence[Case]) -> dict[str, list[str]]:
    """As `case_levels`, with a sweep's keys."""
    levels = case_levels([_record(case) for case in cases])
    for key, level in dict.fromkeys(label for case in cases for label in case.labels.items()):
        if level not in levels.setdefault(key, []):
            levels[key].append(level)
    return levels


def _record(case: Case) -> ScenarioRecord:
    return case.results.folder.record(case.where["scenario"])


def _keys(case: Case) -> dict[str, str]:
    return {**case.where, **_record(case).factors, **case.labels}


def _is_chosen(case: Case, where: dict[str, tuple[str, ...]]) -> bool:
    keys = _keys(case)
    return all(key == "area" or {keys.get(key), case.where.get(key)} & set(own) for key, own in where.items())


def _filled_in(options: TableOptions, cases: Sequence[Case], records: Sequence[ScenarioRecord]) -> TableOptions:
    if options.is_of_parameters:
        return replace(options, measures=options.measures or PARAMETER_MEASURES)
    is_relative = all(case.relative for case in cases)
    named = [key for key in [*options.keys, *options.where] if key in ("area", *level_columns(records))]
    return replace(
        options,
        measures=options.measures or (("relative_bias", "relative_rmse") if is_relative else ("bias", "rmse")),
        level=options.level or tuple(dict.fromkeys(named)) or ("mean",),
        groups=options.groups or (ALL_AREAS, *(group_names(records) if "group" in options.keys else ())),
    )


def _populations(run: StoredRun, options: TableOptions) -> Iterator[StoredRun]:
    """One at a time, to keep memory flat. Results that were narrowed to a population or to some replicates stay so."""
    if options.population_index is not None:
        yield run.on_population(options.population_index)
    elif run.is_narrowed:
        yield run
    else:
        yield from map(run.on_population, range(1, run.manifest.populations + 1))


def _rows_of(case: Case, table: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    rows = table[(table[list(case.where)] == list(case.where.values())).all(axis=1)]
    return rows[rows["estimator"].isin(options.estimators)] if options.estimators else rows


def _has_replicates(case: Case, population: StoredRun) -> bool:
    return bool(population.folder.count(case.where["scenario"], population.population_index))


def _figures(case: Case, table: pd.DataFrame, options: TableOptions) -> Iterator[Selected]:
    rows = _rows_of(case, table, options)
    rows = rows[rows["measure"].isin(options.measures)]
    if not options.is_of_parameters:
        rows = rows[rows["level"].isin(options.level)]
    of_case = _keys(case)
    for row in rows.to_dict("records"):
        keys = {**of_case, "estimator": row["estimator"], "measure": row["measure"]}
        if options.is_of_parameters:
            keys["parameter"] = row["parameter"]
            is_wanted = not options.parameters or row["parameter"] in options.parameters
        else:
            label = "" if pd.isna(row["area"]) else str(row["area"])
            is_summary = row["level"] in (*OVER_AREAS, "population")
            keys["level"] = row["level"]
            keys["area"], keys["group"] = ("", label or ALL_AREAS) if is_summary else (label, ALL_AREAS)
            is_wanted = row["level"] not in OVER_AREAS or keys["group"] in options.groups
            is_wanted &= is_summary or label in options.where.get("area", [label])
        if is_wanted:
            yield Selected(keys, row["value"], row["mcse"])


def _failures(case: Case, population: StoredRun, options: TableOptions) -> Iterator[tuple[str, int]]:
    for name in case.estimators:
        if not options.estimators or name in options.estimators:
            yield name, sum(population.measure("failure_rate", name, **case.where).failures.values())


def _check_found(figures: Sequence[Selected], options: TableOptions) -> None:
    """Areas and parameters are known only from the results."""
    for key, names in (("area", options.where.get("area", ())), ("parameter", options.parameters)):
        found = list(dict.fromkeys(figure.keys[key] for figure in figures if figure.keys.get(key)))
        for name in [name for name in names if name not in found]:
            raise NotInRunError(f"The estimators and cases of this table have no {key} '{name}'.")
    if not any(pd.notna(figure.value) for figure in figures):
        what = "reported parameters with these measures" if options.is_of_parameters else "these figures"
        raise NotInRunError(f"The table would be empty, because no estimator in the chosen cases has {what}.")

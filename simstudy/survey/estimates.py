"""Applies estimators to one real sample."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.core.columns import groups
from simstudy.core.errors import InputError
from simstudy.core.plugins import Estimator
from simstudy.core.target import Target
from simstudy.engine import seeds
from simstudy.engine.pilot import check_counts_persons, check_unchanged, place_of, snapshot
from simstudy.engine.recorder import Recorder, failure_message
from simstudy.engine.replicates import Task
from simstudy.formulas.used_columns import joint_outcomes, named_columns
from simstudy.survey.files import SurveyFiles
from simstudy.survey.joining import Needs, Survey, join, needs_of

_KEYS = list(Task._fields)
_WHOLE = "\0"  # the population's label, which no area has


@dataclass(frozen=True, eq=False)
class Estimates:
    """What `simstudy.estimate` found.

    Attributes:
        estimates: A row for each target, estimator and area, and one for the population: estimates.csv.
        weights: Each weighted estimator's weight for each row of the sample, counted from 1: weights.csv.
        diagnostics: What each estimator says about its fit.
        failures: The message of each estimator that had no answer.
        notes: What a reader must know about the data.
        poverty_lines: By outcome.
    """

    estimates: pd.DataFrame
    weights: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    failures: pd.DataFrame
    notes: Sequence[str]
    poverty_lines: Mapping[str, float]


class _Answer(NamedTuple):
    """One estimator's results for one target."""

    estimates: pd.DataFrame
    weights: pd.DataFrame | None
    diagnostics: dict[str, float]
    failure: str | None
    notes: Sequence[str]


def apply_estimators(
    files: SurveyFiles, estimators: Mapping[str, Estimator], targets: Sequence[Target], seed: int
) -> Estimates:
    tasks = [(target, name) for target in targets for name in estimators]
    by_needs: dict[Needs, list[tuple[Target, str]]] = defaultdict(list)
    for target, name in tasks:
        outcomes = [target.outcome, *joint_outcomes(estimators[name], files.roles.outcomes)]
        by_needs[needs_of(files, {*outcomes, *named_columns([estimators[name]])})].append((target, name))
    answers, notes = {}, list(files.notes)
    for needs, own_tasks in by_needs.items():
        survey = join(files, needs, named_columns((estimators[name] for _, name in own_tasks), also=()))
        notes += survey.notes
        for target, name in own_tasks:
            answers[target, name] = _answer(survey, name, estimators[name], target, seed)
    by_task = {Task(target.outcome, target.estimand, name): answers[target, name] for target, name in tasks}
    lines = {target.outcome: target.poverty_line for target in targets if target.poverty_line is not None}
    return _collected(by_task, notes, lines)


def _answer(survey: Survey, name: str, estimator: Estimator, target: Target, seed: int) -> _Answer:
    sample, frame = survey.sample, survey.sample.frame
    recorder = Recorder(frame, 1, 1)
    before = snapshot(sample)
    weights, notes = None, []
    sample.use_streams(partial(seeds.estimator_stream, seed, "", 1, 1), name)
    try:
        if target.estimand == "total" and getattr(estimator, "totals_need_sizes", True):
            _ = frame.sizes  # which are refused if the population does not give them
        with threadpool_limits(1):
            result = estimator(sample, target)
        recorder.record(0, result)
        if result.weights is not None:
            weights = pd.DataFrame({"row": survey.rows.index, "weight": np.array(result.weights, dtype=np.float64)})
        notes = [f"{name}, for {target.outcome}: {note}" for note in result.notes]
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except MemoryError:
        raise
    except Exception as error:
        recorder.errors[0] = failure_message(error) + place_of(error)
    check_unchanged(sample, before, name)
    check_counts_persons(name, estimator, sample, target)

    n = np.append(sample.counts, len(sample))
    no_truth = np.zeros((1, 1, len(frame.labels) + 1))
    tasks = Task(target.outcome, target.estimand, name)
    block = recorder.block(range(1, 2), [tasks], n[None], no_truth, no_truth[..., 0])
    values = {column: getattr(block, column)[0, 0] for column in ("estimate", "mse", "lower", "upper")}
    with np.errstate(invalid="ignore"):
        cv = np.sqrt(values["mse"]) / np.where(values["estimate"] == 0, np.nan, np.abs(values["estimate"]))
    estimates = pd.DataFrame({**values, "cv": cv, "n": n}, index=[*map(str, frame.labels), _WHOLE])
    diagnostics = {key: float(value[0, 0]) for key, value in block.diagnostics.items()}
    return _Answer(estimates, None if block.failed[0, 0] else weights, diagnostics, block.failure[0, 0], notes)


def _collected(answers: Mapping[Task, _Answer], notes: list[str], poverty_lines: Mapping[str, float]) -> Estimates:
    if all(answer.failure for answer in answers.values()):
        tasks, answer = next(iter(answers.items()))
        raise InputError(f"{tasks.estimator} has no answer on this sample.\n{answer.failure}")
    # An area can drop out of one estimator's population, for lack of a covariate.
    every_area = pd.DataFrame({"area": [area for answer in answers.values() for area in answer.estimates.index[:-1]]})
    areas = groups(every_area, "area", "area")[1].tolist()
    places = pd.DataFrame({"level": ["area"] * len(areas) + ["population"], "area": pd.Series([*areas, None])})
    values = pd.concat([answer.estimates.reindex([*areas, _WHOLE]) for answer in answers.values()], ignore_index=True)
    named = pd.DataFrame(list(answers))
    diagnostics = pd.DataFrame([answer.diagnostics for answer in answers.values()], index=named.index)
    return Estimates(
        named.merge(places, how="cross").join(values.fillna({"n": 0}).astype({"n": np.int64})),
        _weights({tasks: answer.weights for tasks, answer in answers.items() if answer.weights is not None}),
        named.join(diagnostics).melt(_KEYS, var_name="diagnostic").dropna().reset_index(drop=True),
        named.assign(message=pd.Series([answer.failure for answer in answers.values()]))
        .dropna()
        .reset_index(drop=True),
        list(dict.fromkeys([*notes, *(note for answer in answers.values() for note in answer.notes)])),
        poverty_lines,
    )


def _weights(by_task: Mapping[Task, pd.DataFrame]) -> pd.DataFrame:
    """Weights that differ between an outcome's estimands are listed apart, as in `income: poverty_rate`."""
    first: dict[tuple[str, str], pd.DataFrame] = {}
    tables = []
    for task, table in by_task.items():
        earlier = first.setdefault((task.outcome, task.estimator), table)
        if earlier is table or not np.allclose(earlier["weight"], table["weight"], 1e-12, 0):
            outcome = task.outcome if earlier is table else f"{task.outcome}: {task.estimand}"
            tables.append(table.assign(outcome=outcome, estimator=task.estimator))
    names = ["outcome", "estimator", "row", "weight"]
    return pd.concat(tables, ignore_index=True)[names] if tables else pd.DataFrame(columns=names)

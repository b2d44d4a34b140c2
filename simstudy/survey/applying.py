"""Applies estimators to one real sample."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.core.columns import natural_key
from simstudy.core.errors import InputError
from simstudy.core.estimate import parameters_of, standard_errors_of
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import traits_of
from simstudy.engine.replicate import seeds
from simstudy.engine.replicate.applying import Attempt, Call, all_calls, apply_calls
from simstudy.engine.replicate.block import Block, Task
from simstudy.engine.replicate.checks import check_counts_persons, place_of, refuse_bad_input
from simstudy.engine.replicate.recorder import Recorder
from simstudy.formulas.groups import area_values, members
from simstudy.formulas.used_columns import joint_outcomes, named_columns
from simstudy.survey import plausibility
from simstudy.survey.files import SurveyFiles
from simstudy.survey.joining import Needs, Survey, join, needs_of
from simstudy.survey.plausibility import Yardstick
from simstudy.system.helpers import supervised

_KEYS = list(Task._fields)
_WHOLE = "population", ""  # its level and its label


@dataclass(frozen=True, eq=False)
class Estimates:
    """What `simstudy.estimate` found.

    Attributes:
        estimates: A row for each target, estimator and domain: estimates.csv.
        weights: Each weighted estimator's weight for each row of the sample, counted from 1: weights.csv.
        diagnostics: What each estimator says about its fit.
        failures: The message of each estimator that had no answer.
        notes: What a reader must know about the data and the estimates. They include the `disagreements`.
        poverty_lines: By outcome.
        disagreements: A warning for each estimate of the whole population that is far outside the direct
            estimate's interval.
        parameters: The models' parameters, with their standard errors: parameters.csv.
        groups: For each area, whether it is in each of the `groups`.
    """

    estimates: pd.DataFrame
    weights: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    failures: pd.DataFrame
    notes: Sequence[str]
    poverty_lines: Mapping[str, float]
    disagreements: Sequence[str] = ()
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


class _Answer(NamedTuple):
    """One estimator's results for one target."""

    estimates: pd.DataFrame
    weights: pd.DataFrame | None
    diagnostics: dict[str, float]
    failure: str | None
    notes: Sequence[str]
    disagreements: Sequence[str] = ()
    parameters: Sequence[tuple[str, float, float]] = ()  # each one's name, estimate and standard error


def apply_estimators(
    files: SurveyFiles,
    estimators: Mapping[str, Estimator],
    targets: Sequence[Target],
    seed: int,
    groups: Mapping[str, str],
) -> Estimates:
    calls = all_calls(targets, estimators)
    by_needs: dict[Needs, list[Call]] = defaultdict(list)
    for call in calls:
        outcomes = [call.target.outcome, *joint_outcomes(call.estimator, files.roles.outcomes)]
        names = {*outcomes, *named_columns([call.estimator], outcome=call.target.outcome)}
        by_needs[needs_of(files, names, named_columns([call.estimator], also=()))].append(call)
    answers: dict[Task, _Answer] = {}
    notes = list(files.notes)
    in_groups = _in_groups(files, groups)
    for needs, own_calls in by_needs.items():
        survey = join(files, needs, named_columns((call.estimator for call in own_calls), also=()))
        notes += survey.notes
        answers |= _answers(survey, own_calls, seed, files.roles.cluster)
    lines = {target.outcome: target.poverty_line for target in targets if target.poverty_line is not None}
    return replace(_collected({call.task: answers[call.task] for call in calls}, notes, lines), groups=in_groups)


def _in_groups(files: SurveyFiles, groups: Mapping[str, str]) -> pd.DataFrame:
    """An area's `n` counts all its sampled rows that are under study, whether or not an estimator must drop some."""
    if not groups:
        return pd.DataFrame()
    survey = join(files, needs_of(files, (), ()), ())
    known, counts = survey.known, survey.sample.counts
    found = {
        name: members(name, condition, area_values(name, condition, known.data, known), counts, known.coding)
        for name, condition in groups.items()
    }
    return pd.DataFrame(found, known.labels.astype(str).rename("area"))


def _answers(survey: Survey, calls: Sequence[Call], seed: int, cluster: str | None) -> dict[Task, _Answer]:
    sample = survey.sample
    attempts: list[Attempt] = []

    def check(attempt: Attempt) -> None:
        refuse_bad_input(attempt)
        _check_sizes_known(attempt.call, sample)
        check_counts_persons(attempt.call, sample)
        attempts.append(attempt)

    recorder = Recorder(sample.frame, 1, len(calls))
    with supervised(), threadpool_limits(1):
        apply_calls(sample, calls, partial(seeds.estimator_stream, seed, "", 1, 1), recorder, observer=check)
    block = recorder.block_without_truth([call.task for call in calls], sample.counts)
    yardsticks = {target: plausibility.yardstick(survey, target) for target in {call.target for call in calls}}
    return {
        attempt.call.task: _checked(
            _answer(survey, attempt, block, slot), attempt.call, sample, yardsticks[attempt.call.target], cluster
        )
        for slot, attempt in enumerate(attempts)
    }


def _checked(answer: _Answer, call: Call, sample: Sample, direct: Yardstick | None, cluster: str | None) -> _Answer:
    target = call.target
    estimates, notes = plausibility.without_false_certainty(answer.estimates, sample)
    notes += plausibility.impossible_values(estimates, sample, target)
    has_design_variance = not np.isnan(answer.diagnostics.get("lonely_strata", np.nan))
    notes += plausibility.ignored_clusters(call, estimates, has_design_variance, cluster)
    about = f"{call.name}, for the {target.estimand.replace('_', ' ')} of {target.outcome}"
    return answer._replace(
        estimates=estimates,
        notes=[*answer.notes, *(f"{about}: {note}" for note in notes)],
        disagreements=plausibility.disagreement(call, estimates, sample, direct) if direct else (),
    )


def _check_sizes_known(call: Call, sample: Sample) -> None:
    """A total is a mean times the area's size, which the frame refuses to give if the population lacks it."""
    if call.target.estimand == "total" and traits_of(call.estimator).totals_need_sizes:
        try:
            _ = sample.frame.sizes
        except InputError as error:
            raise InputError(f"{call.name}: {error}") from error


def _answer(survey: Survey, attempt: Attempt, block: Block, slot: int) -> _Answer:
    values = {column: getattr(block, column)[0, slot] for column in ("estimate", "mse", "lower", "upper")}
    with np.errstate(invalid="ignore"):
        cv = np.sqrt(values["mse"]) / np.where(values["estimate"] == 0, np.nan, np.abs(values["estimate"]))
    levels, labels = survey.sample.frame.domains.texts
    places = pd.MultiIndex.from_arrays([levels, [*labels, _WHOLE[1]]])
    estimates = pd.DataFrame({**values, "cv": cv, "n": block.n[0]}, index=places)
    diagnostics = {key: float(value[0, slot]) for key, value in block.diagnostics.items()}

    call, result, error = attempt.call, attempt.result, attempt.error
    failure = block.failure[0, slot]
    warned = [f"{call.name} warned: {text}" for text in (block.warnings[0, slot] or "").splitlines()]
    if error is not None or result is None:
        return _Answer(estimates, None, {}, failure + (place_of(error) if error else ""), warned)
    weights = None
    if result.weights is not None and np.shape(result.weights) != survey.rows.index.shape:
        raise InputError(f"{call.name} gave {np.size(result.weights):,} weights for {len(survey.rows):,} units.")
    if result.weights is not None and failure is None:
        weights = pd.DataFrame({"row": survey.rows.index, "weight": np.array(result.weights, dtype=np.float64)})
    notes = [f"{call.name}, for {call.target.outcome}: {note}" for note in result.notes]
    fitted, errors = ({}, {}) if failure else (parameters_of(result), standard_errors_of(result))
    parameters = [(str(name), float(value), float(errors.get(name, np.nan))) for name, value in fitted.items()]
    return _Answer(estimates, weights, diagnostics, failure, [*notes, *warned], parameters=parameters)


def _collected(answers: Mapping[Task, _Answer], notes: list[str], poverty_lines: Mapping[str, float]) -> Estimates:
    if all(answer.failure for answer in answers.values()):
        task, answer = next(iter(answers.items()))
        raise InputError(f"{task.estimator} has no answer on this sample.\n{answer.failure}")
    # An area can drop out of one estimator's population, for lack of a covariate.
    found = dict.fromkeys(place for answer in answers.values() for place in answer.estimates.index)
    levels = list(dict.fromkeys(level for level, _ in found))
    domains = sorted(found, key=lambda place: (levels.index(place[0]), natural_key(place[1])))
    places = pd.DataFrame([*domains[:-1], (_WHOLE[0], None)], columns=["level", "area"])
    values = pd.concat([answer.estimates.reindex(domains) for answer in answers.values()], ignore_index=True)
    parameters = [(*task, *row) for task, answer in answers.items() for row in answer.parameters]
    named = pd.DataFrame(list(answers))
    diagnostics = pd.DataFrame([answer.diagnostics for answer in answers.values()], index=named.index)
    disagreements = [text for answer in answers.values() for text in answer.disagreements]
    return Estimates(
        named.merge(places, how="cross").join(values.fillna({"n": 0}).astype({"n": np.int64})),
        _weights({task: answer.weights for task, answer in answers.items() if answer.weights is not None}),
        named.join(diagnostics).melt(_KEYS, var_name="diagnostic").dropna().reset_index(drop=True),
        named.assign(message=pd.Series([answer.failure for answer in answers.values()]))
        .dropna()
        .reset_index(drop=True),
        list(dict.fromkeys([*notes, *(note for answer in answers.values() for note in answer.notes), *disagreements])),
        poverty_lines,
        disagreements,
        pd.DataFrame(parameters, columns=[*_KEYS, "parameter", "estimate", "se"]),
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

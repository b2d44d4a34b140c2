"""One replicate on its own."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError, check_choice, check_integer, listing
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.engine.plan import Plan
from simstudy.engine.replicate.applying import Attempt
from simstudy.engine.replicate.block import Task
from simstudy.engine.replicate.job import Job, Jobs
from simstudy.system.helpers import supervised


@dataclass(frozen=True, eq=False)
class Replay:
    """A replicate, exactly as a run draws it.

    Attributes:
        estimates: A row for each target, estimator and domain.
        errors: What each failing estimator raised, with its traceback, by (outcome, estimand, estimator).
        warnings: What each of a user's estimators warned of, in the same way.
    """

    scenario: str
    population: Population
    sample: Sample
    estimates: pd.DataFrame = field(repr=False)
    errors: dict[Task, BaseException]
    warnings: dict[Task, list[str]] = field(default_factory=dict)


def job_to_replay(plan: Plan, replicate: int, scenario: str | None = None, population_index: int = 1) -> Job:
    scenarios = {own.name: own for own in plan.scenarios}
    if scenario is None and len(scenarios) > 1:
        raise InputError(f"Name the scenario, with scenario=NAME: the study has {listing(scenarios, 30, '; ')}.")
    check_choice("scenario", name := scenario or next(iter(scenarios)), list(scenarios))
    check_integer("replicate", replicate, 1, plan.replications)
    check_integer("population_index", population_index, 1, plan.populations)
    return Jobs(plan).make(scenarios[name], population_index)


def replay(job: Job, replicate: int) -> Replay:
    """It runs in this process and has no timeout, so that a debugger can follow it."""
    attempts: list[Attempt] = []
    with supervised(), threadpool_limits(1):
        block = job.simulate(range(replicate, replicate + 1), attempts.append)
    errors = {attempt.call.task: attempt.error for attempt in attempts if attempt.error is not None}
    tasks = job.layout.tasks
    for s in np.flatnonzero(block.failed[0]).tolist():
        errors.setdefault(tasks[s], RuntimeError(block.failure[0, s]))
    values = {name: getattr(block, name).ravel() for name in ("truth", "estimate", "mse", "lower", "upper")}
    rows = pd.DataFrame(tasks).merge(job.layout.domains.table, how="cross")
    table = rows.assign(**values, n=np.tile(block.n[0], len(tasks)))
    warned = {task: text.split("\n") for task, text in zip(tasks, block.warnings[0], strict=True) if text}
    return Replay(job.name, *job.draw(replicate), table, errors, warned)

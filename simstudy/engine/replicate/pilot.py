"""A trial of the first replicates, so that a study that cannot work stops before it starts."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from simstudy.core.errors import EstimationError, InputError
from simstudy.engine.replicate.applying import Attempt, apply_calls
from simstudy.engine.replicate.block import Task
from simstudy.engine.replicate.checks import (
    check_counts_persons,
    check_families,
    check_sampling_errors,
    place_of,
    refuse_bad_input,
)
from simstudy.engine.replicate.job import Job
from simstudy.engine.replicate.recorder import Recorder

PILOT_REPLICATES = 20
MAX_ESTIMATES = 200_000  # in a replicate of all scenarios together; summarising takes about 20 kB for each


def check_size(job: Job, earlier: int) -> int:
    """The estimates in a replicate of this scenario and the earlier ones."""
    areas = len(job.layout.domains.labels)
    if (count := earlier + len(job.layout.tasks) * len(job.layout.domains)) > MAX_ESTIMATES:
        raise InputError(
            f"The column '{job.population.area}' has {areas:,} areas, so a replicate would give {count:,} estimates "
            f"or more, over all estimators, targets and scenarios. The limit is {MAX_ESTIMATES:,}. "
            "Is it an identifier? If not, split the study."
        )
    return count


class Trial(NamedTuple):
    seconds: float  # for a replicate
    milliseconds: dict[str, float]  # for each estimator, if they were timed


def pilot(job: Job, timed: range) -> Trial:
    """Run replicates until every estimator has worked once, and then time each on the replicates `timed`.

    This also compiles the kernels, once for all workers.
    """
    errors: dict[Task, BaseException] = {}

    def note(attempt: Attempt) -> None:
        refuse_bad_input(attempt)
        if attempt.error is not None:
            errors.setdefault(attempt.call.task, attempt.error)

    check_families(job.scenario.family, job.scenario.estimators, job.population.table, job.values())
    check_sampling_errors(job.scenario.estimators, *job.draw(1))
    always_failed = job.layout.tasks
    for replicate in range(1, PILOT_REPLICATES + 1):
        block = job.simulate(range(replicate, replicate + 1), note)
        failed = {task for task, did in zip(job.layout.tasks, block.failed[0], strict=True) if did}
        always_failed = [task for task in always_failed if task in failed]
        if not always_failed:
            break
    # An estimator may rightly have no answer for one target, as with a transformation that only rates can take.
    working = {task.estimator for task in job.layout.tasks if task not in always_failed}
    hopeless = [
        task
        for task in always_failed
        if task.estimator not in working or not isinstance(errors.get(task), EstimationError)
    ]
    if not hopeless:
        return Trial(_timed_trial(job, replicate), job.milliseconds(timed) if timed else {})
    task = hopeless[0]
    message = block.failure[0, job.layout.tasks.index(task)]
    raise InputError(
        f"{task.estimator} failed for '{task.outcome}' on each of the first {PILOT_REPLICATES} samples of the "
        f"scenario '{job.name}'.\n{message}{place_of(errors[task]) if task in errors else ''}"
    ) from errors.get(task)


def _timed_trial(job: Job, replicate: int) -> float:
    start = perf_counter()
    population, sample = job.draw(replicate)
    seconds = [perf_counter() - start]
    if len(np.unique(sample.rows)) < len(sample):
        raise InputError("The sampler drew a unit more than once. Samples must be drawn without replacement.")

    def check(attempt: Attempt) -> None:
        seconds.append(attempt.seconds)
        if attempt.error is None:
            check_counts_persons(attempt.call, sample)

    calls = job.calls(population)
    apply_calls(sample, calls, job.streams(replicate), Recorder(sample.frame, 1, len(calls)), 0, check, replicate)
    return sum(seconds)

"""A trial of the first replicates, so that a study that cannot work stops before it starts."""

import traceback
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.columns import row_number
from simstudy.core.errors import InputError
from simstudy.core.families import FAMILIES, check_values
from simstudy.core.plugins import Estimator, parts
from simstudy.core.sample import Sample, restricted
from simstudy.core.target import Target
from simstudy.engine.job import Job
from simstudy.engine.replicates import Task
from simstudy.engine.sources import is_users_file

PILOT_REPLICATES = 20
MAX_ESTIMATES = 200_000  # in a replicate of all scenarios together; summarising takes about 20 kB for each


def check_size(job: Job, earlier: int) -> int:
    """The estimates in a replicate of this scenario and the earlier ones."""
    tasks = len(job.layout.tasks)
    areas = len(job.layout.areas)
    if (count := earlier + tasks * (areas + 1)) > MAX_ESTIMATES:
        raise InputError(
            f"The column '{job.population.area}' has {areas:,} areas, so a replicate would give {count:,} estimates "
            f"or more, over all estimators, targets and scenarios. The limit is {MAX_ESTIMATES:,}. "
            "Is it an identifier? If not, split the study."
        )
    return count


def pilot(job: Job) -> float:
    """Run replicates until every estimator has worked once, and return the seconds that one takes.

    This also compiles the kernels, once for all workers.
    """
    errors: dict[Task, Exception] = {}

    def note(tasks: Task, error: Exception) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{tasks.estimator}: {error}") from error
        errors.setdefault(tasks, error)

    check_families(job.scenario.family, job.scenario.estimators, job.population.table, job.values())
    always_failed = job.layout.tasks
    for replicate in range(1, PILOT_REPLICATES + 1):
        block = job.simulate(range(replicate, replicate + 1), note)
        failed = {task for task, did in zip(job.layout.tasks, block.failed[0], strict=True) if did}
        always_failed = [task for task in always_failed if task in failed]
        if not always_failed:
            return _timed_trial(job)
    tasks = always_failed[0]
    message = block.failure[0, job.layout.tasks.index(tasks)]
    raise InputError(
        f"{tasks.estimator} failed for '{tasks.outcome}' on each of the first {PILOT_REPLICATES} samples of the "
        f"scenario '{job.name}'.\n{message}{place_of(errors[tasks]) if tasks in errors else ''}"
    ) from errors.get(tasks)


def _timed_trial(job: Job) -> float:
    """An estimator that changes the sample's arrays would spoil the results of those after it."""
    start = perf_counter()
    population, sample = job.draw(1)
    seconds = perf_counter() - start
    before = snapshot(sample)
    if len(np.unique(sample.rows)) < len(sample):
        raise InputError("The sampler drew a unit more than once. Samples must be drawn without replacement.")
    for target in job.targets(population):
        for name, estimator in job.scenario.estimators.items():
            sample.use_streams(job.streams(1), name)
            start = perf_counter()
            with suppress(Exception):  # the run will record it
                estimator(sample, target)
            seconds += perf_counter() - start
            check_unchanged(sample, before, name)
            check_counts_persons(name, estimator, sample, target)
    return seconds


def check_unchanged(sample: Sample, before: Mapping[str, bytes], estimator: str) -> None:
    for name in [name for name, values in snapshot(sample).items() if values != before[name]]:
        raise InputError(f"{estimator} changes its input, {name}, which all estimators share. Have it work on a copy.")


def check_counts_persons(name: str, estimator: Estimator, sample: Sample, target: Target) -> None:
    """An estimator or a weighting that never looks at the persons gives a mean over rows, which is not the target."""
    if sample.frame.persons is None:
        return
    for part in parts(estimator):
        if type(part).__module__.startswith("simstudy."):
            continue
        unread = restricted(sample, np.ones(len(sample), bool))
        try:
            part(unread, target)  # type: ignore[operator]
        except Exception:  # it is some other kind of function, or its failure is recorded elsewhere
            continue
        if not unread.structure.has("persons"):
            raise InputError(
                f"{name} takes no account of persons, so it would estimate a mean over rows. "
                "Have it use sample.persons, or sample.design_weights, which include them."
            )


def snapshot(sample: Sample) -> dict[str, bytes]:
    """The content of each array that an estimator can reach and must leave as it is."""
    arrays = {f"sample.{name}": getattr(sample, name) for name in ("rows", "codes", "counts")}
    with suppress(InputError):  # a real sample may have no weights
        arrays |= {"sample.pi": sample.pi, "sample.d": sample.d}
    outcomes = {f"sample.y of '{name}'": sample.y(Target(name)) for name in sample.outcomes}
    return {name: values.tobytes() for name, values in {**arrays, **outcomes}.items()}


def check_families(
    family: str, estimators: Mapping[str, Estimator], table: pd.DataFrame, values: Mapping[Target, Array]
) -> None:
    """Every unit must suit the study's family, and that of any estimator or part of one that has a `family`."""
    own_families = [
        (f"{name}: ", getattr(part, "family", None))
        for name, estimator in estimators.items()
        for part in parts(estimator)
    ]
    for name, own in [("", family), *own_families]:
        for target in values if own in FAMILIES else ():
            try:
                check_values(str(own), target, values[target], partial(row_number, table))
            except InputError as error:
                raise InputError(f"{name}{error}") from None


def place_of(error: Exception) -> str:
    """The last line of the user's own code that the error passed through."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users_file(frame.filename):
            return f"\nAt {frame.filename}, line {frame.lineno}: {frame.line}"
    return ""

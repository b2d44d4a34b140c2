"""A trial of the first replicates, so that a study that cannot work stops before it starts."""

import traceback
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.columns import row_number
from simstudy.core.errors import InputError
from simstudy.core.families import FAMILIES, check_values
from simstudy.core.plugins import Estimator
from simstudy.core.replicates import Series
from simstudy.core.target import Target
from simstudy.engine.job import Job

PILOT_REPLICATES = 20


def pilot(job: Job, replications: int) -> None:
    """Run replicates until every estimator has worked once. This also compiles the kernels, once for all."""
    errors: dict[Series, Exception] = {}

    def note(series: Series, error: Exception) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{series.estimator}: {error}") from error
        errors.setdefault(series, error)

    check_families(job.scenario.family, job.scenario.estimators, job.population.table, job.values())
    always_failed = job.layout.series
    tries = min(replications, PILOT_REPLICATES)
    for replicate in range(1, tries + 1):
        block = job.simulate(range(replicate, replicate + 1), note)
        failed = {one for one, did in zip(job.layout.series, block.failed[0], strict=True) if did}
        always_failed = [one for one in always_failed if one in failed]
        if not always_failed:
            return
    series = always_failed[0]
    message = block.failure[0, job.layout.series.index(series)]
    raise InputError(
        f"{series.estimator} failed for '{series.outcome}' on each of the first {tries} samples of the "
        f"scenario '{job.name}'.\n{message}{_place(errors[series]) if series in errors else ''}"
    ) from errors.get(series)


def check_families(
    family: str, estimators: Mapping[str, Estimator], table: pd.DataFrame, values: Mapping[Target, Array]
) -> None:
    """Every unit must suit the study's family, and that of any estimator or its `weights` that has a `family`."""
    parts = [(f"{name}: ", part) for name, one in estimators.items() for part in (one, getattr(one, "weights", None))]
    for name, own in [("", family), *((name, getattr(part, "family", None)) for name, part in parts)]:
        for target in values if own in FAMILIES else ():
            try:
                check_values(str(own), target, values[target], partial(row_number, table))
            except InputError as error:
                raise InputError(f"{name}{error}") from None


def _place(error: Exception) -> str:
    """The last line of the user's own code that the error passed through."""
    ours = str(Path(__file__).parents[1])
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith(ours) and "-packages" not in frame.filename and Path(frame.filename).exists():
            return f"\nAt {frame.filename}, line {frame.lineno}: {frame.line}"
    return ""

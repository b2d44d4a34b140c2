"""A sweep's results as one object: those of each job, and tables that join them."""

from functools import cached_property
from typing import NamedTuple

import pandas as pd

from simstudy.core.errors import InputError, NotInRunError
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.results.cases import Case, cases, with_varying_labels
from simstudy.results.results import Results

_OWN_COLUMNS = ("area", "measure", "value", "level", "n", "scenario", "outcome", "estimand", "estimator")


class JobResults(NamedTuple):
    levels: dict[str, str]  # of the swept keys, as they were typed
    results: Results


class SweepResults:
    """The results of a sweep, which has a run for each combination of the swept keys.

    A swept key with the name of one of the tables' own columns, such as `area`, is called `swept area` here.

    Args:
        folder: The sweep's folder. `load_results` opens one from its path.

    Attributes:
        jobs: For each job that has replicates, the levels of the swept keys and its `Results`.
        problems: A sentence on each job that failed, has not finished or cannot be read.
    """

    def __init__(self, folder: SweepFolder) -> None:
        self.folder = folder
        self.jobs: list[JobResults] = []
        self.problems: list[str] = []
        for number, job in enumerate(folder.jobs, 1):
            levels = {column_of(key): level for key, level in job.levels.items()}
            problem = folder.problem(number)
            try:
                results = Results(RunFolder.open(folder.job(number).path))
                if results.cases():
                    self.jobs.append(JobResults(levels, results))
            except InputError as error:
                problem = problem or f"cannot be read: {error}"
            if problem:
                self.problems.append(f"Job {number} ({job.title}) {problem}")
        if not self.jobs:
            raise NotInRunError("\n".join(["No job of the sweep has results.", *self.problems[:5]]))

    def __repr__(self) -> str:
        return f"<Results of a sweep of '{self.folder.name}' over {', '.join(self.keys)}, with {len(self.jobs)} jobs>"

    @property
    def keys(self) -> list[str]:
        """The swept keys."""
        return list(self.jobs[0].levels)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The jobs' summaries, with a column for each swept key: the content of the sweep's summary.csv."""
        return self._joined("summary")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The same for the diagnostics: the content of the sweep's diagnostics.csv."""
        return self._joined("diagnostics")

    def cases(self) -> list[Case]:
        """Each target in each scenario of each job. The swept keys are among its labels."""
        all_cases = [case for levels, results in self.jobs for case in cases(results, levels)]
        return with_varying_labels(all_cases, keep=self.keys)

    def _joined(self, name: str) -> pd.DataFrame:
        tables = [with_levels(levels, getattr(results, name)) for levels, results in self.jobs]
        return pd.concat(tables, ignore_index=True)


def column_of(key: str) -> str:
    """What a swept key is called in tables."""
    return f"swept {key}" if key in _OWN_COLUMNS else key


def with_levels(levels: dict[str, str], table: pd.DataFrame) -> pd.DataFrame:
    """A job's table, with a first column for each swept key."""
    return pd.DataFrame(levels, table.index).join(table)

"""A sweep's results as one object: those of each job, and tables that join them."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from simstudy.core.errors import InputError, NotInRunError, listing, unknown
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.results.cases import Case, cases, with_varying_labels
from simstudy.results.measured import Measured
from simstudy.results.plots.plotting import Plotting
from simstudy.results.results import Results
from simstudy.results.tables.tabulation import Tabulating

_OWN_COLUMNS = ("area", "measure", "value", "level", "n", "outcome", "estimand", "estimator")


class JobResults(NamedTuple):
    levels: dict[str, str]  # of the swept keys, as they were typed
    results: Results


class SweepResults(Tabulating, Plotting):
    """The results of a sweep, which has a run for each combination of the swept keys.

    A swept key with the name of one of the tables' own columns, such as `area`, is called `swept area` here. In a
    keyword argument, an underscore stands for a key's dot or space, as in `sampler_n=400`.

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

    @property
    def estimators(self) -> list[str]:
        """Those of all jobs."""
        return list(dict.fromkeys(name for job in self.jobs for name in job.results.estimators))

    def job(self, **levels: object) -> Results:
        """The results of the job with these levels of the swept keys, as in `job(sampler_n=400)`."""
        jobs = self.jobs
        for name, level in levels.items():
            key = self._key(name)
            choices = list(dict.fromkeys(job.levels[key] for job in jobs))
            if (typed := typed_level(level, choices)) is None:
                raise NotInRunError(f"No job with results has {key}={level}. There are: {listing(choices)}.")
            jobs = [job for job in jobs if job.levels[key] == typed]
        for key in self.keys:
            if len(choices := list(dict.fromkeys(job.levels[key] for job in jobs))) > 1:
                raise NotInRunError(f"Name the level of {key}: the sweep has {listing(choices)}.")
        return jobs[0].results

    def measure(
        self,
        name: str,
        estimator: str,
        level: str = "population",
        *,
        area: object = None,
        scenario: str | None = None,
        outcome: str | None = None,
        estimand: str | None = None,
        **levels: object,
    ) -> Measured:
        """As `Results.measure`, in the job that has these `levels` of the swept keys."""
        if scenario is not None and "scenario" in self.keys:
            holding = [job for job in self.jobs if scenario in job.results.scenarios()]
            levels["scenario"] = holding[0].levels["scenario"] if holding else scenario
        where = {"scenario": scenario, "outcome": outcome, "estimand": estimand}
        return self.job(**levels).measure(name, estimator, level, area=area, **where)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The jobs' summaries, with a column for each swept key: the content of the sweep's summary.csv."""
        return self._joined("summary")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The same for the diagnostics: the content of the sweep's diagnostics.csv."""
        return self._joined("diagnostics")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The same for the models' parameters: the content of the sweep's parameters.csv."""
        return self._joined("parameters")

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The same for each failure's message, with its count and its first replicate."""
        return self._joined("failures")

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """The same for what users' estimators warned of."""
        return self._joined("warnings")

    def replicates(self) -> pd.DataFrame:
        """Every job's stored rows for its first population, in memory, with a column for each swept key."""
        tables = [with_levels(levels, results.replicates()) for levels, results in self.jobs]
        return pd.concat(tables, ignore_index=True)

    def cases(self) -> list[Case]:
        """Each target in each scenario of each job. The swept keys are among its labels."""
        all_cases = [case for levels, results in in_order(self.jobs) for case in cases(results, levels)]
        return with_varying_labels(all_cases, keep=self.keys)

    def _key(self, name: str) -> str:
        keys = {re.sub(r"\W", "_", key): key for key in self.keys} | {key: key for key in self.keys}
        if name not in keys:
            raise NotInRunError(unknown("swept key", name, self.keys))
        return keys[name]

    def _joined(self, name: str) -> pd.DataFrame:
        tables = [with_levels(levels, getattr(results, name)) for levels, results in self.jobs]
        return pd.concat(tables, ignore_index=True)


def numeric_keys(jobs: Sequence[JobResults]) -> list[str]:
    """The swept keys whose levels are all numbers."""
    levels = pd.DataFrame([job.levels for job in jobs])
    return [str(key) for key, own in levels.items() if pd.to_numeric(own, errors="coerce").notna().all()]


def in_order(jobs: Sequence[JobResults]) -> list[JobResults]:
    """Levels that are numbers run from the smallest up. Others keep the order in which they were typed."""
    numeric = numeric_keys(jobs)
    typed = {key: list(dict.fromkeys(job.levels[key] for job in jobs)) for key in jobs[0].levels}
    return sorted(
        jobs, key=lambda job: [float(x) if key in numeric else typed[key].index(x) for key, x in job.levels.items()]
    )


def column_of(key: str) -> str:
    """What a swept key is called in tables."""
    return f"swept {key}" if key in _OWN_COLUMNS else key


def own_columns(levels: Mapping[str, str]) -> dict[str, str]:
    """The levels that need a column of their own. Every table has one for the scenario already."""
    return {key: level for key, level in levels.items() if key != "scenario"}


def with_levels(levels: Mapping[str, str], table: pd.DataFrame) -> pd.DataFrame:
    """A job's table, with a first column for each swept key."""
    return pd.DataFrame(own_columns(levels), table.index).join(table)


def typed_level(level: object, choices: Sequence[str]) -> str | None:
    """The choice that means this level. So 0.5 finds "0.50", True finds "true", and ["a", "b"] finds "[a,b]"."""
    if str(level) in choices:
        return str(level)
    return next((choice for choice in choices if _meaning(choice) == _meaning(level)), None)


def _meaning(level: object) -> object:
    text = re.sub(r"[\s'\"]", "", "null" if level is None else str(level))
    if text.lower() in ("true", "false"):
        return text.lower()
    try:
        return float(text)
    except ValueError:
        return text

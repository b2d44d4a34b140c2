"""A stored run's replicates and measures, as tables and numbers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.domains import Domains
from simstudy.core.errors import InputError, NotInRunError, check_choice, check_integer, listing, unknown
from simstudy.core.memo import Memo
from simstudy.engine.replicate.block import Block, Task
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.results.diagnostics import diagnostics_table, failures_table, warnings_table
from simstudy.results.measured import GROUPS, Measured
from simstudy.results.measures import MEASURES, NEEDED_KEYS, measure_names
from simstudy.results.parameters import PARAMETER_MEASURES, ParameterSummary
from simstudy.results.summary import LEVELS, Summary

_ROWS_KEPT_IN_MEMORY = 1_000_000


class StoredRun:
    """All of `simstudy.Results` but its plots, which are drawn from this."""

    def __init__(self, folder: RunFolder, population_index: int = 1, kept: Codes | None = None) -> None:
        self.folder, self.manifest, self.population_index = folder, folder.manifest, population_index
        self._kept, self._summaries = kept, Memo()
        self._read = Memo()  # from the folder, whichever replicates are kept

    def __repr__(self) -> str:
        return f"<Results of '{self.manifest.name}', with {self.manifest.replications:,} replicates a scenario>"

    @property
    def estimators(self) -> list[str]:
        """Those of all scenarios."""
        return list(dict.fromkeys(name for record in self.manifest.scenarios for name in record.estimators))

    def scenarios(self, **levels: object) -> list[str]:
        """The names of the scenarios that have these levels of a grid's factors."""
        wanted = {(factor, str(level)) for factor, level in levels.items()}
        if names := [record.name for record in self.manifest.scenarios if wanted <= set(record.factors.items())]:
            return names
        raise NotInRunError(f"No scenario has {listing(f'{factor}={level}' for factor, level in levels.items())}.")

    @property
    def is_narrowed(self) -> bool:
        """Whether `on_population` chose a later population, or `only` some of the replicates."""
        return self.population_index > 1 or self._kept is not None

    def on_population(self, index: int) -> Self:
        check_integer("The population's index", index, 1, self.manifest.populations)
        return self if index == self.population_index else type(self)(self.folder, index)

    def only(self, replicates: Iterable[int]) -> Self:
        """The results of these replicates alone."""
        kept = np.array(list(replicates))
        if kept.size and kept.dtype.kind not in "iu":
            raise InputError("Give the replicates' numbers, not a mask.")
        kept = kept if self._kept is None else np.intersect1d(kept, self._kept)
        some = type(self)(self.folder, self.population_index, kept)
        some._read = self._read
        return some

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every measure at every level, with its Monte Carlo error: the content of summary.csv."""
        return self._by_scenario(lambda record: self._summary(record).table(self._measure_names))

    def summary_of(self, measures: Sequence[str]) -> pd.DataFrame:
        """The rows of `summary` for these measures. Any of ours that it lacks is computed, if it needs no setting."""
        further = [name for name in measures if name in MEASURES and name not in (*self._measure_names, *NEEDED_KEYS)]

        def computed(name: str) -> pd.DataFrame:
            return self._by_scenario(lambda record: self._summary(record, name).table([name]))

        return pd.concat(
            [self.summary[self.summary["measure"].isin(measures)], *map(computed, further)], ignore_index=True
        )

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The mean and spread of the models' parameters, and their bias and RMSE: the content of parameters.csv."""
        return self._by_scenario(lambda record: self._parameters(record).table())

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Failures, boundary fits, negative weights and the like: the content of diagnostics.csv."""
        return self._by_scenario(lambda record: diagnostics_table(self._blocks(record), record.tasks))

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Each failure's message, with its count and its first replicate."""
        return self._by_scenario(lambda record: failures_table(self._blocks(record), record.tasks))

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """The same for what users' estimators warned of. Warnings that differ only in their numbers count as one."""
        return self._by_scenario(lambda record: warnings_table(self._blocks(record), record.tasks))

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
    ) -> Measured:
        """One measure of one estimator.

        At the level "area", or at one of the study's `levels`, it is that of `area`, or of all in order. A "mean" or
        a "median" is over all areas, or over the group or the level that `area` names.
        """
        record, task = self._find(estimator, scenario, outcome, estimand)
        check_choice("level", level, [*LEVELS, *record.levels])
        summary, label = self._summary(record), str(area)
        if name not in summary.measures and name in MEASURES and name not in ("mse_vs_reference", "cv_met"):
            summary = self._summary(record, name)
        choose("measure", name, list(summary.measures))
        if area is None:
            return summary.measured(name, task, level)
        if level in ("mean", "median") and (record.groups or record.levels):
            return summary.measured(
                name, task, level, choose("group or level", label, [*record.levels, *record.groups])
            )
        labels = summary.domains.texts[1][summary.domains.spans.get(level, summary.domains.areas)]
        own_level = level if level in record.levels else "area"
        return summary.measured(name, task, own_level, position=labels.index(choose(own_level, label, labels)))

    def parameter(
        self,
        name: str,
        estimator: str,
        measure: str = "mean",
        *,
        scenario: str | None = None,
        outcome: str | None = None,
        estimand: str | None = None,
    ) -> Measured:
        """A parameter's "mean" or "empirical_se" or, if the study gives its true value, its "bias" or "rmse"."""
        check_choice("measure of a parameter", measure, PARAMETER_MEASURES)
        record, task = self._find(estimator, scenario, outcome, estimand)
        summary = self._parameters(record)
        found = summary.measures(task, choose("parameter", name, summary.names(task)))
        if measure not in found:
            raise NotInRunError(f"The {measure} of {name} needs its true value. Give that in the key parameters.")
        return found[measure]

    def groups(self, scenario: str | None = None) -> pd.DataFrame:
        """For each area and each of the study's `groups`, the share of the replicates in which the area was in it."""
        record = self._record(scenario)
        shares = {name: self._summary(record).shares_in(name) for name in record.groups}
        return pd.DataFrame(shares, self._areas(record).index.copy())

    def counts(self, estimator: str, **where: str | None) -> Array:
        """For each area, the number of replicates in which the estimator gave an estimate."""
        record, task = self._find(estimator, where.get("scenario"), where.get("outcome"), where.get("estimand"))
        return self._summary(record).area_counts(task)

    def estimates(
        self,
        estimator: str,
        *,
        scenario: str | None = None,
        outcome: str | None = None,
        estimand: str | None = None,
        quantity: str = "estimate",
        level: str = "area",
    ) -> pd.DataFrame:
        """An estimator's estimates, with a row for each replicate and a column for each area.

        `quantity` can ask instead for the "truth", the estimated "mse", or an interval's "lower" or "upper" end.
        With one of the study's `levels` as `level`, the columns are that level's categories.
        """
        check_choice("quantity", quantity, ("estimate", "truth", "mse", "lower", "upper"))
        record, task = self._find(estimator, scenario, outcome, estimand)
        check_choice("level", level, ["area", *record.levels])
        domains = self._domains(record)
        span = domains.spans.get(level, domains.areas)
        parts = [(block.replicate, getattr(block, quantity)[:, task, span].copy()) for block in self._blocks(record)]
        replicates, values = map(np.concatenate, zip(*parts, strict=True))
        labels = pd.Index(domains.texts[1][span], name=level)
        return pd.DataFrame(values, pd.Index(replicates, name="replicate"), labels)

    def by_replicate(
        self,
        estimator: str,
        *,
        scenario: str | None = None,
        outcome: str | None = None,
        estimand: str | None = None,
    ) -> pd.DataFrame:
        """For each replicate: the population's estimate, the largest sampled value, any failure, and diagnostics."""
        record, task = self._find(estimator, scenario, outcome, estimand)
        block = Block.join([block.for_population(task) for block in self._blocks(record)])
        reported = {name: values[:, 0] for name, values in block.diagnostics.items()}
        own = {name: getattr(block, name)[:, 0, -1] for name in ("estimate", "truth", "mse")}
        whole = {
            "n": block.n[:, -1],
            "largest": block.largest[:, 0],
            "failure": block.failure[:, 0],
        }
        return pd.DataFrame({**reported, **own, **whole}, pd.Index(block.replicate, name="replicate"), copy=True)

    @staticmethod
    def average(values: pd.Series) -> Measured:
        """The mean of any quantity that is indexed by replicate."""
        return Measured.mean_of(values.to_numpy(np.float64, na_value=np.nan), values.index.to_numpy(np.intp))

    def replicates(self) -> pd.DataFrame:
        """Every stored row of this population, in memory."""
        tables = [self.folder.rows(record.name, self.population_index) for record in self.manifest.scenarios]
        rows = pd.concat([table for own in tables for table in own], ignore_index=True)
        return rows if self._kept is None else rows[rows["replicate"].isin(self._kept)].reset_index(drop=True)

    def areas(self, scenario: str | None = None) -> pd.DataFrame:
        """Each area's size `N`, mean sample size `n`, and true mean of each numeric column."""
        record = self._record(scenario)
        table = self._areas(record).copy()
        table.insert(1, "n", self._summary(record).sample_sizes[: len(table)])
        return table

    def truth(
        self, *, scenario: str | None = None, outcome: str | None = None, estimand: str | None = None
    ) -> pd.Series:
        """Each area's true mean. With `redraw_outcomes`, it is that of the population as first generated.

        With `estimand`, it is the true value of that, in the first replicate.
        """
        record = self._record(scenario)
        if estimand is None:
            return self._areas(record)[f"mean {choose('outcome', outcome, record.outcomes)}"].copy()
        _, task = self._find(next(iter(record.estimators)), scenario, outcome, estimand)
        first = next(self._blocks(record)).truth[0, task, self._domains(record).areas]
        return pd.Series(first, self._areas(record).index, name=estimand, copy=True)

    def units(self, columns: Sequence[str] | None = None, *, scenario: str | None = None) -> pd.DataFrame:
        """The population itself, if the run had `store_population`."""
        table = self.folder.read_table(self._record(scenario).name, self.population_index, "units")
        return table if columns is None else table[[choose("column", name, table.columns.tolist()) for name in columns]]

    def intervals(self, estimator: str, most: int, **where: str | None) -> pd.DataFrame:
        """Up to `most` of the areas' intervals, evenly spread over the first replicates."""
        record, task = self._find(estimator, where.get("scenario"), where.get("outcome"), where.get("estimand"))
        parts, areas, names = [], self._domains(record).areas, ("truth", "estimate", "lower", "upper")
        for block in self._blocks(record):
            columns = {name: getattr(block, name)[:, task, areas].ravel() for name in names}
            parts.append(pd.DataFrame({"area": np.tile(self._areas(record).index, len(block)), **columns}).dropna())
            if sum(map(len, parts)) >= most or len(parts) > 8:
                break
        table = pd.concat(parts, ignore_index=True)
        return table.iloc[np.unique(np.linspace(0, len(table) - 1, min(most, len(table))).astype(int))]

    def _record(self, scenario: str | None) -> ScenarioRecord:
        records = {record.name: record for record in self.manifest.scenarios}
        return records[choose("scenario", scenario, list(records))]

    def _find(
        self, estimator: str, scenario: str | None, outcome: str | None, estimand: str | None
    ) -> tuple[ScenarioRecord, int]:
        record = self._record(scenario)
        task = Task(
            choose("outcome", outcome, record.outcomes),
            choose("estimand", estimand, record.estimands),
            choose("estimator", estimator, list(record.estimators)),
        )
        self._summary(record)
        return record, record.tasks.index(task)

    def _areas(self, record: ScenarioRecord) -> pd.DataFrame:
        read = partial(self.folder.read_table, record.name, self.population_index, "areas")
        return self._read.shared(("areas", record.name), read)

    def _domains(self, record: ScenarioRecord) -> Domains:
        read = partial(self.folder.domains, record.name, self.population_index)
        return self._read.shared(("domains", record.name), read)

    def _blocks(self, record: ScenarioRecord) -> Iterator[Block]:
        read = partial(self.folder.blocks, record.name, self.population_index, GROUPS)
        rows = self.manifest.replications * len(self._domains(record))
        small = rows * sum(len(other.tasks) for other in self.manifest.scenarios) <= _ROWS_KEPT_IN_MEMORY
        for block in self._read.shared(("blocks", record.name), lambda: list(read())) if small else read():
            kept = block if self._kept is None else block[np.isin(block.replicate, self._kept)]
            if len(kept):
                yield kept

    @property
    def _measure_names(self) -> list[str]:
        """Those of summary.csv."""
        return measure_names(self.manifest.reference, self.manifest.cv_limit, self.manifest.measures)

    def _parameters(self, record: ScenarioRecord) -> ParameterSummary:
        def summarise() -> ParameterSummary:
            return ParameterSummary(self._blocks(record), record.tasks, record.parameters)

        return self._summaries.shared(("parameters", record.name), summarise)

    def _summary(self, record: ScenarioRecord, only: str | None = None) -> Summary:
        """It has the measures of summary.csv and of the standard tables, or `only` a further one."""

        def summarise() -> Summary:
            named = record.name * (len(self.manifest.scenarios) > 1)
            names = [only] if only else [*self._measure_names, "mse_relative_rmse"]
            options = self.manifest.reference, self.manifest.cv_limit, named, list(record.groups)
            return Summary(partial(self._blocks, record), record.tasks, self._domains(record), names, *options)

        summary = self._summaries.shared((record.name, only), summarise)
        if not summary.replicates:
            raise NotInRunError(f"The scenario '{record.name}' has no replicates.")
        return summary

    def _by_scenario(self, table: Callable[[ScenarioRecord], pd.DataFrame]) -> pd.DataFrame:
        started = [
            record for record in self.manifest.scenarios if self.folder.count(record.name, self.population_index)
        ]
        if not started:
            raise NotInRunError(f"'{self.folder.path}' holds no replicates.")
        tables = {record.name: table(record) for record in started}
        joined = pd.concat({name: own for name, own in tables.items() if len(own)} or tables, names=["scenario", None])
        return joined.reset_index("scenario").reset_index(drop=True)


def choose(kind: str, name: str | None, choices: Sequence[str]) -> str:
    """`name` if it is among the choices. It may be None where there is only one."""
    if name is None and len(choices) > 1:
        raise NotInRunError(f"Name the {kind}: the run has {listing(choices)}.")
    if name is not None and name not in choices:
        raise NotInRunError(unknown(kind, name, choices))
    return choices[0] if name is None else name

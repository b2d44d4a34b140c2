"""Running a study from Python."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from simstudy.core.errors import InputError, listing
from simstudy.core.estimands import Estimand
from simstudy.core.neighbour_sources import GivenNeighbours, names_a_file
from simstudy.core.plugins import Estimators, PopulationSource, Sampler
from simstudy.core.population import Population
from simstudy.core.target import DEFAULT_LINE
from simstudy.engine.adding import go_on
from simstudy.engine.plan import PaperRecord, Plan, Scenario
from simstudy.engine.replicate.replay import Replay, job_to_replay, replay
from simstudy.engine.runner import resumable, start_run
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.engine.storage.output import Output
from simstudy.formulas.groups import group_columns
from simstudy.formulas.used_columns import design_columns, named_columns
from simstudy.io.neighbours import NeighbourFile
from simstudy.io.tables import TableFile
from simstudy.r.estimator import with_r_files
from simstudy.report.listed import adopt_tables, check_listed, checked_tables
from simstudy.report.papers.opening import OpenedPaper, open_paper, without_scenarios
from simstudy.report.papers.own import check_published
from simstudy.report.rendering.page import Report
from simstudy.report.writing import write_run_report
from simstudy.results.measures import measure_names
from simstudy.results.results import Results


class Study(Plan):
    """Named scenarios, and the settings that they share.

    Args:
        scenarios: Each a `Scenario`, with a name of its own.
        replications: The number of samples in each scenario, on each population.
        seed: Decides the samples.
        population_seed: Decides the generated populations.
        populations: How many populations to generate. A paper's tables, and your own, show medians over them.
        reference: An estimator to which the others' MSEs are compared.
        cv_limit: The largest acceptable coefficient of variation, as a fraction. It adds the measure `cv_met`.
        measures: Further measures: "mean_absolute_error", "interval_score", or functions `(estimate, truth)` that
            give a loss for each estimate.
        precision: A `Precision` at which each scenario stops. `replications` is then the upper limit.
        n_jobs: Worker processes; by default, one for each core that this process may use.
        scheduler: The address of a Dask scheduler, whose workers do the work.
        timeout: The most seconds that an estimator may take for one target on one sample. A longer call is a failure.
        figures: Whether the report has figures. `write_report` can add them later.
        chunk_size: Replicates in a file. Like `n_jobs`, it changes no result.
        store_population: Whether the run's folder gets a copy of the first population's units.
        time_estimators: Whether the report gives each estimator's time for a sample.
        name: The report's title.
        paper: What the report compares the results with: a file of published figures, a `Paper` of your own or a
            Python file that defines one as `PAPER`, or the name of a built-in study.
        tables: Tables of your own for the report. It maps each one's name to the arguments of `Results.table`.
        added: Estimators that are not that paper's own, and join its tables and figures.
        origin: The config that the study came from, for the record.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.opened_paper
        object.__setattr__(self, "tables", checked_tables(self.tables or {}))
        object.__setattr__(self, "scenarios", _with_neighbour_files(_with_used_columns(self.scenarios)))

    @cached_property
    def opened_paper(self) -> OpenedPaper:
        return open_paper(self.paper)

    @property
    def paper_record(self) -> PaperRecord:
        return without_scenarios(self.opened_paper.record, self.origin.left_out)

    def check_records(self, records: Sequence[ScenarioRecord]) -> None:
        measures = measure_names(self.reference, self.cv_limit, self.measure_names)
        check_published(self.paper_record.published, records, measures)
        if not self.origin.left_out:  # a table may name a scenario that this run leaves out
            check_listed(self.tables, records, measures)

    def write_report(self, results: Results, show: Callable[[Report], None] | None = None) -> Report:
        """The report of a run of this study. `show` is given it as soon as the tables are there."""
        with resumable(self, results.folder.path), results.folder.locked():
            if self.tables:
                adopt_tables(results, self.tables)
            return write_run_report(results, self.opened_paper.code, self.figures, show)

    def with_estimators(self, estimators: Estimators) -> "Study":
        """The same study, with these estimators added to every scenario."""
        added = with_r_files(estimators)
        if taken := [name for name in added if any(name in scenario.estimators for scenario in self.scenarios)]:
            raise InputError(f"The study already has {listing(taken)}. Give yours another name.")
        scenarios = [replace(scenario, estimators={**scenario.estimators, **added}) for scenario in self.scenarios]
        return replace(self, scenarios=scenarios, added=(*self.added, *added), origin=replace(self.origin, config=None))

    def run(
        self, output: str | Path | None = None, *, overwrite: bool = False, resume: bool = False, progress: bool = True
    ) -> Results:
        """Run every scenario. With `output`, the replicates, tables, figures and report are kept there.

        With `resume`, a run of the same study that is already there is finished or extended. Estimators that it lacks
        are added to it, on its own samples.
        """
        if resume and (overwrite or output is None):
            raise InputError("resume=True needs an output, and cannot go with overwrite=True.")
        if output is not None:
            path = Path(output).expanduser()
            goes_on = resume and Output(output).exists
            results = Results(go_on(self, path, progress) if goes_on else start_run(self, path, overwrite, progress))
            self.write_report(results)
            return results
        scratch = Path(tempfile.mkdtemp(prefix="simstudy-"))
        try:
            folder = start_run(self, scratch, False, progress)
        except BaseException as error:
            error.__notes__ = []  # nothing is kept, so there is nothing to resume
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        weakref.finalize(folder, shutil.rmtree, scratch, ignore_errors=True)
        return Results(folder)

    def replay(self, replicate: int, scenario: str | None = None, population_index: int = 1) -> Replay:
        """Draw one replicate again, with its `population`, `sample`, `estimates` and `errors`."""
        return replay(job_to_replay(self, replicate, scenario, population_index), replicate)


def run(
    population: Population | PopulationSource,
    sampler: Sampler,
    estimators: Estimators,
    *,
    area: str | Sequence[str] | None = None,
    outcomes: Sequence[str] | None = None,
    estimands: Sequence[Estimand] = ("mean",),
    poverty_line: float | str = DEFAULT_LINE,
    redraw_outcomes: bool = False,
    fixed_sample: bool = False,
    persons: str | None = None,
    levels: Sequence[str] = (),
    neighbours: GivenNeighbours = None,
    groups: Mapping[str, str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Draw samples from a population, apply every estimator to each, and measure the errors.

    `estimators` is a dict by name, or a list of functions or R files, which go by their own names.
    `settings` are
    those of `Study`: `replications`, `seed`, `n_jobs`, `reference` and so on. The scenario is named "default".
    """
    scenario = Scenario(
        "default",
        population,
        sampler,
        with_r_files(estimators),
        area=area,
        outcomes=outcomes,
        estimands=estimands,
        poverty_line=poverty_line,
        redraw_outcomes=redraw_outcomes,
        fixed_sample=fixed_sample,
        persons=persons,
        levels=levels,
        neighbours=neighbours,
        groups=groups or {},
        parameters=parameters or {},
    )
    return Study([scenario], **settings).run(output, overwrite=overwrite, resume=resume, progress=progress)


def _with_neighbour_files(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Scenarios that name the same file share one reading of it."""
    named = {str(scenario.neighbours) for scenario in scenarios if names_a_file(scenario.neighbours)}
    files = {name: NeighbourFile(name) for name in named}
    return [replace(x, neighbours=files[str(x.neighbours)]) if names_a_file(x.neighbours) else x for x in scenarios]


def _with_used_columns(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """A file learns which of its columns are used, to match their headers and check them for missing values."""
    samplers = [scenario.sampler for scenario in scenarios]
    used = named_columns(
        [*samplers, *(estimator for scenario in scenarios for estimator in scenario.estimators.values())]
    )
    used |= {scenario.persons for scenario in scenarios if scenario.persons}
    levels = {name for scenario in scenarios for name in scenario.levels}
    used |= levels | {name for scenario in scenarios for name in group_columns(scenario.groups)}
    design = levels | design_columns(samplers)
    sources: list[Any] = [scenario.population for scenario in scenarios]
    files = {id(source): source.using(used, design) for source in sources if isinstance(source, TableFile)}
    return [
        replace(scenario, population=cast(Any, files.get(id(scenario.population), scenario.population)))
        for scenario in scenarios
    ]

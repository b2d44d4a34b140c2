"""Running a study from Python."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.core.errors import InputError, check_names, listing
from simstudy.core.plugins import Estimator, PopulationSource, Sampler
from simstudy.core.population import Population
from simstudy.core.target import DEFAULT_LINE
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.runner import execute
from simstudy.report.papers import load_paper
from simstudy.report.writing import write_report
from simstudy.results.results import Results

Estimators = Mapping[str, Estimator] | Sequence[Estimator]


class Study(Plan):
    """Named scenarios, and the settings that they share.

    Args:
        replications: The number of samples in each scenario, on each population.
        seed: Decides the samples. `population_seed` decides the generated populations.
        populations: How many populations to generate. The first is the one that is tabulated.
        reference: An estimator to which the others' MSEs are compared.
        cv_limit: The largest acceptable coefficient of variation, as a fraction. It adds the measure `cv_met`.
        n_jobs: Worker processes; by default, one for each core that this process may use.
        chunk_size: Replicates in a file. Like `n_jobs`, it changes no result.
        store_population: Whether the run's folder gets a copy of the first population's units.
        name: The report's title.
        paper: The built-in paper whose tables, figures and claims the report is to show.
        added: Estimators that are not that paper's own, and join its tables and figures.
        config, overrides: The config that the study came from and what was changed in it, for the record.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.paper is not None:
            load_paper(self.paper)

    def with_estimators(self, estimators: Estimators) -> "Study":
        """The same study, with these estimators added to every scenario."""
        added = _by_name(estimators)
        if taken := [name for name in added if any(name in one.estimators for one in self.scenarios)]:
            raise InputError(f"The study already has {listing(taken)}. Give yours another name.")
        scenarios = [replace(one, estimators={**one.estimators, **added}) for one in self.scenarios]
        return replace(self, scenarios=scenarios, added=(*self.added, *added), config=None)

    def run(self, output: str | Path | None = None, *, overwrite: bool = False, progress: bool = True) -> Results:
        """Run every scenario. With `output`, the replicates, tables, figures and report are kept there."""
        if output is not None:
            results = Results(execute(self, Path(output).expanduser(), overwrite, progress))
            write_report(results)
            return results
        scratch = Path(tempfile.mkdtemp(prefix="simstudy-"))
        try:
            folder = execute(self, scratch, False, progress)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        weakref.finalize(folder, shutil.rmtree, scratch, ignore_errors=True)
        return Results(folder)


def run(
    population: Population | PopulationSource,
    sampler: Sampler,
    estimators: Estimators,
    *,
    area: str | None = None,
    outcomes: Sequence[str] | None = None,
    estimands: Sequence[str] = ("mean",),
    poverty_line: float | str = DEFAULT_LINE,
    redraw_outcomes: bool = False,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Draw samples from a population, apply every estimator to each, and measure the errors.

    `estimators` is a dict by name, or a list of functions that go by their own names. `settings` are
    those of `Study`: `replications`, `seed`, `n_jobs`, `reference` and so on. The scenario is named "default".
    """
    scenario = Scenario(
        "default",
        population,
        sampler,
        _by_name(estimators),
        area=area,
        outcomes=outcomes,
        estimands=estimands,
        poverty_line=poverty_line,
        redraw_outcomes=redraw_outcomes,
    )
    return Study([scenario], **settings).run(output, overwrite=overwrite, progress=progress)


def _by_name(estimators: Estimators) -> Mapping[str, Estimator]:
    if isinstance(estimators, Mapping):
        return estimators
    listed = [estimators] if callable(estimators) else list(estimators)
    names = [one if isinstance(one, str) else getattr(one, "__name__", type(one).__name__) for one in listed]
    return dict(zip(check_names("estimators (use a dict to name them)", names), listed, strict=True))

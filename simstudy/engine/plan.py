"""What to run."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from simstudy.core.area_keys import check_levels
from simstudy.core.domains import Domains
from simstudy.core.errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_names,
    check_number,
    check_share,
    unknown,
)
from simstudy.core.estimands import Estimand, check_estimands, estimand_name
from simstudy.core.families import FAMILIES
from simstudy.core.neighbour_sources import GivenNeighbours, names_a_file, neighbour_source
from simstudy.core.neighbours import Neighbours
from simstudy.core.plugins import Estimator, PopulationSource, Sampler, check_estimators, check_plugin, check_served
from simstudy.core.population import Population
from simstudy.core.target import DEFAULT_LINE, median_share
from simstudy.core.traits import traits_of
from simstudy.engine.replicate.block import Block, Task
from simstudy.engine.replicate.losses import Loss, check_measures, measure_name
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.formulas.groups import check_groups

MAX_REPLICATIONS = 100_000_000
MAX_POPULATIONS = 999


@dataclass(frozen=True, eq=False)
class Scenario:
    """One population, one design, and the estimators that all see the same samples.

    Args:
        name: Its samples depend on this name, and not on its place in the study.
        population: A `Population`, or a function `(rng) -> Population`.
        sampler: A function `(population, rng) -> Sample`.
        estimators: Functions `(sample, target) -> Estimate`, by name.
        area, outcomes: By default, the population's own. Several columns together may name an area.
        estimands: Names, as a `Target` takes them, or functions `(y, weights) -> float`.
        poverty_line: A number, or a share of the population's median.
        family: If given, the targets' values must suit it.
        redraw_outcomes: Whether each replicate draws new outcomes for the same units, as a model-based study does.
        fixed_sample: With `redraw_outcomes`, whether the same units are sampled in every replicate.
        persons: The column of how many people each row stands for, in the truth, the poverty line and all estimates.
        levels: Columns whose categories are made of whole areas. Each category gets estimates and measures too.
        neighbours: Which areas touch: a file, a DataFrame of pairs, "line", or a grid such as "6x5".
        groups: Conditions that name sets of areas, such as `{"unsampled": "n == 0"}`. Measures are averaged over each.
        parameters: The true values of the models' parameters, by name. Several outcomes need such a mapping each.
        factors: Its level of each factor in a grid. They become columns in tables and panels in plots.
        descriptions: What the report says each estimator is. By default, the first line of its docstring.
    """

    name: str
    population: Population | PopulationSource
    sampler: Sampler
    estimators: Mapping[str, Estimator]
    _: KW_ONLY
    area: str | Sequence[str] | None = None
    outcomes: Sequence[str] | None = None
    estimands: Sequence[Estimand] = ("mean",)
    poverty_line: float | str = DEFAULT_LINE
    family: str = "gaussian"
    redraw_outcomes: bool = False
    fixed_sample: bool = False
    persons: str | None = None
    levels: Sequence[str] = ()
    neighbours: GivenNeighbours = None
    groups: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    factors: Mapping[str, object] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_names("A scenario's name", [self.name])
        if not isinstance(self.population, Population):
            check_plugin("population", self.population, "a Population or a function (rng) -> Population")
        check_plugin("sampler", self.sampler, "a function (population, rng) -> Sample")
        check_estimators(self.estimators)
        if self.area is not None:
            check_names("area", self.area)
        object.__setattr__(self, "levels", check_levels(self.levels))
        if not (isinstance(self.neighbours, Neighbours | None) or names_a_file(self.neighbours)):
            object.__setattr__(self, "neighbours", neighbour_source(self.neighbours))
        object.__setattr__(self, "groups", check_groups(self.groups, self.levels))
        if not isinstance(self.parameters, Mapping):
            raise InputError(f"parameters must map names to true values, as in {{x: 0.03}}; found {self.parameters!r}.")
        if self.persons is not None:
            check_names("persons", [self.persons])
        if self.outcomes is not None:
            object.__setattr__(self, "outcomes", check_names("outcomes", self.outcomes))
        object.__setattr__(self, "estimands", check_estimands(self.estimands))
        check_served(self.estimators, self.estimands)
        median_share(self.poverty_line)
        check_choice("family", self.family, FAMILIES)
        check_flag("redraw_outcomes", self.redraw_outcomes)
        check_flag("fixed_sample", self.fixed_sample)
        if self.fixed_sample and not self.redraw_outcomes:
            raise InputError("fixed_sample=true needs redraw_outcomes=true, or else every replicate would be the same.")

    def true_parameters(self, outcomes: Sequence[str]) -> dict[str, dict[str, float]]:
        """`parameters` by outcome. One that is set to None is left out."""
        by_outcome = self.parameters
        if not all(isinstance(own, Mapping) for own in by_outcome.values()):
            if len(outcomes) > 1:
                raise InputError(
                    f"The study has several outcomes, so say whose parameters these are, as in "
                    f"parameters={{{outcomes[0]}: {{x: 0.03}}}}."
                )
            by_outcome = {outcomes[0]: by_outcome}
        found: dict[str, dict[str, float]] = {}
        for outcome, own in by_outcome.items():
            check_choice("outcome in parameters", outcome, outcomes)
            for name in [name for name in own if own[name] is not None]:
                check_number(f"The true value of the parameter {name}", own[name])
                found.setdefault(outcome, {})[str(name)] = float(own[name])
        return found

    @property
    def estimand_names(self) -> list[str]:
        return [estimand_name(estimand) for estimand in self.estimands]

    @property
    def plugins(self) -> list[object]:
        """All of its parts that may be a user's code or data."""
        neighbours = [] if self.neighbours is None else [self.neighbours]
        return [
            self.population,
            self.sampler,
            *self.estimators.values(),
            *filter(callable, self.estimands),
            *neighbours,
        ]


class StoppingRule(Protocol):
    """What the engine needs of a `simstudy.Precision`."""

    def settings(self) -> dict[str, Any]: ...

    def check(
        self, estimators: Sequence[str], reference: str | None, cv_limit: float | None, measures: Sequence[str] = ()
    ) -> None: ...

    def is_met(self, error: float) -> bool: ...

    def next_look(self, done: int, error: float) -> int: ...

    def error(
        self,
        blocks: Callable[[int], Iterator[Block]],
        series: Sequence[Task],
        areas: Domains,
        reference: str | None,
        cv_limit: float | None,
    ) -> float: ...


@dataclass(frozen=True)
class Origin:
    """The config that a plan came from, if it came from one."""

    config: str | None = None  # resolved; None once Python has changed the plan
    overrides: Sequence[str] = ()
    working_folder: Path | None = None
    experiment: Path | None = None
    experiment_keys: Mapping[str, str] = field(default_factory=dict)
    left_out: Sequence[str] = ()  # the config's scenarios that are not run


class PaperRecord(NamedTuple):
    """What a run keeps of the paper that it is compared with. `Manifest` describes the fields."""

    paper: str | None = None
    own_paper: str | None = None
    published: Sequence[Mapping[str, Any]] = ()
    file: Path | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """Scenarios, and the settings that they share. `simstudy.Study` describes the fields."""

    scenarios: Sequence[Scenario]
    _: KW_ONLY
    replications: int = 1000
    seed: int = 1
    population_seed: int = 1
    populations: int = 1
    reference: str | None = None
    cv_limit: float | None = None
    measures: Sequence[str | Loss] = ()
    precision: StoppingRule | None = None
    n_jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    figures: bool = True
    chunk_size: int | None = None
    store_population: bool = False
    time_estimators: bool = False
    name: str = "study"
    paper: Any = None
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    added: Sequence[str] = ()
    origin: Origin = field(default_factory=Origin, repr=False)

    def __post_init__(self) -> None:
        check_names("scenarios", [scenario.name for scenario in self.scenarios])
        check_names("name", [self.name])
        check_integer("replications", self.replications, 1, MAX_REPLICATIONS)
        check_integer("populations", self.populations, 1, MAX_POPULATIONS)
        check_integer("seed", self.seed, 0)
        check_integer("population_seed", self.population_seed, 0)
        object.__setattr__(self, "measures", check_measures(self.measures))
        check_flag("store_population", self.store_population)
        check_flag("figures", self.figures)
        if self.timeout is not None:
            check_number("timeout", self.timeout, above=0)
        check_flag("time_estimators", self.time_estimators)
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and ":" in self.scheduler):
            raise InputError(f"scheduler must be an address such as tcp://10.0.0.5:8786; found {self.scheduler!r}.")
        if self.precision is not None and not hasattr(self.precision, "next_look"):
            raise InputError(f"precision must be a simstudy.Precision; found {self.precision!r}.")
        if self.cv_limit is not None:
            check_share("cv_limit", self.cv_limit)
        if self.n_jobs not in (None, -1):
            check_integer("n_jobs", self.n_jobs, 1, 1024)
        if self.chunk_size is not None:
            check_integer("chunk_size", self.chunk_size, 1)
        for scenario in self.scenarios:
            if self.reference is not None and self.reference not in list(scenario.estimators):
                raise InputError(unknown("reference estimator", self.reference, scenario.estimators))
            if self.precision is not None:
                self.precision.check(list(scenario.estimators), self.reference, self.cv_limit, self.measure_names)
            is_fixed = isinstance(scenario.population, Population) or traits_of(scenario.population).is_fixed
            if self.populations > 1 and is_fixed:
                raise InputError(f"populations={self.populations} needs a generated population, and this one is fixed.")

    def only(self, estimators: Mapping[str, Collection[str]], **changes: Any) -> "Plan":
        """The same plan for these estimators of each scenario. A scenario that keeps none is left out."""
        scenarios = [
            replace(scenario, estimators={name: x for name, x in scenario.estimators.items() if name in names})
            for scenario in self.scenarios
            if (names := estimators.get(scenario.name))
        ]
        return replace(self, scenarios=scenarios, **changes)

    @property
    def measure_names(self) -> list[str]:
        return [measure_name(measure) for measure in self.measures]

    @property
    def plugins(self) -> list[object]:
        return [*(plugin for scenario in self.scenarios for plugin in scenario.plugins), *self.losses]

    @property
    def losses(self) -> list[Loss]:
        return [measure for measure in self.measures if callable(measure)]

    @property
    def paper_record(self) -> PaperRecord:
        """The engine knows no paper, so `Study` fills this in."""
        return PaperRecord()

    def check_records(self, records: Sequence[ScenarioRecord]) -> None:
        """Refuse a paper that does not fit these scenarios."""

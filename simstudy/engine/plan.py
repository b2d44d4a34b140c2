"""What to run."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from simstudy.core.errors import InputError, check_choice, check_flag, check_integer, check_names, check_share, unknown
from simstudy.core.families import FAMILIES
from simstudy.core.plugins import Estimator, PopulationSource, Sampler
from simstudy.core.population import Population
from simstudy.core.target import DEFAULT_LINE, ESTIMANDS, median_share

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
        area, outcomes: By default, the population's own.
        estimands: Any of "mean", "total", "poverty_rate" and "poverty_gap".
        poverty_line: A number, or a share of the population's median.
        family: If given, the targets' values must suit it.
        redraw_outcomes: Whether each replicate draws new outcomes for the same units, as a model-based study does.
        factors: Its level of each factor in a grid. They become columns in tables and panels in plots.
    """

    name: str
    population: Population | PopulationSource
    sampler: Sampler
    estimators: Mapping[str, Estimator]
    _: KW_ONLY
    area: str | None = None
    outcomes: Sequence[str] | None = None
    estimands: Sequence[str] = ("mean",)
    poverty_line: float | str = DEFAULT_LINE
    family: str = "gaussian"
    redraw_outcomes: bool = False
    factors: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_names("A scenario's name", [self.name])
        if not isinstance(self.population, Population):
            _check_plugin("population", self.population, "a Population or a function (rng) -> Population")
        _check_plugin("sampler", self.sampler, "a function (population, rng) -> Sample")
        if not isinstance(self.estimators, Mapping):
            raise InputError("estimators must be a dict from each estimator's name to the estimator.")
        for name in check_names("estimators", list(self.estimators)):
            _check_plugin(f"The estimator '{name}'", self.estimators[name], "a function (sample, target) -> Estimate")
        if self.area is not None:
            check_names("area", [self.area])
        if self.outcomes is not None:
            object.__setattr__(self, "outcomes", check_names("outcomes", self.outcomes))
        object.__setattr__(self, "estimands", check_names("estimands", self.estimands))
        for estimand in self.estimands:
            check_choice("estimand", estimand, ESTIMANDS)
        median_share(self.poverty_line)
        check_choice("family", self.family, FAMILIES)
        check_flag("redraw_outcomes", self.redraw_outcomes)


def _check_plugin(role: str, plugin: object, expected: str) -> None:
    if isinstance(plugin, type):
        raise InputError(f"{role} is the class {plugin.__name__}. Call it, as in {plugin.__name__}(...).")
    if not callable(plugin):
        found = repr(plugin) if isinstance(plugin, str | None) else f"a {type(plugin).__name__}"
        raise InputError(f"{role} must be {expected}; found {found}.")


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
    n_jobs: int | None = None
    chunk_size: int | None = None
    store_population: bool = False
    name: str = "study"
    paper: str | None = None
    added: Sequence[str] = ()
    config: str | None = None
    overrides: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_names("scenarios", [scenario.name for scenario in self.scenarios])
        check_names("name", [self.name])
        check_integer("replications", self.replications, 1, MAX_REPLICATIONS)
        check_integer("populations", self.populations, 1, MAX_POPULATIONS)
        check_integer("seed", self.seed, 0)
        check_integer("population_seed", self.population_seed, 0)
        check_flag("store_population", self.store_population)
        if self.cv_limit is not None:
            check_share("cv_limit", self.cv_limit)
        if self.n_jobs not in (None, -1):
            check_integer("n_jobs", self.n_jobs, 1, 1024)
        if self.chunk_size is not None:
            check_integer("chunk_size", self.chunk_size, 1)
        for scenario in self.scenarios:
            if self.reference is not None and self.reference not in list(scenario.estimators):
                raise InputError(unknown("reference estimator", self.reference, scenario.estimators))
            if self.populations > 1 and isinstance(scenario.population, Population):
                raise InputError(f"populations={self.populations} needs a generated population, and this one is fixed.")

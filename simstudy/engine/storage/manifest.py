"""manifest.json: what was run, with what, and how long it took."""

from dataclasses import dataclass, field, fields, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin

from simstudy.engine.replicate.block import Task


@dataclass
class ScenarioRecord:
    """A scenario as it was run. The plugins are descriptions to read, and are never evaluated."""

    name: str
    area: str
    outcomes: list[str]
    estimands: list[str]
    population: str
    sampler: str
    estimators: dict[str, str]
    note: str
    factors: dict[str, str]
    poverty_line: str | None
    redraw_outcomes: bool
    persons: str | None = None
    fixed_sample: bool = False
    additions: list[list[str]] = field(default_factory=list)  # the estimators that came with each `add`
    descriptions: dict[str, str] = field(default_factory=dict)  # of the estimators, in words
    levels: list[str] = field(default_factory=list)
    groups: dict[str, str] = field(default_factory=dict)  # each one's condition
    parameters: dict[str, dict[str, float]] = field(default_factory=dict)  # the true values, by outcome
    neighbours: str | None = None  # their number, and a hash of the pairs

    @property
    def parts(self) -> list[list[str]]:
        """The estimators that share files: the first ones, and then those of each addition."""
        later = {name for names in self.additions for name in names}
        return [[name for name in self.estimators if name not in later], *self.additions]

    def tasks_of(self, part: int) -> list[Task]:
        names = self.parts[part]
        return [task for task in self.tasks if task.estimator in names]

    @property
    def tasks(self) -> list[Task]:
        return [Task(y, kind, name) for y in self.outcomes for kind in self.estimands for name in self.estimators]


@dataclass
class Manifest:
    name: str
    paper: str | None
    overrides: list[str]
    replications: int
    populations: int
    seed: int
    population_seed: int
    reference: str | None
    cv_limit: float | None
    added: list[str]  # estimators that a user added to a paper's study
    scenarios: list[ScenarioRecord]
    versions: dict[str, str]
    input_hashes: dict[str, str]
    source_hashes: dict[str, str]
    working_folder: str | None  # this and the next are relative to the run's folder
    experiment: str | None  # the user's own file
    experiment_keys: dict[str, str]  # what it held
    precision: dict[str, Any] | None = None
    stops: list[dict[str, Any]] = field(default_factory=list)  # where each scenario stopped, given a precision
    milliseconds: dict[str, dict[str, float]] = field(default_factory=dict)  # by scenario and estimator
    timings: dict[str, Any] = field(default_factory=dict)
    report_files: list[str] = field(default_factory=list)
    revision: int = 1  # of the calculations that made the replicates: see `engine.identity.provenance.REVISION`
    measures: list[str] = field(default_factory=list)  # beyond the standard ones
    own_paper: str | None = None  # the name of a user's paper, for a reader. It is never evaluated
    published: list[dict[str, Any]] = field(default_factory=list)  # the rows of a user's table of published figures
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # the keys of each of a user's own tables
    content_hashes: dict[str, str] = field(default_factory=dict)  # only in format 2, and never compared
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)  # of each plugin: see `identity.settings`
    notices: list[str] = field(default_factory=list)  # what changed while the run was being made
    folders: list[str] = field(default_factory=list)  # as `working_folder`, for each `add`
    left_out: list[str] = field(default_factory=list)  # the config's scenarios that were not run
    file_hashes: dict[str, str] = field(default_factory=dict)  # of the user's files, by path from the run's folder
    paper_file: str | None = None  # by path from the run's folder
    paper_hashes: dict[str, str] = field(default_factory=dict)  # as `file_hashes`, of that and the files that it uses

    def __post_init__(self) -> None:
        records = self.scenarios
        if min(self.replications, self.populations, len(records), *(len(record.tasks) for record in records)) < 1:
            raise ValueError("it describes no replicates")
        if any({"scenario", "population_index", "replicates", "mcse", "reached"} - set(stop) for stop in self.stops):
            raise ValueError("one of its stops lacks a key")
        read_as(int, self.timings.get("n_jobs", 1), "timings.n_jobs")
        read_as(float, self.timings.get("seconds", 0), "timings.seconds")

    def planned(self, scenario: str, population_index: int) -> int:
        own = [
            stop for stop in self.stops if (stop["scenario"], stop["population_index"]) == (scenario, population_index)
        ]
        return own[0]["replicates"] if own else self.replications


def read_as(kind: Any, value: Any, key: str = "it") -> Any:
    """A value from JSON as an instance of a type, which may be a dataclass. A `ValueError` says what does not fit."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin is UnionType:
        return None if value is None else read_as(arguments[0], value, key)
    expected: Any = dict if is_dataclass(kind) else int | float if kind is float else origin or kind
    if not isinstance(value, expected) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{key} is {str(value)[:40]!r}, which is of the wrong type")
    if origin is list:
        return [read_as(arguments[0], item, key) for item in value]
    if origin is dict:
        return {name: read_as(arguments[1], item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        types = {part.name: part.type for part in fields(kind)}
        try:
            return kind(**{name: read_as(types.get(name, Any), item, name) for name, item in value.items()})
        except TypeError as error:
            raise ValueError(str(error).partition("() ")[2]) from None
    return value

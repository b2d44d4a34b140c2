"""manifest.json: what was run, with what, and how long it took."""

from dataclasses import dataclass, field
from typing import Any

from simstudy.core.errors import InputError
from simstudy.engine.replicates import Task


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
    revision: int = 1  # of the calculations that made the replicates: see `engine.provenance.REVISION`
    measures: list[str] = field(default_factory=list)  # beyond the standard ones
    own_paper: str | None = None  # the name of a user's paper, for a reader. It is never evaluated
    published: list[dict[str, Any]] = field(default_factory=list)  # the rows of a user's table of published figures

    def planned(self, scenario: str, population_index: int) -> int:
        own = [
            stop for stop in self.stops if (stop["scenario"], stop["population_index"]) == (scenario, population_index)
        ]
        return own[0]["replicates"] if own else self.replications

    @classmethod
    def of(cls, values: dict[str, Any], where: str) -> "Manifest":
        try:
            records = [ScenarioRecord(**record) for record in values["scenarios"]]
            own: dict[str, Any] = {**values, "scenarios": records}
            del own["kind"], own["format_version"]
            return cls(**own)
        except (KeyError, TypeError) as error:
            raise InputError(f"The manifest of '{where}' is damaged ({error!r}).") from None

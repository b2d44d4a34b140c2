"""manifest.json: what was run, with what, and how long it took."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from simstudy.core.errors import InputError
from simstudy.core.replicates import Series

FORMAT_VERSION = 1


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

    @property
    def series(self) -> list[Series]:
        return [Series(y, kind, name) for y in self.outcomes for kind in self.estimands for name in self.estimators]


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
    precision: dict[str, Any] | None = None
    stops: list[dict[str, Any]] = field(default_factory=list)  # where each scenario stopped, given a precision
    timings: dict[str, Any] = field(default_factory=dict)
    report_files: list[str] = field(default_factory=list)

    def planned(self, scenario: str, population_index: int) -> int:
        own = [one for one in self.stops if (one["scenario"], one["population_index"]) == (scenario, population_index)]
        return own[0]["replicates"] if own else self.replications

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def from_json(cls, content: bytes, where: str) -> "Manifest":
        try:
            values = json.loads(content)
            version = values.pop("format_version")
            if version == FORMAT_VERSION:
                return cls(**{**values, "scenarios": [ScenarioRecord(**one) for one in values["scenarios"]]})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"'{where}' is damaged, or is not a simstudy manifest ({error!r}).") from None
        raise InputError(
            f"'{where}' has format version {version}, and this simstudy reads version {FORMAT_VERSION}. "
            "Upgrade simstudy."
        )

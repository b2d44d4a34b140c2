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
    scenarios: list[ScenarioRecord]
    versions: dict[str, str]
    input_hashes: dict[str, str]
    timings: dict[str, Any] = field(default_factory=dict)
    report_files: list[str] = field(default_factory=list)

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

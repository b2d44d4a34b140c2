"""A sweep on disk: a run for each combination of the swept keys."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from simstudy.engine.storage.output import Output


@dataclass(frozen=True)
class SweepJob:
    levels: dict[str, str]  # of the swept keys
    overrides: list[str]

    @property
    def title(self) -> str:
        return " ".join(f"{key}={level}" for key, level in self.levels.items())


@dataclass(frozen=True)
class Addition:
    """An `add` command."""

    arguments: list[str]
    working_folder: str


@dataclass
class SweepManifest:
    name: str
    working_folder: str  # where the sweep was started, as seen from its folder
    jobs: list[SweepJob]
    experiments: dict[str, str] = field(default_factory=dict)  # the text that each experiment file had then
    file_hashes: dict[str, str] = field(default_factory=dict)  # of code and data, by path from the working folder
    additions: list[Addition] = field(default_factory=list)
    report_files: list[str] = field(default_factory=list)
    paper: str | None = None  # this and the next four are as in a run's manifest
    own_paper: str | None = None
    published: list[dict[str, Any]] = field(default_factory=list)
    paper_file: str | None = None
    paper_hashes: dict[str, str] = field(default_factory=dict)


class SweepFolder(Output):
    """Jobs are numbered from 1."""

    def __init__(self, path: str | Path, manifest: SweepManifest) -> None:
        super().__init__(path)
        self.manifest, self.name, self.jobs = manifest, manifest.name, manifest.jobs

    @classmethod
    def open(cls, path: str | Path) -> "SweepFolder":
        return cls(path, Output(path).read_manifest_as(SweepManifest, "sweep"))

    def save_manifest(self) -> None:
        self.write_manifest("sweep", asdict(self.manifest))

    def problem(self, number: int) -> str | None:
        """Why a job has no report, if it has none."""
        if (file := self.job_error(number)).exists():
            return "failed: " + file.read_text(encoding="utf-8", errors="replace").partition("\n\n")[0].strip()
        return None if (self.job(number).path / "report.html").exists() else "has not finished."

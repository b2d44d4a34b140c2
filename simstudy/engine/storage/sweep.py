"""A sweep on disk: a run for each combination of the swept keys."""

from dataclasses import dataclass
from pathlib import Path

from simstudy.core.errors import InputError
from simstudy.engine.storage.output import Output


@dataclass(frozen=True)
class SweepJob:
    levels: dict[str, str]  # of the swept keys
    overrides: list[str]

    @property
    def title(self) -> str:
        return " ".join(f"{key}={level}" for key, level in self.levels.items())


class SweepFolder(Output):
    """Jobs are numbered from 1. `working_folder` is where the sweep was started, as seen from this folder."""

    def __init__(self, path: str | Path, name: str, jobs: list[SweepJob], working_folder: str) -> None:
        super().__init__(path)
        self.name, self.jobs, self.working_folder = name, jobs, working_folder

    @classmethod
    def open(cls, path: str | Path) -> "SweepFolder":
        values = Output(path).read_manifest("sweep")
        try:
            return cls(path, values["name"], [SweepJob(**job) for job in values["jobs"]], values["working_folder"])
        except (KeyError, TypeError) as error:
            raise InputError(f"The manifest of '{path}' is damaged ({error!r}).") from None

    def save_manifest(self) -> None:
        jobs = [vars(job) for job in self.jobs]
        self.write_manifest("sweep", {"name": self.name, "working_folder": self.working_folder, "jobs": jobs})

    def problem(self, number: int) -> str | None:
        """Why a job has no report, if it has none."""
        if (file := self.job_error(number)).exists():
            return "failed: " + file.read_text(encoding="utf-8", errors="replace").partition("\n\n")[0].strip()
        return None if (self.job(number).path / "report.html").exists() else "has not finished."

"""A folder that simstudy writes: a run, a sweep, or a survey's estimates."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simstudy.core.errors import InputError, listing

FORMAT_VERSION = 2
READABLE_VERSIONS = (1, 2)  # version 2 adds keys to a run's manifest, and their defaults describe a run of version 1
SUPERSEDED = "superseded"  # a run inside a run: the replicates of an earlier revision, which were computed again
_KINDS = {"run": "a run", "sweep": "a sweep", "estimate": "a survey's estimates"}
_TOP_FILES = (
    *("config.yaml", "summary.csv", "diagnostics.csv", "comparison.csv", "claims.csv", "scorecard.csv"),
    *("report.html", "estimates.csv", "weights.csv"),
)
_FOLDERS = ("replicates", "populations", "tables", "figures")
_DATA_FILE = re.compile(r"\.?s\d+-p\d+-(r\d+-\d+|areas|units)\.parquet(\.partial)?")
_REPORT_FILE = re.compile(r"(tables|figures)/[\w-]+\.\w+")


class Output:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()

    @property
    def exists(self) -> bool:
        return (self.path / "manifest.json").is_file()

    def read_manifest(self, kind: str | None = None) -> dict[str, Any]:
        """The manifest's keys, with `format_version` and `kind` among them."""
        file = self.path / "manifest.json"
        if not self.exists:
            reason = "it has no manifest.json" if self.path.is_dir() else "there is no such folder"
            raise InputError(f"'{self.path}' is not a run: {reason}.")
        try:
            values = json.loads(file.read_bytes())
            version = values["format_version"]
            held = _KINDS[values["kind"]] if version in READABLE_VERSIONS else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"'{file}' is damaged, or is not a simstudy manifest ({error!r}).") from None
        if held is None:
            raise InputError(
                f"'{file}' has format version {version}, and this simstudy reads versions up to {FORMAT_VERSION}. "
                "Upgrade simstudy."
            )
        if kind not in (None, values["kind"]):
            hint = f" Its runs are {self.job(1).path} and onwards." if values["kind"] == "sweep" else ""
            raise InputError(f"'{self.path}' holds {held}, not {_KINDS[str(kind)]}.{hint}")
        return values

    def write_manifest(self, kind: str, values: Mapping[str, Any]) -> None:
        whole = {"format_version": FORMAT_VERSION, "kind": kind, **values}
        self.write("manifest.json", json.dumps(whole, indent=2, ensure_ascii=False) + "\n")

    def check_free(self, overwrite: bool) -> None:
        """Refuse a place where new output would replace anything that it was not told to."""
        if self.exists:
            held = _KINDS[self.read_manifest()["kind"]]
            if not overwrite:
                raise InputError(f"'{self.path}' already holds {held}. Choose another output, or add overwrite=true.")
        elif taken := [name for name in _TOP_FILES + _FOLDERS if (self.path / name).exists()]:
            raise InputError(f"'{self.path}' is not a run, but holds {listing(taken)}. Choose another output.")
        elif self.path.is_file():
            raise InputError(f"output must be a folder, and '{self.path}' is a file.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system releases the lock when its process ends, in whatever way."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            held = FileLock(self.path.resolve() / ".lock", timeout=0, is_singleton=True).acquire()
        except Timeout:
            raise InputError(f"Another process is writing to '{self.path}'. Wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"Cannot write to the output folder '{self.path}': {error.strerror}.") from None
        with held:
            yield

    @contextmanager
    def emptied(self, overwrite: bool) -> Iterator[None]:
        """Lock the folder, and remove an earlier output's own files and no others."""
        with self.locked():
            self.check_free(overwrite)
            if self.exists:
                self._clear()
            yield

    def _clear(self) -> None:
        manifest = self.read_manifest()
        for number in range(1, len(manifest.get("jobs", ())) + 1):
            self.job_error(number).unlink(missing_ok=True)
            self.job(number).remove()
        Output(self.path / SUPERSEDED).remove()
        data = [file for name in _FOLDERS[:2] for file in (self.path / name).glob("*")]
        for file in [self.path / "config.yaml", *(file for file in data if _DATA_FILE.fullmatch(file.name))]:
            file.unlink(missing_ok=True)
        self.remove_report(manifest.get("report_files", ()))

    def remove(self) -> None:
        """Remove this output's own files, and the folder too if it holds no others."""
        if self.exists:
            with self.emptied(overwrite=True):
                (self.path / "manifest.json").unlink()
            (self.path / ".lock").unlink(missing_ok=True)
            with suppress(OSError):
                self.path.rmdir()

    def job(self, number: int) -> "Output":
        """One of a sweep's runs."""
        return Output(self.path / f"job{number:03d}")

    def job_error(self, number: int) -> Path:
        return self.path / f"job{number:03d}-error.txt"

    def replace_report(self, files: Mapping[str, bytes | str]) -> None:
        """The manifest lists the new files first, so that it accounts for them even if this is cut short."""
        with self.locked():
            manifest = self.read_manifest()
            self.remove_report(manifest.get("report_files", ()))
            self.write_manifest(manifest["kind"], {**manifest, "report_files": list(files)})
            for name, content in files.items():
                self.write(name, content)

    def remove_report(self, names: Iterable[str]) -> None:
        for name in names:
            if name in _TOP_FILES or _REPORT_FILE.fullmatch(name):
                (self.path / name).unlink(missing_ok=True)
        for name in _FOLDERS:
            with suppress(OSError):
                (self.path / name).rmdir()

    def write(self, name: str, content: bytes | str) -> None:
        """Write a file whole or not at all."""
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(f".{file.name}.partial")
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)

"""A folder that simstudy writes: a run, a sweep, or a survey's estimates."""

import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from simstudy.core.errors import InputError, listing
from simstudy.engine.storage import files
from simstudy.engine.storage.manifest import read_as

FORMAT_VERSION = 3
READABLE_VERSIONS = (1, 2, 3)  # each adds keys to a run's manifest, and their defaults describe an earlier run
SUPERSEDED = "superseded"  # a run inside a run: the replicates of an earlier revision, which were computed again
ADDING = "adding"  # a run inside a run: further estimators, until all of their replicates are there
SPARE = ".spare"  # a folder with copies of the two files that no replicate can replace
_KINDS = {"run": "a run", "sweep": "a sweep", "estimate": "a survey's estimates"}
_TOP_FILES = (
    *("config.yaml", "summary.csv", "diagnostics.csv", "comparison.csv", "claims.csv", "scorecard.csv"),
    *("report.html", "estimates.csv", "weights.csv"),
)
_FOLDERS = ("replicates", "populations", "tables", "figures")
_DATA_FILE = re.compile(r"\.?s\d+-p\d+-((a\d+-)?r\d+-\d+|areas|units)\.parquet(\.partial)?")
_JOB = re.compile(r"job(\d{3})(-error\.txt)?")
_REPORT_FILE = re.compile(r"(tables|figures)/[\w-]+\.\w+")

R = TypeVar("R")


class DamagedManifest(InputError):
    pass


class Output:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()

    @property
    def exists(self) -> bool:
        return (self.path / "manifest.json").is_file()

    def read_manifest(self, kind: str | None = None) -> dict[str, Any]:
        """The manifest's keys, with `format_version` and `kind` among them."""
        file = self.path / "manifest.json"
        if not self.exists and any(self.path.glob("replicates/*")) and (self.path / SPARE).is_dir():
            raise self.damaged("it is missing")
        if not self.exists:
            reason = "it has no manifest.json" if self.path.is_dir() else "there is no such folder"
            raise InputError(f"'{self.path}' is not a run: {reason}.")
        try:
            values = json.loads(file.read_bytes())
            version = values["format_version"]
            held = _KINDS[values["kind"]] if version in READABLE_VERSIONS else None
            read_as(int, version, "format_version")
            read_as(list[str], values.get("report_files", []), "report_files")
        except (KeyError, TypeError, AttributeError, RecursionError):
            raise self.damaged("it lacks its version or its kind") from None
        except (OSError, ValueError) as error:
            raise self.damaged(error if file.stat().st_size else "it is empty") from None
        if held is None:
            raise InputError(
                f"'{file}' has format version {version}, and this simstudy reads versions up to {FORMAT_VERSION}. "
                "Upgrade simstudy."
            )
        if kind not in (None, values["kind"]):
            hint = f" Its runs are {self.job(1).path} and onwards." if values["kind"] == "sweep" else ""
            raise InputError(f"'{self.path}' holds {held}, not {_KINDS[str(kind)]}.{hint}")
        return values

    def read_manifest_as(self, record: type[R], kind: str) -> R:
        values = self.read_manifest(kind)
        try:
            return read_as(record, {key: values[key] for key in values if key not in ("kind", "format_version")})
        except ValueError as error:
            raise self.damaged(error) from None

    def damaged(self, reason: object) -> DamagedManifest:
        file, spare = self.path / "manifest.json", self.path / SPARE / "manifest.json"
        if not self._is_ours:
            return DamagedManifest(f"'{file}' is damaged, or is not a simstudy manifest ({reason}).")
        remedy = f"To recover, copy '{spare}' over it. " if spare.exists() else ""
        return DamagedManifest(f"'{file}' is damaged ({reason}). {remedy}To start afresh, run with overwrite=true.")

    @property
    def _is_ours(self) -> bool:
        """Whether the folder shows that simstudy made it, even without its manifest."""
        has_data = any(_DATA_FILE.fullmatch(file.name) for file in self.path.glob("*/*.parquet"))
        return has_data or (self.path / SPARE).is_dir() or (self.job(1).path / "manifest.json").exists()

    def write_manifest(self, kind: str, values: Mapping[str, Any]) -> None:
        whole = {"format_version": FORMAT_VERSION, "kind": kind, **values}
        self.write_with_spare("manifest.json", json.dumps(whole, indent=2, ensure_ascii=False) + "\n")

    def write_with_spare(self, name: str, text: str) -> None:
        self.write(f"{SPARE}/{name}", text)
        self.write(name, text)

    def check_free(self, overwrite: bool) -> None:
        """Refuse a place where new output would replace anything that it was not told to."""
        if self.exists:
            if overwrite:
                self._what_is_readable()
            else:
                held = _KINDS[self.read_manifest()["kind"]]
                raise InputError(f"'{self.path}' already holds {held}. Choose another output, or add overwrite=true.")
        elif (self.path / SPARE).is_dir() and not any(self.path.glob("replicates/*")):
            return  # a run was killed before it had written its manifest
        elif self._is_ours and (self.path / SPARE / "manifest.json").exists():
            if not overwrite:
                raise self.damaged("it is missing")
        elif taken := [name for name in _TOP_FILES + _FOLDERS if (self.path / name).exists()]:
            raise InputError(f"'{self.path}' is not a run, but holds {listing(taken)}. Choose another output.")
        elif self.path.is_file():
            raise InputError(f"output must be a folder, and '{self.path}' is a file.")

    def _what_is_readable(self) -> dict[str, Any]:
        """Of the manifest. A damaged one of ours is no reason to keep a folder that the user wants replaced."""
        try:
            return self.read_manifest()
        except InputError as error:
            if not self._is_ours or (self.exists and not isinstance(error, DamagedManifest)):
                raise
        with suppress(InputError):
            return Output(self.path / SPARE).read_manifest()
        return {"report_files": _TOP_FILES}

    def locked(self) -> AbstractContextManager[None]:
        return files.locked(self.path)

    @contextmanager
    def emptied(self, overwrite: bool) -> Iterator[None]:
        """Lock the folder, and remove an earlier output's own files and no others."""
        with self.locked():
            self.check_free(overwrite)
            if self.exists or (self.path / SPARE).is_dir():
                self._clear()
                files.remove(self.path / "manifest.json")
            yield

    def _clear(self) -> None:
        manifest = self._what_is_readable()
        for number in {int(job[1]) for file in self.path.iterdir() if (job := _JOB.fullmatch(file.name))}:
            if manifest.get("kind", "sweep") == "sweep":
                self.job_error(number).unlink(missing_ok=True)
                self.job(number).remove()
        for name in (SUPERSEDED, ADDING):
            Output(self.path / name).remove()
        data = [file for name in _FOLDERS[:2] for file in (self.path / name).glob("*")]
        for file in [self.path / "config.yaml", *(file for file in data if _DATA_FILE.fullmatch(file.name))]:
            files.remove(file)
        files.remove(self.path / SPARE / "config.yaml")
        self.remove_report(manifest.get("report_files", ()))

    def remove(self) -> None:
        """Remove this output's own files, and the folder too if it holds no others."""
        if self.exists or (self.path / SPARE).is_dir():
            with self.emptied(overwrite=True):
                shutil.rmtree(self.path / SPARE, ignore_errors=True)
            (self.path / ".lock").unlink(missing_ok=True)
            with suppress(OSError):
                self.path.rmdir()

    def job(self, number: int) -> "Output":
        """One of a sweep's runs."""
        return Output(self.path / f"job{number:03d}")

    def job_error(self, number: int) -> Path:
        return self.path / f"job{number:03d}-error.txt"

    def replace_report(self, contents: Mapping[str, bytes | str], keep: bool = False) -> None:
        """The manifest lists the new files first, so that it accounts for them even if this is cut short.

        With `keep`, they join those that are there.
        """
        with self.locked():
            manifest = self.read_manifest()
            earlier = manifest.get("report_files", [])
            self.remove_report([] if keep else earlier)
            listed = list(dict.fromkeys([*earlier * keep, *contents]))
            self.write_manifest(manifest["kind"], {**manifest, "report_files": listed})
            for name, content in contents.items():
                self.write(name, content)

    def remove_report(self, names: Iterable[str]) -> None:
        for name in names:
            if name in _TOP_FILES or _REPORT_FILE.fullmatch(name):
                files.remove(self.path / name)
        for name in _FOLDERS:
            with suppress(OSError):
                (self.path / name).rmdir()

    def write(self, name: str, content: bytes | str) -> None:
        """Write a file whole or not at all."""
        files.write_whole(self.path / name, content.encode() if isinstance(content, str) else content)

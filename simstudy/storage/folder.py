"""Where each file of a run lies."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from simstudy.core.errors import InputError, NotInRunError, listing
from simstudy.core.replicates import Block
from simstudy.storage.chunks import decode
from simstudy.storage.manifest import Manifest

_TOP_FILES = ("config.yaml", "summary.csv", "diagnostics.csv", "comparison.csv", "claims.csv", "report.html")
_FOLDERS = ("replicates", "populations", "tables", "figures")
_DATA_FILE = re.compile(r"\.?s\d+-p\d+-(r\d+-\d+|areas|units)\.parquet(\.partial)?")
_REPORT_FILE = re.compile(r"(tables|figures)/[\w-]+\.\w+")


class RunFolder:
    """A run on disk. Scenarios and populations are numbered from 1 in file names."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        file = Path(path).expanduser() / "manifest.json"
        if not file.is_file():
            reason = "it has no manifest.json" if file.parent.is_dir() else "there is no such folder"
            raise InputError(f"'{path}' is not a run: {reason}.")
        return cls(file.parent, Manifest.from_json(file.read_bytes(), str(file)))

    @classmethod
    def check_free(cls, path: Path, overwrite: bool) -> None:
        """Refuse a place where a new run would replace anything that it was not told to."""
        if (path / "manifest.json").exists():
            cls.open(path)
            if not overwrite:
                raise InputError(f"'{path}' already holds a run. Choose another output, or add overwrite=true.")
        elif taken := [name for name in _TOP_FILES + _FOLDERS if (path / name).exists()]:
            raise InputError(f"'{path}' is not a run, but holds {listing(taken)}. Choose another output.")
        elif path.is_file():
            raise InputError(f"output must be a folder, and '{path}' is a file.")

    @classmethod
    def create(cls, path: Path, manifest: Manifest, overwrite: bool) -> "RunFolder":
        cls.check_free(path, overwrite)
        folder = cls(path, manifest)
        try:
            if (path / "manifest.json").exists():
                cls.open(path)._remove()
            folder.save_manifest()
        except OSError as error:
            raise InputError(f"Cannot write to the output folder '{path}': {error.strerror}.") from None
        return folder

    def _remove(self) -> None:
        """Remove this run's own files, and no others."""
        self.remove_report()
        data = [file for name in _FOLDERS[:2] for file in (self.path / name).glob("*")]
        for file in [self.path / "config.yaml", *(file for file in data if _DATA_FILE.fullmatch(file.name))]:
            file.unlink(missing_ok=True)

    def replace_report(self, files: Mapping[str, bytes | str]) -> None:
        self.remove_report()
        self.manifest.report_files = list(files)
        self.save_manifest()
        for name, content in files.items():
            self.write(name, content)

    def remove_report(self) -> None:
        for name in self.manifest.report_files:
            if name in _TOP_FILES or _REPORT_FILE.fullmatch(name):
                (self.path / name).unlink(missing_ok=True)
        for name in _FOLDERS[2:]:
            with suppress(OSError):
                (self.path / name).rmdir()

    def write(self, name: str, content: bytes | str) -> None:
        """Write a file whole or not at all."""
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(f".{file.name}.partial")
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(file)

    def save_manifest(self) -> None:
        self.write("manifest.json", self.manifest.to_json())

    def _stem(self, scenario: str, population_index: int) -> str:
        number = [record.name for record in self.manifest.scenarios].index(scenario) + 1
        return f"s{number:03d}-p{population_index:03d}"

    def write_table(self, scenario: str, population_index: int, kind: str, table: pd.DataFrame) -> None:
        """Store a population's "areas" or its "units"."""
        self.write(f"populations/{self._stem(scenario, population_index)}-{kind}.parquet", table.to_parquet())

    def read_table(self, scenario: str, population_index: int, kind: str) -> pd.DataFrame:
        file = self.path / "populations" / f"{self._stem(scenario, population_index)}-{kind}.parquet"
        if not file.exists():
            raise NotInRunError(f"The run has no {kind} for population {population_index} of '{scenario}'.")
        try:
            return pd.read_parquet(file)
        except (OSError, ValueError) as error:
            raise InputError(f"'{file}' is damaged: {error}") from None

    def write_chunk(self, scenario: str, population_index: int, replicates: range, content: bytes) -> None:
        stem = self._stem(scenario, population_index)
        self.write(f"replicates/{stem}-r{replicates[0]:09d}-{replicates[-1]:09d}.parquet", content)

    def chunks(self, scenario: str, population_index: int) -> list[tuple[range, Path]]:
        """The stored chunks in order, each with its replicates' numbers."""
        found: list[tuple[range, Path]] = []
        for file in sorted(self.path.glob(f"replicates/{self._stem(scenario, population_index)}-r*.parquet")):
            if numbers := re.fullmatch(r".*-r(\d+)-(\d+)", file.stem):
                replicates = range(int(numbers[1]), int(numbers[2]) + 1)
                if found and replicates.start < found[-1][0].stop:
                    raise InputError(f"'{file}' repeats replicates of '{found[-1][1].name}'. Are two runs mixed?")
                found.append((replicates, file))
        return found

    def blocks(self, scenario: str, population_index: int, size: int) -> Iterator[Block]:
        """Replicates 1 to `size`, then the next `size` and so on, however they were chunked."""
        record = next(record for record in self.manifest.scenarios if record.name == scenario)
        n_areas = len(self.read_table(scenario, population_index, "areas"))
        pieces: list[Block] = []
        current = 0
        for replicates, file in self.chunks(scenario, population_index):
            chunk = decode(file, len(replicates), len(record.series), n_areas)
            for number in range((replicates[0] - 1) // size, (replicates[-1] - 1) // size + 1):
                if pieces and number != current:
                    yield Block.join(pieces)
                    pieces = []
                first = number * size + 1 - replicates[0]
                pieces.append(chunk[max(first, 0) : first + size])
                current = number
        if pieces:
            yield Block.join(pieces)

"""Where each file of a run lies."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from simstudy.core.errors import InputError, NotInRunError
from simstudy.engine.replicates import Block
from simstudy.engine.storage.chunks import decode, is_whole
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import SUPERSEDED, Output


class RunFolder(Output):
    """A run on disk. Scenarios and populations are numbered from 1 in file names."""

    def __init__(self, path: str | Path, manifest: Manifest) -> None:
        super().__init__(path)
        self.manifest = manifest

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        return cls(path, Manifest.of(Output(path).read_manifest("run"), str(path)))

    def save_manifest(self) -> None:
        self.write_manifest("run", asdict(self.manifest))

    def set_replicates_aside(self) -> Path | None:
        """Move the replicates into a run of their own inside this one, and return its folder if there were any.

        They move in one step, so wherever this is cut short, a run holds all of them or none.
        """
        if not any(self.path.glob("replicates/*.parquet")):
            return None
        aside = Output(self.path / SUPERSEDED)
        aside.remove()
        for file in [self.path / "manifest.json", *self.path.glob("populations/*.parquet")]:
            aside.write(file.relative_to(self.path).as_posix(), file.read_bytes())
        (self.path / "replicates").rename(aside.path / "replicates")
        return aside.path

    def stem(self, scenario: str, population_index: int) -> str:
        number = [record.name for record in self.manifest.scenarios].index(scenario) + 1
        return f"s{number:03d}-p{population_index:03d}"

    def write_table(self, scenario: str, population_index: int, kind: str, table: pd.DataFrame) -> None:
        """Store a population's "areas" or its "units"."""
        self.write(f"populations/{self.stem(scenario, population_index)}-{kind}.parquet", table.to_parquet())

    def read_table(self, scenario: str, population_index: int, kind: str) -> pd.DataFrame:
        file = self.path / "populations" / f"{self.stem(scenario, population_index)}-{kind}.parquet"
        if not file.exists():
            raise NotInRunError(f"The run has no {kind} for population {population_index} of '{scenario}'.")
        try:
            return pd.read_parquet(file)
        except (OSError, ValueError) as error:
            raise InputError(f"'{file}' is damaged: {error}") from None

    def write_chunk(self, scenario: str, population_index: int, replicates: range, content: bytes) -> None:
        stem = self.stem(scenario, population_index)
        self.write(f"replicates/{stem}-r{replicates[0]:09d}-{replicates[-1]:09d}.parquet", content)

    def chunks(self, scenario: str, population_index: int) -> list[tuple[range, Path]]:
        """The stored chunks in order, each with its replicates' numbers."""
        stored: list[tuple[range, Path]] = []
        for file in sorted(self.path.glob(f"replicates/{self.stem(scenario, population_index)}-r*.parquet")):
            if numbers := re.fullmatch(r".*-r(\d+)-(\d+)", file.stem):
                replicates = range(int(numbers[1]), int(numbers[2]) + 1)
                if stored and replicates.start < stored[-1][0].stop:
                    raise InputError(f"'{file}' repeats replicates of '{stored[-1][1].name}'. Are two runs mixed?")
                stored.append((replicates, file))
        return stored

    def read_chunk(self, scenario: str, replicates: range, file: Path, n_areas: int) -> Block:
        record = next(record for record in self.manifest.scenarios if record.name == scenario)
        return decode(file, replicates, len(record.tasks), n_areas)

    def damaged_chunks(self) -> list[Path]:
        indices = range(1, self.manifest.populations + 1)
        return [
            file
            for record in self.manifest.scenarios
            for index in indices
            for replicates, file in self.chunks(record.name, index)
            if not is_whole(file, record.name, index, replicates)
        ]

    def blocks(self, scenario: str, population_index: int, size: int) -> Iterator[Block]:
        """Replicates 1 to `size`, then the next `size` and so on, however they were chunked."""
        n_areas = len(self.read_table(scenario, population_index, "areas"))
        pieces: list[Block] = []
        current = 0
        for replicates, file in self.chunks(scenario, population_index):
            chunk = self.read_chunk(scenario, replicates, file, n_areas)
            for number in range((replicates[0] - 1) // size, (replicates[-1] - 1) // size + 1):
                if pieces and number != current:
                    yield Block.join(pieces)
                    pieces = []
                first = number * size + 1 - replicates[0]
                pieces.append(chunk[max(first, 0) : first + size])
                current = number
        if pieces:
            yield Block.join(pieces)

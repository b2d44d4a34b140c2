"""Where each file of a run lies."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.core.domains import Domains, Level
from simstudy.core.errors import InputError, NotInRunError
from simstudy.engine.replicate.block import Block, Task
from simstudy.engine.storage.chunks import decode, is_whole
from simstudy.engine.storage.manifest import Manifest, ScenarioRecord
from simstudy.engine.storage.output import SUPERSEDED, Output

LEVEL_COLUMN = "level "  # in a table of areas, this begins the column of each area's category


class RunFolder(Output):
    """A run on disk. Scenarios and populations are numbered from 1 in file names.

    The estimators that a run began with are its part 0. Each later `add` makes a further part, with its own files.
    """

    def __init__(self, path: str | Path, manifest: Manifest) -> None:
        super().__init__(path)
        self.manifest = manifest

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        return cls(path, Output(path).read_manifest_as(Manifest, "run"))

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
            raise InputError(f"'{file}' is damaged ({error}). `simstudy resume` writes it again.") from None

    def domains(self, scenario: str, population_index: int) -> Domains:
        table, levels = self.read_table(scenario, population_index, "areas"), []
        for name in self.record(scenario).levels:
            column = table[LEVEL_COLUMN + name].cat
            levels.append(Level(name, column.categories.rename(name), np.array(column.codes, np.intp)))
        return Domains(table.index, levels)

    def record(self, scenario: str) -> ScenarioRecord:
        return next(record for record in self.manifest.scenarios if record.name == scenario)

    def chunk_name(self, scenario: str, population_index: int, part: int, replicates: range | None) -> str:
        """Without `replicates`, it is a pattern for all."""
        numbers = "*" if replicates is None else f"{replicates[0]:09d}-{replicates[-1]:09d}"
        return f"replicates/{self.stem(scenario, population_index)}{f'-a{part:03d}' * (part > 0)}-r{numbers}.parquet"

    def chunks(self, scenario: str, population_index: int, part: int = 0) -> list[tuple[range, Path]]:
        """The stored chunks in order, each with its replicates' numbers."""
        stored: list[tuple[range, Path]] = []
        for file in sorted(self.path.glob(self.chunk_name(scenario, population_index, part, None))):
            if numbers := re.fullmatch(r".*-r(\d+)-(\d+)", file.stem):
                replicates = range(int(numbers[1]), int(numbers[2]) + 1)
                if stored and replicates.start < stored[-1][0].stop:
                    raise InputError(f"'{file}' repeats replicates of '{stored[-1][1].name}'. Are two runs mixed?")
                stored.append((replicates, file))
        return stored

    def count(self, scenario: str, population_index: int) -> int:
        """The number of replicates that are stored for every estimator."""
        parts = range(len(self.record(scenario).parts))
        common, *others = ([numbers for numbers, _ in self.chunks(scenario, population_index, part)] for part in parts)
        for ranges in others:
            pairs = ((max(a.start, b.start), min(a.stop, b.stop)) for a in common for b in ranges)
            common = [range(start, stop) for start, stop in pairs if start < stop]
        return sum(map(len, common))

    def damaged_chunks(self) -> list[Path]:
        return [
            file
            for record in self.manifest.scenarios
            for index in range(1, self.manifest.populations + 1)
            for part in range(len(record.parts))
            for replicates, file in self.chunks(record.name, index, part)
            if not is_whole(file, record.name, index, replicates)
        ]

    def first_replicate(self, scenario: str, part: int, domains: Domains) -> Block | None:
        """The first that is stored, on the first population."""
        if not (stored := self.chunks(scenario, 1, part)):
            return None
        return decode(stored[0][1], stored[0][0], len(self.record(scenario).tasks_of(part)), domains)[:1]

    def blocks(self, scenario: str, population_index: int, size: int) -> Iterator[Block]:
        """Replicates 1 to `size`, then the next `size` and so on, however they were chunked."""
        record = self.record(scenario)
        stored = [task for part in range(len(record.parts)) for task in record.tasks_of(part)]
        order = np.array([stored.index(task) for task in record.tasks])
        streams = [self.blocks_of_part(scenario, population_index, part, size) for part in range(len(record.parts))]
        heads = [next(stream, None) for stream in streams]
        while len(blocks := [head for head in heads if head is not None]) == len(streams):
            # After an interruption, a part may lack replicates that the others have.
            if len(common := reduce(np.intersect1d, [block.replicate for block in blocks])):
                yield Block.beside(
                    [x if len(x) == len(common) else x[np.isin(x.replicate, common)] for x in blocks], order
                )
            windows = [(block.replicate[0] - 1) // size for block in blocks]
            heads = [
                next(stream, None) if window == min(windows) else block
                for stream, window, block in zip(streams, windows, blocks, strict=True)
            ]

    def blocks_of_part(self, scenario: str, population_index: int, part: int, size: int) -> Iterator[Block]:
        shape = len(self.record(scenario).tasks_of(part)), self.domains(scenario, population_index)
        pieces: list[Block] = []
        current = 0
        for replicates, file in self.chunks(scenario, population_index, part):
            chunk = decode(file, replicates, *shape)
            for number in range((replicates[0] - 1) // size, (replicates[-1] - 1) // size + 1):
                if pieces and number != current:
                    yield Block.join(pieces)
                    pieces = []
                first = number * size + 1 - replicates[0]
                pieces.append(chunk[max(first, 0) : first + size])
                current = number
        if pieces:
            yield Block.join(pieces)

    def rows(self, scenario: str, population_index: int) -> list[pd.DataFrame]:
        """The stored rows, in the order of the replicates and then of the tasks."""
        record = self.record(scenario)
        parts = range(len(record.parts))
        tables = [pd.read_parquet(file) for part in parts for _, file in self.chunks(scenario, population_index, part)]
        for table in [table for table in tables if "parameters" not in table]:  # formats 1 and 2 have none
            table["parameters"] = pd.Series([[] for _ in table.index], dtype=object)
        if not record.additions or not tables:
            return tables
        rows = pd.concat(tables, ignore_index=True)
        position = pd.MultiIndex.from_tuples(record.tasks).get_indexer(pd.MultiIndex.from_frame(rows[[*Task._fields]]))
        return [rows.iloc[np.lexsort((position, rows["replicate"]))]]

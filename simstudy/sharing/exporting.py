"""The stored replicates of a run or a sweep as one CSV file, written a few rows at a time."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from simstudy.core.errors import InputError, NotInRunError
from simstudy.engine.storage.folder import RunFolder
from simstudy.results.loading import load_results
from simstudy.results.sweep_results import SweepResults, own_columns
from simstudy.results.tables.formats import safe
from simstudy.sharing.destination import appearing, check_free_file

log = logging.getLogger("simstudy")

_ROWS_AT_ONCE = 20_000


class _Chunk(NamedTuple):
    levels: Mapping[str, str]
    file: Path


class _Column(NamedTuple):
    stored: str
    key: str | None = None  # of a stored column that maps names to numbers, as the diagnostics do

    @property
    def name(self) -> str:
        return self.stored if self.key is None else f"{self.stored.removesuffix('s')}: {self.key}"


def export(directory: str | Path, output: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """Write every stored replicate of a run or a sweep to one CSV file, and return the file's path.

    The file has a row for each estimate on each population, and a column for each swept key. The memory that this
    needs does not grow with the number of replicates.

    Args:
        directory: The folder of the run or the sweep.
        output: A name that ends in `.csv`, or in `.csv.gz` for a compressed file. By default it is `replicates.csv`
            in that folder.
        overwrite: Whether to replace a file of that name.
    """
    results = load_results(directory)
    file = results.folder.path / "replicates.csv" if output is None else Path(output).expanduser()
    if not file.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"output must end in .csv or .csv.gz; found '{file}'.")
    check_free_file(file, overwrite)
    if isinstance(results, SweepResults):
        for problem in results.problems:
            log.warning("%s", problem)
        chunks = [_Chunk(own_columns(levels), x) for levels, job in results.jobs for x in _files(job.folder)]
    else:
        chunks = [_Chunk({}, x) for x in _files(results.folder)]
    if not chunks:
        raise NotInRunError(f"'{results.folder.path}' holds no replicates.")
    columns = _columns(chunks)
    compression = "gzip" if file.suffix.lower() == ".gz" else None
    with appearing(file) as partial, pa.output_stream(partial, compression) as stream:
        tables = (_flat(rows, levels, columns) for levels, chunk in chunks for rows in _batches(chunk))
        for number, table in enumerate(tables):
            pyarrow.csv.write_csv(table, stream, pyarrow.csv.WriteOptions(include_header=number == 0))
    return file


def _files(folder: RunFolder) -> Iterator[Path]:
    for record in folder.manifest.scenarios:
        for index in range(1, folder.manifest.populations + 1):
            for part in range(len(record.parts)):
                yield from (file for _, file in folder.chunks(record.name, index, part))


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(file, page_checksum_verification=True) as opened:
            yield opened
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"'{file}' is damaged ({str(error).strip()}). `simstudy resume` computes it again.") from None


def _batches(file: Path, columns: list[str] | None = None) -> Iterator[Any]:
    with _opened(file) as opened:
        yield from opened.iter_batches(_ROWS_AT_ONCE, columns=columns, use_threads=False)


def _columns(chunks: list[_Chunk]) -> list[_Column]:
    """The header comes first, and a diagnostic may occur in only one replicate, so all files are looked through."""
    plain: dict[str, None] = {}
    keys: dict[str, set[str]] = {}
    for _, file in chunks:
        with _opened(file) as opened:
            schema = opened.schema_arrow
        maps = [field.name for field in schema if pa.types.is_map(field.type)]
        plain |= dict.fromkeys(name for name in schema.names if name not in maps)
        for rows in _batches(file, maps):
            for name in maps:
                keys.setdefault(name, set()).update(rows[name].keys.unique().to_pylist())
    return [*map(_Column, plain), *(_Column(name, key) for name, own in keys.items() for key in sorted(own))]


def _flat(rows: Any, levels: Mapping[str, str], columns: list[_Column]) -> Any:
    flat = {key: pa.repeat(safe(level), len(rows)) for key, level in levels.items()}
    for column in columns:
        if column.stored not in rows.schema.names:
            flat[column.name] = pa.nulls(len(rows))
        elif column.key is None:
            flat[column.name] = _for_csv(rows[column.stored])
        else:
            flat[column.name] = _for_csv(pc.map_lookup(rows[column.stored], column.key, "first"))
    return pa.table(flat)


def _for_csv(values: Any) -> Any:
    """A missing number is an empty cell, a flag is written as R writes it, and a label stays text."""
    if pa.types.is_floating(values.type):
        numbers = values.to_numpy(zero_copy_only=False)
        return pa.array(numbers, mask=np.isnan(numbers))
    if pa.types.is_boolean(values.type):
        return pc.if_else(values, "TRUE", "FALSE")
    if pa.types.is_integer(values.type):
        return values
    coded = values.dictionary_encode()
    return pa.array(map(safe, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)

"""Blocks of replicates to and from Parquet, with a row for each estimate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.core.arrays import Array
from simstudy.core.domains import Domains
from simstudy.core.errors import InputError
from simstudy.engine.replicate.block import Block, Task

_BY_AREA = ("truth", "estimate", "mse", "lower", "upper")
_LOSS = "loss: "  # begins the column of a user's own measure
_GROUP = "group: "  # begins the column that says whether an area is in a group
_REPEATING = ["scenario", "population_index", "replicate", *Task._fields, "level", "area", "n", "truth"]


class Layout(NamedTuple):
    """What the axes of a block stand for."""

    scenario: str
    population_index: int
    tasks: Sequence[Task]
    domains: Domains


def encode(block: Block, layout: Layout) -> bytes:
    """A Parquet file. What belongs to a whole estimate, such as its failure, is on its population row."""
    shape = block.estimate.shape
    whole = np.broadcast_to(np.arange(shape[2]) == shape[2] - 1, shape).ravel()

    def spread(values: Any, axis: int) -> Any:
        index = np.expand_dims(np.asarray(values, np.int32), [other for other in range(3) if other != axis])
        return np.broadcast_to(index, shape).ravel()

    def labelled(labels: Sequence[str], axis: int, mask: Any = None) -> Any:
        names = list(dict.fromkeys(labels))
        position = {name: i for i, name in enumerate(names)}
        return pa.DictionaryArray.from_arrays(spread([position[x] for x in labels], axis), names, mask=mask)

    def on_population_rows(values: Any) -> Any:
        return values.take(pa.array(np.cumsum(whole) - 1, mask=~whole))

    def of_areas(is_in: Array) -> Any:
        by_domain = np.zeros(shape, bool)
        by_domain[:, :, layout.domains.areas] = is_in[:, None]
        return by_domain.ravel()

    levels, labels = layout.domains.texts
    columns = {
        "scenario": labelled([layout.scenario], 0),
        "population_index": spread([layout.population_index], 0),
        "replicate": spread(block.replicate, 0),
        **{name: labelled([task[i] for task in layout.tasks], 1) for i, name in enumerate(Task._fields)},
        "level": labelled(levels, 2),
        "area": labelled([*labels, labels[0]], 2, mask=whole),
        "n": np.broadcast_to(block.n[:, None, :].astype(np.int32), shape).ravel(),
        **{name: getattr(block, name).ravel() for name in _BY_AREA},
        "largest": on_population_rows(pa.array(block.largest.ravel())),
        "failure": on_population_rows(pa.array(block.failure.ravel(), pa.string())),
        "warnings": on_population_rows(pa.array(block.warnings.ravel(), pa.string())),
        "diagnostics": _as_map(block.diagnostics, whole),
        **{_LOSS + name: values.ravel() for name, values in block.losses.items()},
        **{_GROUP + name: of_areas(is_in) for name, is_in in block.groups.items()},
        "parameters": _as_map(block.parameters, whole),
    }
    sink = pa.BufferOutputStream()
    # Compression costs time and saves nothing on the estimates' digits.
    compression = {name: "snappy" if name in _REPEATING else "none" for name in columns}
    options = {"use_dictionary": _REPEATING, "write_statistics": False, "write_page_checksum": True}
    pq.write_table(pa.table(columns), sink, compression=compression, **options)
    return sink.getvalue().to_pybytes()


def _as_map(named: dict[str, Array], whole: Any) -> Any:
    names = sorted(named)
    values = np.array([named[name].ravel() for name in names]).reshape(len(names), whole.sum()).T
    is_reported = ~np.isnan(values)
    lengths = np.zeros(len(whole) + 1, np.int32)
    lengths[1:][whole] = is_reported.sum(axis=1)
    keys = pa.array(names, pa.string()).take(np.nonzero(is_reported)[1])
    return pa.MapArray.from_arrays(np.cumsum(lengths, dtype=np.int32), keys, values[is_reported])


def is_whole(path: Path, scenario: str, population_index: int, replicates: range) -> bool:
    """Whether every page has its checksum, and the file holds what its name says."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
        table.validate(full=True)
        contents = [table[name].unique().to_pylist() for name in ("scenario", "population_index", "replicate")]
        has_columns = {*_REPEATING, *_BY_AREA, "largest", "failure", "diagnostics"} <= set(table.column_names)
    except (OSError, ValueError, KeyError, pa.ArrowException):
        return False
    return has_columns and contents == [[scenario], [population_index], list(replicates)]


def decode(path: Path, replicates: range, n_tasks: int, domains: Domains) -> Block:
    shape = (len(replicates), n_tasks, len(domains))
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            own = [name for name in file.schema_arrow.names if name.startswith((_LOSS, _GROUP))]
            wanted = ["replicate", "n", *_BY_AREA, "largest", "failure", "diagnostics", *own]
            wanted += [name for name in ("warnings", "parameters") if name in file.schema_arrow.names]
            table = file.read(wanted, use_threads=False)
        losses, groups = (
            {name.removeprefix(kind): table[name].to_numpy().reshape(shape) for name in own if name.startswith(kind)}
            for kind in (_LOSS, _GROUP)
        )
        arrays = {name: table[name].to_numpy().reshape(shape) for name in ("replicate", "n", *_BY_AREA)}
        whole = table.take(np.arange(len(domains) - 1, len(table), len(domains)))
        largest, failure = (whole[name].to_numpy().reshape(shape[:2]) for name in ("largest", "failure"))
        if "warnings" in wanted:
            arrays["warnings"] = whole["warnings"].to_numpy().reshape(shape[:2])
        diagnostics = _from_map(whole["diagnostics"].combine_chunks(), shape[:2])
        parameters = _from_map(whole["parameters"].combine_chunks(), shape[:2]) if "parameters" in wanted else {}
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise InputError(f"'{path}' is damaged ({str(error).strip()}). `simstudy resume` computes it again.") from None
    replicate = arrays.pop("replicate")[:, 0, 0].astype(np.intp)
    n = arrays.pop("n")[:, 0].astype(np.intp)
    groups = {name: is_in[:, 0, domains.areas].copy() for name, is_in in groups.items()}
    named: dict[str, Any] = {"diagnostics": diagnostics, "losses": losses, "parameters": parameters, "groups": groups}
    return Block(replicate, n, **arrays, largest=largest, failure=failure, **named)


def _from_map(column: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    keys = column.keys.dictionary_encode()
    values = np.full((len(keys.dictionary), len(column)), np.nan)
    rows = np.repeat(np.arange(len(column)), np.diff(column.offsets.to_numpy()))
    values[keys.indices.to_numpy(), rows] = column.items.to_numpy()
    return {name: row.reshape(shape) for name, row in zip(keys.dictionary.to_pylist(), values, strict=True)}

"""Parquet files. Each column is converted by itself, so that no other can get in its way."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.core.dates import DAY
from simstudy.io.dates import Clock, counted_dates
from simstudy.io.raw import Raw, Request

# With a null among them, integers would otherwise become floats, and long ones would lose their last digits.
_EXACT = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def read_parquet(content: bytes, request: Request) -> Raw:
    from pyarrow import parquet

    table = parquet.read_table(pa.BufferReader(content))
    columns, unusable = [], {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            columns.append(_converted(column).rename(name))
        except (pa.ArrowException, ValueError, OverflowError, KeyError):
            columns.append(pd.Series(np.full(len(table), np.nan), name=name))
            unusable[name] = f"has values of the type {column.type} that cannot be read"
    frame = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return Raw(_with_index_first(frame, indexes), "Parquet", unusable=unusable)


def _converted(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_date(column.type):  # Python has no date for a code such as 99999999
        return counted_dates(column.cast(pa.date32()).cast(pa.int32()).to_pandas(), Clock("1970-01-01", DAY))
    return column.to_pandas(types_mapper=_EXACT.get)


def _with_index_first(frame: pd.DataFrame, indexes: list[Any]) -> pd.DataFrame:
    """pandas stores an index as last columns, or as the ends of a range. One without a name only numbers the rows."""
    for index in reversed(indexes):
        if isinstance(index, dict):
            name, values = index["name"], range(index["start"], index["stop"], index["step"])
            if name is not None and str(name) not in frame and len(values) == len(frame):
                frame.insert(0, str(name), values)
        elif index in frame:
            column = frame.pop(index)
            if not index.startswith("__index_level_"):
                frame.insert(0, index, column)
    return frame

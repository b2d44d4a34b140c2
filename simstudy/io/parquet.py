"""Parquet files."""

from typing import Any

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
    for position, column in enumerate(table.schema):
        if pa.types.is_date(column.type):  # Python has no date for a code such as 99999999
            days = table.column(position).cast(pa.date32()).cast(pa.int32()).to_pandas()
            text = counted_dates(days, Clock("1970-01-01", DAY))
            table = table.set_column(position, column.name, pa.array(text, pa.large_string()))
    # What pandas stored about the types is left aside, since it may name a class that is not installed here.
    frame = table.to_pandas(types_mapper=_EXACT.get, ignore_metadata=True)
    return Raw(_with_index_first(frame, (table.schema.pandas_metadata or {}).get("index_columns", [])), "Parquet")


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

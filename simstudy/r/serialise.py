"""Python's values in R's own binary format, which `unserialize` and `readRDS` read. No digit is lost.

The format is described in R Internals, under "Serialization Formats". This is its version 2, in the machine's own byte
order, which R reads fastest.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.coding import Coding
from simstudy.formulas.values import Categories, Dates, Logical, Times, column_value

_SYMBOL, _PAIR, _CHARACTERS, _LOGICAL, _INTEGER, _DOUBLE, _STRING, _LIST, _NULL = 1, 2, 9, 10, 13, 14, 16, 19, 254
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_NA_INTEGER = -(2**31)
_NA_DOUBLE = 0x7FF00000000007A2  # the bits of one particular NaN
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x030500, 0x020300)  # the format, and the R that wrote it and that can read it


class Ordered(Categories):
    """R's ordered factor."""


def serialised(value: Any) -> bytes:
    """A mapping becomes a named list, and a list of texts a character vector. `bytes` are an encoded value."""
    return _HEADER + encoded(value)


def encoded(value: Any) -> bytes:
    if value is None:
        return _integers(_NULL)
    if isinstance(value, bytes):
        return value
    if isinstance(value, Mapping):
        return _list(list(value.values()), names=list(map(str, value)))
    if isinstance(value, Logical):
        return _vector(_LOGICAL, np.where(np.isnan(value.values), _NA_INTEGER, value.values).astype(np.int32))
    if isinstance(value, Dates):
        times = {"class": ["POSIXct", "POSIXt"], "tzone": "UTC"}
        return _vector(_DOUBLE, _with_na(value.values), times if isinstance(value, Times) else {"class": "Date"})
    if isinstance(value, Categories):
        codes = np.where(value.codes < 0, _NA_INTEGER, value.codes + 1).astype(np.int32)
        classes = ["ordered", "factor"] if isinstance(value, Ordered) else ["factor"]
        return _vector(_INTEGER, codes, {"levels": _strings(value.levels), "class": classes})
    if isinstance(value, list | tuple) and not all(isinstance(item, str | int | float) for item in value):
        return _list(value)
    return _atomic(np.atleast_1d(value))


def data_frame(columns: Mapping[str, Any], n_rows: int) -> bytes:
    numbered_rows = _vector(_INTEGER, np.array([_NA_INTEGER, -n_rows], np.int32))
    return _list(list(columns.values()), list(columns), {"class": "data.frame", "row.names": numbered_rows})


def r_columns(table: pd.DataFrame, coding: Coding) -> dict[str, Any]:
    """Each with the type that it has in our formulas, so text is a factor. A column of lists is left out."""
    columns = {}
    for name in table.columns:
        try:
            columns[str(name)] = _with_order(column_value(table[name], coding), table[name], coding)
        except (TypeError, ValueError):
            continue
    return columns


def _with_order(value: Any, column: pd.Series, coding: Coding) -> Any:
    """A factor is ordered if the DataFrame or the file gave an order, and that has a place for each of its values."""
    order = coding.ordered.get(str(column.name))
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        order = list(map(str, column.dtype.categories))
    if order and isinstance(value, Categories) and set(order) >= set(value.without_unused().levels):
        return Ordered(value.with_levels(order).codes, list(order))
    return value


def _atomic(values: Any) -> bytes:
    if values.dtype.kind == "U":
        return _strings(values.tolist())
    if values.dtype.kind == "b":
        return _vector(_LOGICAL, values.astype(np.int32))
    return _vector(_DOUBLE, _with_na(values))


def _with_na(values: Any) -> Any:
    doubles = values.astype(np.float64)
    doubles.view(np.uint64)[np.isnan(doubles)] = _NA_DOUBLE
    return doubles


def _integers(*values: int) -> bytes:
    return struct.pack(f"={len(values)}i", *values)


def _characters(text: str) -> bytes:
    content = text.replace("\0", "").encode(errors="replace")
    return _integers(_CHARACTERS | _IS_UTF8, len(content)) + content


def _strings(texts: Sequence[str]) -> bytes:
    return _item(_STRING, len(texts), b"".join(map(_characters, texts)), {})


def _vector(kind: int, values: Any, attributes: Mapping[str, Any] | None = None) -> bytes:
    return _item(kind, len(values), values.tobytes(), attributes or {})


def _list(items: Sequence[Any], names: Sequence[str] = (), attributes: Mapping[str, Any] | None = None) -> bytes:
    named = {"names": _strings(names)} if names else {}
    return _item(_LIST, len(items), b"".join(map(encoded, items)), {**named, **(attributes or {})})


def _item(kind: int, length: int, content: bytes, attributes: Mapping[str, Any]) -> bytes:
    flags = kind | _HAS_ATTRIBUTES * bool(attributes) | _IS_OBJECT * ("class" in attributes)
    pairs = [_integers(_PAIR | _HAS_TAG, _SYMBOL) + _characters(name) + encoded(x) for name, x in attributes.items()]
    return b"".join([_integers(flags, length), content, *pairs, _integers(_NULL) * bool(pairs)])

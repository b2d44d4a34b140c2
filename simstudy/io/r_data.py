"""R's own files. rdata parses them, and each column is converted here, so that no other can get in its way."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.dates import DAY
from simstudy.core.errors import import_extra
from simstudy.io import r_parsing
from simstudy.io.dates import Clock, counted_dates
from simstudy.io.headers import header_score
from simstudy.io.raw import Raw, Request, choose_table

_KNOWN_CLASSES = {
    *("numeric", "double", "integer", "logical", "character", "AsIs", "matrix", "array", "ts", "units", "glue"),
    *("Date", "IDate", "POSIXct", "POSIXt", "difftime", "hms", "ITime"),
    *("factor", "ordered", "labelled", "labelled_spss", "haven_labelled", "haven_labelled_spss", "vctrs_vctr"),
    "integer64",
}


class _UnusableColumn(Exception):
    """Says what the column is."""


def read_r_data(content: bytes, request: Request) -> Raw:
    rdata = import_extra("rdata", "rdata", "Reading an R data file")
    parsed = r_parsing.parse(rdata, content)
    reader = _Reader(rdata, request.encoding or parsed.extra.encoding or "utf-8")
    found = list(reader.data_frames(parsed.object))
    frames = {"$".join(path): frame for path, frame in found}
    depths = {"$".join(path): len(path) for path, _ in found}
    scores = {name: header_score(reader.names(frame), request.wanted)[0] for name, frame in frames.items()}
    # Of tables that fit equally well, one inside a list gives way to one outside it.
    name = choose_table({name: (score, -depths[name]) for name, score in scores.items()}, request)
    return reader.table(frames[name], "R data" + (f", object '{name}'" if name else ""))


class _Reader:
    """Walks rdata's tree of R objects."""

    def __init__(self, rdata: Any, encoding: str) -> None:
        self._rdata, self._encoding = rdata, encoding

    def data_frames(self, node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
        """The object itself, or those in a workspace or in lists, each with the names that lead to it.

        A fitted model is a list too, but its copy of the data is not looked for.
        """
        kind = node.info.type.name
        if kind == "VEC" and "data.frame" in self._classes(node):
            yield path, node
        elif kind == "VEC" and (not path or set(self._classes(node)) <= {"list"}):
            for position, (name, child) in enumerate(zip_longest(self.names(node), node.value), 1):
                yield from self.data_frames(child, (*path, name or str(position)))
        elif not path:
            for name, child in self._pairs(node):
                yield from self.data_frames(child, (name,))

    def names(self, node: Any) -> list[str]:
        names = self._attributes(node).get("names")
        return [] if names is None else [name or "" for name in self._values(names)]

    def table(self, frame: Any, how: str) -> Raw:
        n_rows = self._count_rows(frame)
        columns = []
        labels = {}
        unusable = {}
        for name, node in zip(self.names(frame), frame.value, strict=True):
            try:
                column = self._column(node, n_rows)
                labels[name] = self._value_labels(node)
            except _UnusableColumn as kind:
                column = pd.Series(np.full(n_rows, np.nan))
                unusable[name] = f"is {kind}"
            columns.append(column.rename(name))
        table = pd.concat(columns, axis=1) if columns else pd.DataFrame()
        return Raw(table, how, value_labels=labels, unusable=unusable)

    def _count_rows(self, frame: Any) -> int:
        """R shortens the row names 1 to n to the pair (NA, -n)."""
        names = self._attributes(frame)["row.names"].value
        is_short = isinstance(names, np.ndarray) and len(names) == 2 and np.ma.is_masked(names[0])
        return abs(int(names[1])) if is_short else len(names)

    def _column(self, node: Any, n_rows: int) -> pd.Series:
        classes = self._classes(node)
        attributes = self._attributes(node)
        if strange := [name for name in classes if name not in _KNOWN_CLASSES]:
            raise _UnusableColumn(f"of the class {strange[0]}, which simstudy does not know")
        values = self._values(node)
        if len(values) != n_rows:
            raise _UnusableColumn("a matrix of several columns")
        if "factor" in classes:
            levels = self._values(attributes["levels"])
            column = pd.Series(levels.reindex(values - 1).to_numpy())
            return column.astype(pd.CategoricalDtype(levels.dropna().unique(), ordered="ordered" in classes))
        if "integer64" in classes:  # the bits of a 64-bit integer, kept in a double
            integers = np.ma.getdata(node.value).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min))
        if "na_values" in attributes:
            values = values.mask(values.isin(self._values(attributes["na_values"])))
        if "na_range" in attributes:
            values = values.mask(values.between(*self._values(attributes["na_range"])))
        if "Date" in classes:
            return counted_dates(np.floor(values), Clock("1970-01-01", DAY))
        if "POSIXct" in classes:
            return self._times(values, attributes.get("tzone"))
        return values

    def _times(self, seconds: pd.Series, zones: Any) -> pd.Series:
        """As R shows them: in their own zone, or in this computer's if they have none."""
        zone = "" if zones is None else self._values(zones).fillna("").iloc[0]
        try:
            return counted_dates(seconds, Clock("1970-01-01", 1, zone=zone or "tzlocal()"))
        except (KeyError, ValueError, OverflowError, OSError, NotImplementedError):
            raise _UnusableColumn(f"of times that cannot be placed in the zone '{zone or 'local'}'") from None

    def _value_labels(self, node: Any) -> dict[Any, str]:
        """As haven keeps them, or as foreign does."""
        attributes = self._attributes(node)
        labels = attributes.get("labels", attributes.get("value.labels"))
        if labels is None or not self.names(labels) or "factor" in self._classes(node):
            return {}
        return dict(zip(self._values(labels).tolist(), self.names(labels), strict=True))

    def _values(self, node: Any) -> pd.Series:
        kind = node.info.type.name
        if kind == "STR":
            return pd.Series([self._text(char) for char in node.value], dtype=str)
        if kind not in ("LGL", "INT", "REAL"):
            raise _UnusableColumn({"VEC": "a list", "CPLX": "complex"}.get(kind, "neither numbers nor text"))
        values = pd.Series(np.ma.filled(node.value.astype(np.float64), np.nan))
        values = values.mask(values.isna())  # R's NA is a NaN that makes NumPy warn, so the usual one replaces it
        return values.astype("boolean") if kind == "LGL" else values

    def _text(self, char: Any) -> str | None:
        text = self._rdata.conversion.convert_char(char, default_encoding=self._encoding)
        return text.decode("cp1252", errors="replace") if isinstance(text, bytes) else text

    def _classes(self, node: Any) -> list[str]:
        classes = self._attributes(node).get("class")
        return [] if classes is None else self._values(classes).tolist()

    def _attributes(self, node: Any) -> dict[str, Any]:
        return {} if node.attributes is None else dict(self._pairs(node.attributes))

    def _pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        """The entries of a pairlist, which is how R stores a workspace and attributes."""
        while node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            entry, node = node.value
            yield str(self._text(symbol.value)), entry.referenced_object or entry

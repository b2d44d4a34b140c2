"""R's own files. rdata parses them, and each column is converted here, so that no other can get in its way."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.errors import import_extra
from simstudy.io.headers import header_score
from simstudy.io.raw import Raw, Request, choose_table

# Classes whose stored values are the values themselves. As in R's models, a date counts as a number.
_PLAIN_CLASSES = {
    *("numeric", "double", "integer", "logical", "character", "AsIs", "matrix", "array", "ts", "units", "glue"),
    *("Date", "IDate", "POSIXct", "POSIXt", "difftime", "hms", "ITime"),
    *("factor", "ordered", "labelled", "labelled_spss", "haven_labelled", "haven_labelled_spss", "vctrs_vctr"),
    "integer64",
}
_RAW_VECTOR, _PACKAGE, _NAMESPACE, _BASE_NAMESPACE, _GLOBAL_ENVIRONMENT = 24, 248, 249, 250, 253  # R's type codes


class _UnusableColumn(Exception):
    """Says what the column is."""


def read_r_data(content: bytes, request: Request) -> Raw:
    rdata = import_extra("rdata", "rdata", "Reading an R data file")
    parsed = _parse(rdata, content)
    reader = _Reader(rdata, request.encoding or parsed.extra.encoding or "utf-8")
    frames = dict(reader.data_frames(parsed.object, ""))
    scores = {name: header_score(reader.names(frame), request.wanted)[0] for name, frame in frames.items()}
    name = choose_table(scores, request)
    return reader.table(frames[name], "R data" + (f", object '{name}'" if name else ""))


def _parse(rdata: Any, content: bytes) -> Any:
    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about parts of objects that no table has
        try:
            return rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        except (ValueError, NotImplementedError):
            return _parse_past_unknown_types(rdata, content[7 if is_workspace else 2 :])


def _parse_past_unknown_types(rdata: Any, content: bytes) -> Any:
    """rdata stops at raw vectors, and at the environments that functions from packages refer to.

    No table needs them, so each is rewritten as a type with the same layout just before rdata reads it.
    """
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            with self.file.getbuffer() as buffer:
                at = self.file.tell()
                kind = buffer[at + 3]
                buffer[at + 3] = {_PACKAGE: _NAMESPACE, _BASE_NAMESPACE: _GLOBAL_ENVIRONMENT}.get(kind, kind)
                if kind == _RAW_VECTOR:
                    buffer[at + 3] = rdata.parser.RObjectType.CHAR.value
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    parser = Parser(memoryview(b""), expand_altrep=True, altrep_constructor_dict=rdata.parser.DEFAULT_ALTREP_MAP)
    parser.file = io.BytesIO(content)
    return parser.parse_all()


class _Reader:
    """Walks rdata's tree of R objects."""

    def __init__(self, rdata: Any, encoding: str) -> None:
        self._rdata, self._encoding = rdata, encoding

    def data_frames(self, node: Any, name: str) -> Iterator[tuple[str, Any]]:
        """The object itself, or those in a workspace or in a named list."""
        if node.info.type.name == "VEC" and "data.frame" in self._classes(node):
            yield name, node
        elif not name:
            inside = (
                zip(self.names(node), node.value, strict=False) if node.info.type.name == "VEC" else self._pairs(node)
            )
            for own_name, child in inside:
                yield from self.data_frames(child, own_name or "unnamed")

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
        if strange := [name for name in classes if name not in _PLAIN_CLASSES]:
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
        return values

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

"""A file that says which areas are neighbours."""

import logging
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from simstudy.core.errors import InputError
from simstudy.core.neighbour_pairs import Pairs
from simstudy.core.neighbour_sources import GivenNeighbours, names_a_file
from simstudy.core.neighbours import Neighbours
from simstudy.io.archives import read_content
from simstudy.io.delimited import decoded
from simstudy.io.formats import is_text
from simstudy.io.gal import is_gal, read_gal
from simstudy.io.raw import Request
from simstudy.io.tables import Reading, TableFile

log = logging.getLogger("simstudy")

_KEY = "neighbours"


@dataclass(frozen=True, eq=False)
class NeighbourFile:
    """An edge list with the columns `from`, `to` and perhaps `weight`, or a GAL file.

    Args:
        path: The file. An edge list may have any format that `TableFile` reads.
        encoding, decimal, sheet: As for `TableFile`.
        rename: A new name for some columns, such as `{origin: from, destination: to}`.
    """

    path: str | Path
    _: KW_ONLY
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | Path) or not self.path:
            raise InputError(f"neighbours must name a file, or be 'line' or a grid such as 6x5; found {self.path!r}.")

    def matched(self, labels: Mapping[str, pd.Index], has_all_areas: bool = True) -> Neighbours:
        return self._pairs.matched(labels, has_all_areas)

    @cached_property
    def _pairs(self) -> Pairs:
        path = Path(self.path).expanduser()
        if not path.suffix and not path.exists():
            raise InputError(
                f"neighbours must be a file, 'line', or a grid such as 6x5, and there is no file '{path}'."
            )
        data = read_content(Request(path, (), self.encoding, self.sheet and str(self.sheet), _KEY)).data
        if is_text(data):
            text = decoded(data, self.encoding, str(path), _KEY)[0]
            if is_gal(text) or path.suffix.lower() == ".gal":
                return read_gal(text, f"'{path}'")
        file = TableFile(
            path, encoding=self.encoding, decimal=self.decimal, sheet=self.sheet, rename=self.rename, columns=["weight"]
        )
        reading = Reading(file, ["from", "to"], [], _KEY, amounts=["weight"])
        table = reading.table()
        for note in reading.notes:
            log.info(note)
        return Pairs.of_edge_list(table, reading.where)


def with_file_reader(given: GivenNeighbours) -> GivenNeighbours:
    """The name of a file becomes a `NeighbourFile`. All else stays as it is."""
    return NeighbourFile(str(given)) if names_a_file(given) else given

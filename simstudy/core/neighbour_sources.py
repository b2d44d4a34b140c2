"""The neighbours as a user states them, before they are matched to a population's areas."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

import pandas as pd

from simstudy.core.errors import InputError
from simstudy.core.neighbour_pairs import Pairs
from simstudy.core.neighbours import Neighbours

_GRID = re.compile(r"(\d{1,9}) *[xX×] *(\d{1,9})")


@runtime_checkable
class NeighbourSource(Protocol):
    def matched(self, labels: Mapping[str, pd.Index], has_all_areas: bool = True) -> Neighbours:
        """The neighbours, spelt as the labels of one of these columns are. The first column is preferred.

        If `has_all_areas` is false, the data may lack some of the map's places.
        """


GivenNeighbours: TypeAlias = str | Path | pd.DataFrame | NeighbourSource | Neighbours | None


@dataclass(frozen=True)
class Grid:
    """The areas fill a grid row by row, in the order of their labels. Without a shape, they lie on a line."""

    shape: tuple[int, int] | None = None

    def matched(self, labels: Mapping[str, pd.Index], has_all_areas: bool = True) -> Neighbours:
        name, own = next(iter(labels.items()))
        rows, columns = self.shape or (1, len(own))
        if rows * columns != len(own):
            raise InputError(
                f"neighbours={rows}x{columns} is a grid of {rows * columns:,} areas, "
                f"but the column '{name}' has {len(own):,}."
            )
        return Neighbours.grid(own, rows, columns)


def names_a_file(given: object) -> bool:
    return isinstance(given, Path) or (isinstance(given, str) and _grid(given) is None)


def _grid(text: str) -> Grid | None:
    if shape := _GRID.fullmatch(text.strip()):
        return Grid((int(shape[1]), int(shape[2])))
    return Grid() if text.strip().casefold() == "line" else None


def neighbour_source(given: object) -> NeighbourSource:
    """Anything but the name of a file, which `io` must read."""
    if isinstance(given, NeighbourSource):
        return given
    if isinstance(given, pd.DataFrame):
        return Pairs.of_edge_list(given, "the table of neighbours")
    if isinstance(given, str) and (grid := _grid(given)):
        return grid
    if names_a_file(given):
        raise InputError(
            f"Here neighbours must be 'line', a grid such as '6x5', or a DataFrame. "
            f"For a file, write neighbours=simstudy.NeighbourFile({str(given)!r})."
        )
    raise InputError(
        f"neighbours must be a file, a DataFrame, 'line', or a grid such as 6x5; found {str(given)[:60]!r}."
    )


def matched_neighbours(given: GivenNeighbours, labels: Mapping[str, pd.Index]) -> Neighbours | None:
    if given is None or isinstance(given, Neighbours):
        return given
    return neighbour_source(given).matched(labels)

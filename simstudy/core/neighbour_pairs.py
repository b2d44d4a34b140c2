"""Checks a list of pairs of neighbours, and matches its labels to the areas'."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, listing
from simstudy.core.labels import fold, plain_label
from simstudy.core.neighbours import Neighbours

log = logging.getLogger("simstudy")


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of places, with their labels as the user spelt them.

    Attributes:
        places: Every label that is named, with those of any islands.
        first, second: Each pair's places, as positions in `places`.
        weights: A weight of 0 says that two places are not neighbours.
        rows: Where each pair stands, for a message.
        where: The file or the table, as a message names it.
        is_edge_list: An edge list may leave out the islands, and may give each pair one way only. A GAL file may not.
    """

    places: Sequence[str]
    first: Codes
    second: Codes
    weights: Array
    rows: Codes
    where: str
    is_edge_list: bool = True

    @classmethod
    def of_edge_list(cls, table: pd.DataFrame, where: str) -> "Pairs":
        """The table has the columns `from`, `to` and perhaps `weight`. A row with no `to` names an island."""
        table = table.rename(columns=fold)
        for name in ("from", "to", "weight"):
            if (count := list(table.columns).count(name)) > 1 or (count == 0 and name != "weight"):
                raise InputError(
                    f"An edge list needs the columns from and to, and may have the column weight, each of them once. "
                    f"But {where} has the columns {listing(table.columns)}."
                )
        if "weight" not in table and len(unused := table.columns.difference(["from", "to"])):
            log.info(
                "In %s, no column is called weight, so all pairs count alike. These columns are not used: %s.",
                where,
                listing(unused, 4),
            )
        is_pair = table["to"].notna().to_numpy()
        rows = np.array([columns.row_number(table, position) for position in np.flatnonzero(is_pair).tolist()], np.intp)
        if not is_pair.any():
            raise InputError(f"There is no pair of neighbours in {where}.")
        try:
            columns.complete(table, "from", "neighbours'")
            weights = _weights(table.set_axis(_numbered(table))[is_pair])
        except InputError as error:
            raise InputError(f"In {where}: {error}") from None
        codes, places = pd.factorize(np.array([*map(str, table["from"]), *map(str, table["to"][is_pair])], object))
        return cls(list(places), codes[: len(table)][is_pair], codes[len(table) :], weights, rows, where)

    def matched(self, labels: Mapping[str, pd.Index], has_all_areas: bool = True) -> Neighbours:
        known = {name: list(map(str, own)) for name, own in labels.items()}
        found = {name: self._positions(own) for name, own in known.items()}
        name = min(found, key=lambda name: (found[name] < 0).sum())
        position, places = found[name], known[name]
        others = [self.places[k] for k in np.flatnonzero(position < 0).tolist()]
        unnamed = [places[k] for k in np.setdiff1d(np.arange(len(places)), position)]
        self._check_labels(name, others, unnamed, has_all_areas)
        position[position < 0] = len(places) + np.arange(len(others))
        return self._neighbours((*places, *others), position[self.first], position[self.second])

    def _positions(self, labels: Sequence[str]) -> Codes:
        """Each place's position among the labels, or -1. As between a sample and its population, 01 matches 1."""
        exact = {label: k for k, label in enumerate(labels)}
        alike = defaultdict(list)
        for k, label in enumerate(labels):
            alike[plain_label(label)].append(k)
        positions = []
        for place in self.places:
            choices = [exact[place]] if place in exact else alike[plain_label(place)]
            if len(choices) > 1:
                raise InputError(
                    f"In {self.where}, '{place}' could be any of the areas "
                    f"{listing(repr(labels[k]) for k in choices)}. Spell it alike in both."
                )
            positions.append(choices[0] if choices else -1)
        return np.array(positions, np.intp)

    def _check_labels(self, column: str, others: list[str], unnamed: list[str], has_all_areas: bool) -> None:
        """`others` are in the pairs alone, and `unnamed` in the data alone."""
        strange, silent = listing(map(repr, others), 5), listing(map(repr, unnamed), 5)
        if others and (has_all_areas or unnamed):
            advice = f"These areas are in no pair: {silent}." if unnamed else "Remove them, or correct their spelling."
            raise InputError(f"In {self.where}, these are not areas of the column '{column}': {strange}.\n{advice}")
        if unnamed and not self.is_edge_list:
            raise InputError(f"A GAL file must list every area, but {self.where} lacks {silent}.")
        if unnamed:
            log.info("In %s, these areas have no neighbours, and are taken as islands: %s.", self.where, silent)
        if others:
            log.info("In %s, these places have no data, and only link their neighbours: %s.", self.where, strange)

    def _neighbours(self, places: tuple[str, ...], first: Codes, second: Codes) -> Neighbours:
        """The pairs are sorted, so that no result depends on their order in the file."""
        weights, unit = self.weights, "row" if self.is_edge_list else "line"
        for k in np.flatnonzero((first == second) & (weights > 0)):
            raise InputError(
                f"In {self.where}, {unit} {self.rows[k]} makes '{places[first[k]]}' a neighbour of itself. "
                "Remove that pair."
            )
        pair = first * len(places) + second
        for k in np.flatnonzero(pd.Series(pair).duplicated()):
            raise InputError(
                f"In {self.where}, the pair from '{places[first[k]]}' to '{places[second[k]]}' comes more than once: "
                f"see {unit} {listing(np.unique(self.rows[pair == pair[k]]), 4, f' and {unit} ')}."
            )
        has_reverse = np.isin(second * len(places) + first, pair) & (first != second)
        if self.is_edge_list and not has_reverse.any():
            first, second, weights = np.append(first, second), np.append(second, first), np.tile(weights, 2)
        if not (weights > 0).any():
            raise InputError(f"There is no pair of neighbours with a weight above 0 in {self.where}.")
        order = np.lexsort((second, first))
        order = order[weights[order] > 0]
        return Neighbours(places, first[order], second[order], weights[order])


def _numbered(table: pd.DataFrame) -> pd.Index:
    """An index by which a message names the right row, even after some rows are dropped."""
    is_numbered = table.index.name == columns.FILE_ROW
    return table.index if is_numbered else pd.RangeIndex(1, len(table) + 1, name=columns.FILE_ROW)


def _weights(table: pd.DataFrame) -> Array:
    if "weight" not in table:
        return np.ones(len(table))
    weights = columns.numbers(table, "weight", "neighbours'")
    if (weights < 0).any():
        raise InputError(f"A weight cannot be negative, but is in {columns.first_rows(table, weights < 0)}.")
    return weights

"""Rows that sum the others: a table's total, the whole country, or regions among their districts."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.columns import text_columns
from simstudy.core.labels import fold

_TOTAL_WORDS = r"(?:sub-?)?totals?|(?:ins)?gesamt|summe|ergebnis|totale|totaal|ensemble|i alt|yhteensä"
_TOTAL = re.compile(rf"(?:grand )?(?:{_TOTAL_WORDS}|sum|all|all areas)")
_WITH_TOTAL = rf"(?:^|[ ,(])(?:{_TOTAL_WORDS}|of which|darunter|dont)(?:$|[ ,:)])"
_WITH_SUMMARY = rf"{_WITH_TOTAL}|^(?:sum|all|mean|average|mittelwert|moyenne):?$"
_FEWEST_UNNAMED = 5  # other rows, for a row of units to be taken as their sum by its numbers alone
_ROUNDING = 1e-3  # offices round each count on its own


def is_called_total(label: object) -> bool:
    return _TOTAL.fullmatch(fold(label).rstrip(":")) is not None


def mentions_total(labels: pd.Series) -> Array:
    """True for each label such as 'Islands, total' or 'of which urban'."""
    return labels.astype(str).str.contains(_WITH_TOTAL, case=False, na=False).to_numpy(bool)


def summary_rows(table: pd.DataFrame, labels: Sequence[str], used: Sequence[str]) -> list[int]:
    """In a table of units: the positions of totals, subtotals and means, as a spreadsheet adds them."""
    if rows := _named_summaries(table):
        return rows
    position = _total_row(table, labels, used)
    return [] if position is None else [position]


def _named_summaries(table: pd.DataFrame) -> list[int]:
    """Rows that are named like a summary, and hold one: of all the units, or of those since the last such row."""
    is_named = np.zeros(len(table), bool)
    is_named_once = np.zeros(len(table), bool)
    for _, column in text_columns(table).items():
        matches = column.str.contains(_WITH_SUMMARY, case=False, na=False).to_numpy(bool)
        is_named_once[np.flatnonzero(matches)[~column[matches].duplicated(keep=False)]] = True
        is_named |= matches & (is_named_once | column.isin([x for x in column[matches].unique() if is_called_total(x)]))
    if not 0 < is_named.sum() < len(table) / 2:
        return []
    numbers = table.select_dtypes("number")
    units = numbers[~is_named]
    named = numbers[is_named].to_numpy(np.float64)

    def holds(figures: pd.Series | pd.DataFrame, tolerance: float) -> Array:
        expected = figures.to_numpy(np.float64)
        return ((np.abs(named - expected) <= tolerance * np.abs(expected)) & (expected != 0)).any(axis=1)

    with np.errstate(over="ignore", invalid="ignore"):
        is_overall = is_named_once[is_named] & (holds(units.sum(), 1e-4) | holds(units.mean(), _ROUNDING))
        blocks = units.groupby(np.cumsum(is_named)[~is_named]).sum()  # block k lies just above the named row k
        above, below = (blocks.reindex(np.arange(len(named)) + shift) for shift in (0, 1))
        are_summaries = [is_overall | holds(neighbours, 1e-4) for neighbours in (above, below)]
    # One such sum can be chance. That every named row has one is not.
    is_summary = next((flags for flags in are_summaries if flags.all()), is_overall)
    return np.flatnonzero(is_named)[is_summary].tolist()


def _total_row(table: pd.DataFrame, labels: Sequence[str], used: Sequence[str]) -> int | None:
    """The position of a row that sums all the others.

    Either it alone is called Total or the like, and it holds some column's sum; or it alone has its label, and it
    holds the sum of every used column of numbers.
    """
    numbers = table.select_dtypes("number")
    with np.errstate(over="ignore", invalid="ignore"):
        sums = numbers.sum()
    is_sum = (2 * numbers - sums).abs().le(1e-4 * sums.abs() / 2) & (sums != 0) & np.isfinite(sums)
    used_numbers = [name for name in used if name in numbers.columns]
    for position in np.flatnonzero(is_sum.any(axis=1))[:10].tolist():
        row = table.iloc[position]
        own_texts = [name for name in table.columns if name not in numbers and (table[name] == row[name]).sum() <= 1]
        if any(is_called_total(row[name]) for name in own_texts):
            return position
        is_alone = bool(labels) and set(labels) <= set(own_texts) and len(table) > _FEWEST_UNNAMED
        if is_alone and used_numbers and is_sum[used_numbers].iloc[position].all():
            return position
    return None


def summing_rows(sizes: Array, may_sum: Array) -> list[int]:
    """In a table of areas: the positions of the rows, among those that `may_sum`, whose sizes are sums of others'."""
    rows = np.flatnonzero(sizes > 0)
    if len(rows) < 3:
        return []
    largest = rows[sizes[rows].argmax()]
    others = rows[rows != largest]
    regions = _regions(sizes, may_sum, others)
    if may_sum[largest] and _is_sum(sizes[largest], sizes[np.setdiff1d(others, regions)].sum()):
        return sorted([int(largest), *regions])
    if may_sum[largest] and _is_sum(sizes[largest], sizes[others].sum()):
        return [int(largest)]
    return _regions(sizes, may_sum, rows)


def _is_sum(size: float, total: float) -> bool:
    return bool(abs(size - total) <= _ROUNDING * size)


def _regions(sizes: Array, may_sum: Array, rows: Array) -> list[int]:
    """Rows that share out all the others among them, each next to its own or all in a block at one end."""
    for ordered in (rows.tolist(), rows[::-1].tolist()):
        if regions := _heading_their_parts(sizes, may_sum, ordered) or _in_a_block(sizes, may_sum, ordered):
            deeper = _regions(sizes, may_sum, np.setdiff1d(rows, regions))
            return sorted([*regions, *deeper])
    return []


def _heading_their_parts(sizes: Array, may_sum: Array, rows: list[int]) -> list[int]:
    regions: list[int] = []
    total = 0.0
    for row in rows:
        if regions and not _is_sum(sizes[regions[-1]], total):
            total += sizes[row]
        elif may_sum[row]:
            regions, total = [*regions, row], 0.0
        else:
            return []
    return regions if 1 < len(regions) < len(rows) / 2 and _is_sum(sizes[regions[-1]], total) else []


def _in_a_block(sizes: Array, may_sum: Array, rows: list[int]) -> list[int]:
    running = np.cumsum(sizes[rows])
    for count in range(1, (len(rows) + 1) // 2):
        if not may_sum[rows[count - 1]]:
            break
        if count > 1 and _is_sum(running[count - 1], running[-1] - running[count - 1]):
            return rows[:count]
    return []

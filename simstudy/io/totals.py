"""Rows that sum the others: a table's total, the whole country, or regions among their districts."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.io.headers import fold

_TOTAL = re.compile(r"(grand |sub-?)?totals?|sum|all( areas)?|(ins)?gesamt|summe|totale|totaal|ensemble|i alt|yhteensä")
_FEWEST_UNNAMED = 5  # other rows, for a row of units to be taken as their sum by its numbers alone
_ROUNDING = 1e-3  # offices round each count on its own


def is_called_total(label: object) -> bool:
    return _TOTAL.fullmatch(fold(label).rstrip(":")) is not None


def total_row(table: pd.DataFrame, labels: Sequence[str], used: Sequence[str]) -> int | None:
    """The position of a row that sums all the others, in a table of units.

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

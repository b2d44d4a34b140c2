"""Rows that lack a value, and values that may be codes for a missing one."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.columns import first_rows
from simstudy.core.errors import InputError, listing


def complete_rows(table: pd.DataFrame, used: Sequence[str], may_drop: bool, where: str, key: str) -> Array:
    """True for each row that has all the used values. The others are refused, unless they may be dropped."""
    missing = table[list(used)].isna()
    lacking = [name for name in used if missing[name].any()]
    if lacking and not may_drop:
        lines = [
            f"the column '{name}' lacks {missing[name].sum():,} value(s), in {first_rows(table, missing[name])}"
            for name in lacking[:3]
        ]
        raise InputError(f"In {where}, {'; '.join(lines)}.\nTo leave such rows out, set {key}.drop_missing=true.")
    is_complete = ~np.asarray(missing.any(axis=1))
    if lacking and not is_complete.any():
        raise InputError(f"In {where}, every row lacks a value in one of {listing(lacking)}.")
    return is_complete


def dropped_note(table: pd.DataFrame, used: Sequence[str], key: str) -> list[str]:
    dropped = int(table[list(used)].isna().any(axis=1).sum())
    lacking = listing(name for name in used if table[name].hasnans)
    return [f"{dropped:,} of the {key}'s {len(table):,} rows were dropped, for lack of {lacking}."] * (dropped > 0)


def likely_codes(table: pd.DataFrame, key: str) -> Iterator[str]:
    """A note for each column with numbers like -99 or 9999 that stand well apart from its others."""
    for name, column in table.select_dtypes("number").items():
        if codes := _codes_in(np.unique(column.dropna())):
            yield (
                f"An odd value in the {key}'s column '{name}' is {listing(f'{code:.0f}' for code in codes)}, "
                f"in {column.isin(codes).sum():,} row(s), and it is taken as a number. "
                f"If it means missing, list it in {key}.na_values."
            )


def _codes_in(distinct: Array) -> list[float]:
    def is_nines(value: float) -> bool:
        return set(f"{abs(value):.12g}") == {"9"}

    negative, others = distinct[distinct < 0].tolist(), distinct[distinct >= 0].tolist()
    are_small_codes = all(value.is_integer() and value >= -9 for value in map(float, negative)) and len(others) > 5
    if (len(negative) == 1 and is_nines(negative[0])) or (
        are_small_codes and np.median(others) > 30 and len(negative) < 5
    ):
        codes = negative
    else:
        codes = []
    is_far_above = len(others) > 2 and others[-1] >= max(99, 2 * others[-2]) and is_nines(others[-1])
    return codes + others[-1:] * is_far_above

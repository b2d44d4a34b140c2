"""Rows that lack a value."""

from collections.abc import Sequence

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
    return (
        [f"{dropped:,} of the {key}'s {len(table):,} rows were dropped, for lack of {lacking}."] if dropped > 0 else []
    )

"""Named sets of areas, each given by a condition on what is constant in an area."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.coding import Coding
from simstudy.core.errors import InputError, unknown
from simstudy.core.frame import Frame
from simstudy.formulas.evaluation import CONSTANTS, Scope, evaluate_column
from simstudy.formulas.formula import expression_names

SAMPLE_SIZE = "n"


def check_groups(groups: object, levels: Collection[str]) -> dict[str, str]:
    """A group that is set to None is left out, so that a scenario can take one away."""
    if not isinstance(groups, Mapping):
        raise InputError(f"groups must map names to conditions, as in {{outlying: area > 36}}; found {groups!r}.")
    kept = {str(name): condition for name, condition in groups.items() if condition is not None}
    for name, condition in kept.items():
        if not (name and isinstance(condition, str) and condition.strip()):
            raise InputError(f"The group '{name}' needs a condition, such as area > 36 or n == 0; found {condition!r}.")
        if name in levels:
            raise InputError(f"'{name}' is the name of a level, so give the group another name.")
    return kept


def group_columns(groups: Mapping[str, str]) -> set[str]:
    """The names in the conditions that could be columns."""
    return {name for condition in groups.values() for name in expression_names(condition)} - {SAMPLE_SIZE}


def area_values(name: str, condition: str, table: pd.DataFrame, frame: Frame) -> pd.DataFrame:
    """A row for each area, with the columns that the condition uses. `table` has the rows of the `frame`."""
    used = sorted(expression_names(condition))
    if SAMPLE_SIZE in used and SAMPLE_SIZE in table:
        raise InputError(
            f"In the group '{name}', n could be the area's sample size or the population's column 'n'. "
            "Rename that column."
        )
    firsts = frame.shared("first rows", lambda: np.unique(frame.codes, return_index=True)[1])
    values = {}
    for column in [column for column in used if column in table or column not in (SAMPLE_SIZE, *CONSTANTS)]:
        if column not in table:
            raise InputError(f"In the group '{name}': " + unknown("column", column, [SAMPLE_SIZE, *table.columns]))
        codes = pd.factorize(table[column])[0]
        if (varies := codes != codes[firsts][frame.codes]).any():
            raise InputError(
                f"The group '{name}' is a set of whole areas, but '{column}' varies inside the area "
                f"'{frame.labels[frame.codes[varies.argmax()]]}'."
            )
        values[column] = table[column].iloc[firsts].reset_index(drop=True)
    return pd.DataFrame(values, pd.RangeIndex(len(firsts)))


def members(name: str, condition: str, values: pd.DataFrame, counts: Codes, coding: Coding) -> Array:
    """True for each area that meets the condition, given its `area_values` and its sample size."""
    role = f"condition of the group {name},"
    is_in = evaluate_column(condition, Scope(values.assign(**{SAMPLE_SIZE: counts}), coding), role, logical=True)
    if np.isnan(is_in).any():
        raise InputError(
            f"The condition of the group '{name}' is neither true nor false for some areas: a value is missing."
        )
    return is_in == 1

"""Which rows of a sample, and of its population, belong to a subpopulation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.coding import Coding
from simstudy.core.errors import InputError
from simstudy.formulas.evaluation import CONSTANTS, Scope, evaluate_column
from simstudy.formulas.formula import expression_names
from simstudy.survey.frame import constant_in_areas
from simstudy.survey.roles import Roles


class Membership(NamedTuple):
    """1 for a row inside, 0 for one outside, and NaN where a missing value leaves it open."""

    of_sample: Array
    of_population: Array | None  # None if the population lacks a column of the condition
    lacking: list[str]  # those columns


def membership(rows: pd.DataFrame, table: pd.DataFrame, roles: Roles) -> Membership:
    if roles.subset is None:
        return Membership(np.ones(len(rows)), np.ones(len(table)), [])
    area, names = roles.area, sorted(expression_names(roles.subset))
    known = [name for name in names if name in table and name not in roles.outcomes]
    of_areas = constant_in_areas(table[list({area, *known})].dropna(subset=area), area, rows[area])
    rows = rows.assign(**{name: of_areas[name] for name in of_areas.columns if name not in rows})
    if only_known := [name for name in known if name not in rows]:
        raise InputError(f"The subset's column '{only_known[0]}' is in the population, and not in the sample.")
    if roles.count is not None:  # a table's mean age says nothing of who is over 50
        known = [name for name in known if name == area or _agree(rows[name], of_areas[name])]
    lacking = [name for name in names if name in rows and name not in known]
    used = [name for name in names if name in rows]
    # Together, so that a category need only occur in one of the two. A misspelt name is looked for among all columns.
    is_misspelt = not set(names) <= {*used, *CONSTANTS}
    both = rows if lacking or is_misspelt or not used else pd.concat([rows[used], table[used]], ignore_index=True)
    scope = Scope(both, Coding.of(rows), summarised=slice(len(rows)))
    inside = evaluate_column(roles.subset, scope, "subset", logical=True)
    return Membership(inside[: len(rows)], None if lacking else inside[len(rows) :], lacking)


def _agree(own: pd.Series, of_area: pd.Series) -> bool:
    return bool(((own == of_area) | own.isna() | of_area.isna()).all())

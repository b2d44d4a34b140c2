"""Which rows of a sample, and of its population, belong to a subpopulation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.coding import Coding
from simstudy.core.columns import text_columns
from simstudy.core.errors import InputError, listing
from simstudy.core.joined_frame import constant_in_areas
from simstudy.formulas.evaluation import CONSTANTS, Scope, evaluate_column
from simstudy.formulas.formula import expression_names
from simstudy.survey.roles import Roles

INSIDE = "\0inside"  # the name of a further column, true for each row that meets the condition
_FEW_VALUES = 12


class Membership(NamedTuple):
    """1 for a row inside, 0 for one outside, and NaN where a missing value leaves it open."""

    of_sample: Array
    of_population: Array | None  # None if the population lacks a column of the condition
    lacking: list[str]  # those columns


def membership(rows: pd.DataFrame, table: pd.DataFrame, roles: Roles) -> Membership:
    if roles.subset is None:
        return Membership(np.ones(len(rows)), np.ones(len(table)), [])
    area = roles.area
    names = sorted(expression_names(roles.subset))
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


def subset_notes(rows: pd.DataFrame, table: pd.DataFrame | None, roles: Roles) -> Iterator[str]:
    """What the condition chose. `table` has the population's units, if they can be put to the same condition."""
    names = sorted(expression_names(str(roles.subset)).intersection(rows.columns))
    chosen = rows[rows[INSIDE]]
    note = f"The estimates are for the subpopulation with {roles.subset}: {len(chosen):,} of the sample's "
    note += f"{len(rows):,} rows."
    for name in text_columns(rows[names]):
        if chosen[name].nunique() <= _FEW_VALUES:
            note += f" Their {name} is {listing(map(repr, sorted(chosen[name].dropna().unique())))}."
    yield note
    if table is None or table[INSIDE].all():
        return
    for name in table[[name for name in names if name in table]].select_dtypes("number"):
        own, known = (sorted(part[name].dropna().unique().tolist()) for part in (rows, table))
        if len(known) <= _FEW_VALUES and not set(own) <= set(known):
            yield (
                f"'{name}' has the values {listing(own)} in the sample, and {listing(known)} in the population. "
                "If the two files code it differently, the condition chooses different groups in them."
            )
    if roles.weight is not None:
        weights = rows[roles.weight].to_numpy(np.float64) / rows[roles.weight].sum()
        share = weights @ rows[INSIDE]
        expected = table.loc[table[roles.area].isin(rows[roles.area]), INSIDE].mean()
        error = np.sqrt(expected * (1 - expected) * (weights @ weights))
        if abs(share - expected) > 5 * error:
            yield (
                f"The subpopulation has {share:.0%} of the sample's weight, and {expected:.0%} of the units in the "
                "sampled areas. Does the condition mean the same in both files?"
            )

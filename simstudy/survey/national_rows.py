"""A published table of areas often has rows for the whole country and its regions. Those are not areas."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, listing, unknown
from simstudy.core.labels import plain_label
from simstudy.io.totals import is_called_total, mentions_total, summing_rows
from simstudy.survey.roles import Roles
from simstudy.survey.weight_scale import is_nearer, weight_sums

_ROUNDED = 0.01  # the share by which rounded or perturbed counts may pass their total


def find_total_rows(
    table: pd.DataFrame, rows: pd.DataFrame, roles: Roles, covariates: Collection[str], named: Sequence[str] | None
) -> Array:
    """True for each row of the table that is a sum of others. `rows` is the sample, and `named` is `total_rows`."""
    labels = table[roles.area].fillna("")
    sizes = table[str(roles.count)].to_numpy(np.float64)
    if named is not None:
        plain = labels.map(plain_label)
        for name in [name for name in named if plain_label(name) not in set(plain)]:
            raise InputError("population.total_rows: " + unknown("area", name, labels))
        return plain.isin(list(map(plain_label, named))).to_numpy()

    # A sample that is itself a table of direct estimates may have the same total rows.
    is_table_too = not rows[roles.area].duplicated().any() and len(rows) > 3
    is_sampled = labels.isin(rows[roles.area]).to_numpy() & (not is_table_too)
    is_national = labels.map(is_called_total).to_numpy(bool) & ~is_sampled
    is_national &= sizes >= np.nanmax(sizes[~is_national], initial=0)
    is_total = is_national | _summing(table, rows, roles, covariates, is_sampled, is_national)
    # What is left may still hold sums that no rule recognises. A national row shows that, by being too small.
    is_suspect = ~is_total & ~is_sampled
    if not (is_national.any() and np.nansum(sizes[~is_total]) > (1 + _ROUNDED) * sizes[is_national].max()):
        is_suspect &= mentions_total(labels) | _numbers_the_columns(table)
    elif not is_suspect.any():
        raise InputError(
            f"In the population, the areas' sizes sum to {np.nansum(sizes[~is_total]):,.0f}, and the row "
            f"'{labels[is_national].iloc[0]}' has {sizes[is_national].max():,.0f}. Name the rows that are not areas "
            "with population.total_rows."
        )
    if is_suspect.any():
        raise InputError(
            f"In the population, these rows have no sample, and some seem not to be areas: "
            f"{listing(map(repr, labels[is_suspect | is_total]), 12)}.\n"
            "Name those that are not, as in population.total_rows=[Total,North]. "
            "If all are areas, set population.total_rows=[]."
        )
    return is_total


def _numbers_the_columns(table: pd.DataFrame) -> Array:
    """True for a first row such as A, 1, 2, 3."""
    first = table.select_dtypes("number").iloc[0].to_numpy(np.float64)
    is_numbering = len(first) > 1 and first[0] <= 3 and (np.diff(first) == 1).all()
    return (np.arange(len(table)) == 0) & is_numbering


def _summing(
    table: pd.DataFrame,
    rows: pd.DataFrame,
    roles: Roles,
    covariates: Collection[str],
    is_sampled: Array,
    is_national: Array,
) -> Array:
    """True for each row whose size is a sum of others, unless that is a coincidence."""
    labels = table[roles.area].fillna("")
    sizes = table[str(roles.count)].to_numpy(np.float64)
    is_total = np.isin(np.arange(len(table)), summing_rows(sizes, ~is_sampled))
    if (is_national | (labels == "").to_numpy())[is_total].all():
        return is_total

    sums = weight_sums(rows, roles)
    if sums and not any(is_nearer(total, np.nansum(sizes[~is_total]), np.nansum(sizes)) for total in sums):
        return np.zeros(len(table), bool)  # the weights count these rows' units too, so the sums are a coincidence
    if (is_total.sum() == 1 and _has_the_others_means(table, is_total, sizes, covariates)) or (
        is_total.sum() > 1 and sums
    ):
        return is_total
    names = listing(labels[is_total], 8, ",")
    raise InputError(
        f"In the population, the sizes of {names} are sums of other rows' sizes, but they may be areas all the same.\n"
        f"If they are totals, set population.total_rows=[{names}]. If they are areas, set population.total_rows=[]."
    )


def _has_the_others_means(table: pd.DataFrame, is_total: Array, sizes: Array, covariates: Collection[str]) -> bool:
    """A total's covariates are empty, or near the other rows' mean or sum."""
    for name in set(covariates).intersection(table.select_dtypes("number").columns):
        values = table[name].to_numpy(np.float64)
        own, others = values[is_total][0], values[~is_total]
        mean = np.average(others, weights=sizes[~is_total])
        if abs(own - mean) > 0.25 * others.std() + 0.01 * abs(mean) and not np.isclose(own, others.sum(), rtol=1e-3):
            return False
    return True

"""Joins a real sample to its population."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, listing
from simstudy.core.frame import Frame
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.io.matching import matched
from simstudy.io.numerals import as_text
from simstudy.io.tables import TableFile
from simstudy.survey.frame import SurveyFrame

_WEIGHTS_OFF = 0.05  # the share by which the weights may miss the population's size without a warning


@dataclass(frozen=True)
class Roles:
    """The names of the columns; `simstudy.estimate` describes them."""

    area: str
    outcomes: Sequence[str]
    weight: str | None
    strata: str | None
    cluster: str | None
    count: str | None


class Survey(NamedTuple):
    sample: Sample
    rows: pd.DataFrame
    notes: list[str]


def join(sample: TableFile, population: TableFile, roles: Roles, used: Collection[str]) -> Survey:
    area, outcomes, withheld = roles.area, tuple(roles.outcomes), {*roles.outcomes}
    if area in outcomes:
        raise InputError(f"The area column '{area}' cannot also be an outcome.")
    labels = [name for name in (area, roles.strata, roles.cluster) if name]
    rows = sample.read(labels, [*outcomes, *filter(None, [roles.weight])], "sample")
    table = population.using(set(used) - withheld).read([area], [roles.count] if roles.count else [])
    notes = [*rows.attrs["notes"], *table.attrs["notes"]]
    rows, table = _spelt_alike(rows, table, area, set(used) - withheld)
    known = Frame(table, area, withheld, None if roles.count is None else _counts(table, area, roles.count))
    frame = SurveyFrame(known, rows, withheld)
    observed = {name: rows[name].to_numpy() for name in rows.columns if name not in frame.data.columns}
    observed |= {name: columns.numbers(rows, name, "outcome") for name in outcomes}
    pi = None if roles.weight is None else 1 / columns.positive_numbers(rows, roles.weight, "weight")
    joined = Sample(frame, len(table) + np.arange(len(rows)), observed, outcomes, pi, _stages(rows, roles, pi))
    _check_sizes(joined, roles)
    notes += _covariate_notes(joined, rows, known, used, np.ones(len(rows)) if pi is None else 1 / pi)
    return Survey(joined, rows, notes + ([] if pi is None else _weight_notes(joined, str(roles.weight))))


def _spelt_alike(
    rows: pd.DataFrame, table: pd.DataFrame, area: str, used: Collection[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sample's areas and categories as the population spells them."""
    rows, table = rows.copy(deep=False), table.copy(deep=False)
    for name in [area, *sorted(name for name in used if name in rows and name in table and name != area)]:
        if not all(pd.api.types.is_numeric_dtype(one[name]) for one in (rows, table)):
            table[name] = as_text(table[name])
            rows[name] = matched(as_text(rows[name]), table[name], "areas" if name == area else "values")
    return rows, table


def _counts(table: pd.DataFrame, area: str, count: str) -> Array:
    if (repeated := table[area].duplicated(keep=False)).any():
        raise InputError(
            f"With population.count, the population has one row for each area, but '{table[area][repeated].iloc[0]}' "
            f"has more: see {columns.first_rows(table, repeated)}."
        )
    return columns.positive_numbers(table, count, "count")


def _stages(rows: pd.DataFrame, roles: Roles, pi: Array | None) -> list[Stage]:
    """The probabilities of clusters are not known, so they are taken as drawn with replacement."""
    if pi is None:
        if roles.strata or roles.cluster:
            raise InputError("strata and cluster have no effect without weights. Name those with weight=COLUMN.")
        return []
    strata, clusters = (name and columns.groups(rows, name, "design")[0] for name in (roles.strata, roles.cluster))
    return [Stage(np.minimum(pi, 1) if clusters is None else 0.0, strata, clusters)]


def _check_sizes(sample: Sample, roles: Roles) -> None:
    frame = sample.frame
    if len(over := np.flatnonzero(sample.counts > frame.sizes)):
        sizes = (f"'{frame.labels[d]}' ({sample.counts[d]:,} of {frame.sizes[d]:,g})" for d in over.tolist())
        by_area = roles.count is None and bool((frame.sizes == 1).all())
        raise InputError(
            f"The sample has more units than the population in the areas {listing(sizes, 4)}."
            + "\nIf the population has a row for each area, name its column of sizes with population.count." * by_area
        )


def _covariate_notes(sample: Sample, rows: pd.DataFrame, known: Frame, used: Collection[str], w: Array) -> list[str]:
    """Totals in place of means, or other units, would give estimates that are far off and look precise."""
    notes, sizes = [], known.sizes * (sample.counts > 0)
    for name in sorted(set(used) & set(known.means.columns) & set(rows.select_dtypes("number").columns)):
        x, expected = rows[name].to_numpy(np.float64), known.means[name] @ sizes / sizes.sum()
        mean = np.average(x, weights=w)
        sd, error = np.sqrt(np.average((x - mean) ** 2, weights=w)), np.linalg.norm(w * (x - mean)) / w.sum()
        if abs(mean - expected) > max(6 * error, sd / 2, 1e-6 * abs(expected)):
            notes.append(
                f"'{name}' averages {mean:.4g} in the sample, and {expected:.4g} in the population of the sampled "
                "areas. Are the units the same, and does a table of areas hold means?"
            )
    return notes


def _weight_notes(sample: Sample, weight: str) -> list[str]:
    frame, total = sample.frame, sample.d.sum()
    if abs(total / frame.size - 1) <= _WEIGHTS_OFF:
        return []
    sums = f"The weights in '{weight}' sum to {total:,.0f}, and the population has {frame.size:,.0f} units."
    if total < 1.01 * len(sample):
        raise InputError(f"{sums} Each must be the number of units that its row stands for, so scale them up.")
    return [f"{sums} HT, GREG and design variances rely on the weights' scale."]

"""Joins a real sample to its population, for the outcomes and estimators that can use the same rows."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, listing
from simstudy.core.frame import Frame
from simstudy.core.joined_frame import JoinedFrame, UnsizedFrame
from simstudy.core.persons import is_wholly_sampled, read_persons
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage, WholeDesign
from simstudy.io.matching import check_matched, needs_match
from simstudy.survey.files import SurveyFiles
from simstudy.survey.weight_scale import NOTED


class Needs(NamedTuple):
    """The columns with missing values that an estimate needs. Estimates with the same needs use the same rows."""

    of_sample: tuple[str, ...]
    of_population: tuple[str, ...]


class Survey(NamedTuple):
    sample: Sample
    rows: pd.DataFrame  # the sample's, with their numbers in its file
    notes: list[str]
    kept_share: float  # of the population's size, after its incomplete rows were dropped
    known: Frame  # the population's own frame, even where it cannot give the areas' sizes


def needs_of(files: SurveyFiles, names: Collection[str], covariates: Collection[str]) -> Needs:
    """What an estimate that uses these columns needs, so that no other's missing values can change it.

    Of the `names`, the population needs only the `covariates`.
    """
    roles = files.roles

    def incomplete(table: pd.DataFrame, used: Collection[str | None]) -> tuple[str, ...]:
        return tuple(name for name in table.columns if name in used and table[name].hasnans)

    of_population = {*covariates, *files.always_used["population"], None if roles.count else roles.persons}
    of_population = of_population if files.has_population else set()
    return Needs(
        incomplete(files.rows[files.inside], {*roles.key, roles.persons, *names, *files.always_used["sample"]}),
        incomplete(files.table, of_population - set(roles.outcomes)),
    )


def join(files: SurveyFiles, needs: Needs, covariates: Collection[str]) -> Survey:
    roles, area = files.roles, files.roles.area
    inside = files.inside & files.rows[list(needs.of_sample)].notna().all(axis=1).to_numpy()
    rows = files.rows[inside]
    table = files.table.dropna(subset=list(needs.of_population))
    if rows.empty or table.empty:
        key, names = ("sample", needs.of_sample) if rows.empty else ("population", needs.of_population)
        raise InputError(f"In the {key}, every row lacks a value in one of {listing(names)}.")
    known = _known_frame(files, table)
    known.neighbours = files.neighbours
    for name in [area, *sorted(name for name in covariates if name in rows and name in known.data and name != area)]:
        if name == area or needs_match(rows[name], covariates):
            check_matched(rows[name], known.data[name], "areas" if name == area else "values")

    persons = None if roles.persons is None else read_persons(rows, roles.persons)
    weights = np.ones(len(rows)) if files.weights is None else files.weights[inside]
    parts = known, rows, roles.outcomes, persons, weights
    frame = UnsizedFrame(*parts, files.lack) if files.lack else JoinedFrame(*parts)
    outcomes = tuple(name for name in roles.outcomes if not rows[name].hasnans)
    observed = {name: rows[name].to_numpy() for name in rows.columns if name not in frame.data.columns}
    observed |= {name: columns.numbers(rows, name, "outcome") for name in outcomes}
    stages = _stages(files)
    sample = Sample(
        frame,
        frame.sampled_rows,
        observed,
        outcomes,
        None if files.weights is None else 1 / weights,
        [stage.take(inside) for stage in stages],
        whole_design=None if inside.all() or not stages else WholeDesign(stages, inside),
    )
    _check_sizes(sample, known)
    notes = list(_dropped_notes(files, needs, inside, table))
    if not files.lack:
        notes += [*_size_notes(sample), *_uncovered_levels(files, sample)] if sample.has_weights else []
        notes += _covariate_notes(sample, rows, known, covariates, weights * (1 if persons is None else persons))
    return Survey(sample, rows, notes, files.size_of(table) / files.size_of(files.table), known)


def _known_frame(files: SurveyFiles, table: pd.DataFrame) -> Frame:
    roles = files.roles
    frame_of = partial(Frame, area=roles.key, withheld=roles.outcomes, levels=roles.levels)
    if roles.count is not None:
        return frame_of(table, counts=columns.positive_numbers(table, roles.count, "count"))
    if roles.persons is None or files.lack:
        return frame_of(table)
    persons = read_persons(table, roles.persons)
    return frame_of(table[persons > 0], persons=persons[persons > 0])


def _stages(files: SurveyFiles) -> tuple[Stage, ...]:
    """The whole design. Clusters' probabilities are not known, so they are taken as drawn with replacement.

    The exception is a cluster whose units all have the weight 1, which must have been taken with certainty.
    """
    if files.weights is None:
        return ()
    roles = files.roles
    strata, clusters = (
        name and columns.groups(files.rows, name, "design")[0] for name in (roles.strata, roles.cluster)
    )
    if clusters is None:
        return (Stage(np.minimum(1 / files.weights, 1), strata),)
    by_cluster = pd.Series(np.abs(files.weights - 1)).groupby([clusters] if strata is None else [strata, clusters])
    return (Stage(np.where(by_cluster.transform("max") < 1e-9, 1.0, 0.0), strata, clusters),)


def _check_sizes(sample: Sample, known: Frame) -> None:
    sizes = np.bincount(known.codes) if known.has_units else known.sizes
    if len(over := np.flatnonzero(sample.counts > sizes)):
        areas = (f"'{known.labels[d]}' ({sample.counts[d]:,} of {sizes[d]:,g})" for d in over.tolist())
        by_area = known.has_units and bool((sizes == 1).all())
        raise InputError(
            f"The sample has more units than the population in the areas {listing(areas, 4)}."
            + (
                "\nIf the population has a row for each area, name its column of sizes with population.count."
                if by_area
                else ""
            )
        )


def _dropped_notes(files: SurveyFiles, needs: Needs, inside: Array, table: pd.DataFrame) -> Iterator[str]:
    if needs.of_sample:
        studied = files.inside.sum()
        names = listing(needs.of_sample)
        note = f"{studied - inside.sum():,} of the sample's {studied:,} rows were dropped, for lack of {names}, "
        note += "from the estimates that need it."
        if files.weights is not None:
            share = 1 - files.weights[inside].sum() / files.weights[files.inside].sum()
            note += f" They have {share:.1%} of the weight, which is not made up for, so HT counts their values as 0."
        yield note
    if needs.of_population:
        area = files.roles.area
        kept = (table[area].value_counts() / files.table[area].value_counts()).fillna(0)
        yield (
            f"{len(files.table) - len(table):,} of the population's {len(files.table):,} rows were dropped, for lack "
            f"of {listing(needs.of_population)}, from the estimates that need it. Those estimates are for the other "
            f"rows alone, so their totals are too low. '{kept.idxmin()}' lost the most, {1 - kept.min():.0%}."
        )


def _size_notes(sample: Sample) -> list[str]:
    """An area that is as large as its sample is taken as known exactly, which large weights contradict."""
    log_chances = np.bincount(sample.codes, np.log(sample.pi), len(sample.counts))
    if not (is_doubtful := is_wholly_sampled(sample) & (log_chances < np.log(1e-6))).any():
        return []
    names = listing((f"'{label}'" for label in sample.frame.labels[is_doubtful]), 5)
    return [
        f"By the population's sizes, every unit of {names} is in the sample, but the weights there stand for many more "
        "units. Check those sizes: a model takes a wholly sampled area as known exactly."
    ]


def _uncovered_levels(files: SurveyFiles, sample: Sample) -> Iterator[str]:
    """A category can lack much of its weight even where the weights of the whole sample sum to about the right size.

    An area that is a stratum is surely left out if it has no sample. Any other can be empty by chance, and the weights
    of its neighbours then make up for it.
    """
    sizes, is_sampled = sample.frame.sizes, sample.counts > 0
    weights = np.bincount(sample.codes, sample.d, len(sizes))
    for level in sample.frame.domains.levels:
        whole, sampled, counted = (level.totals(values) for values in (sizes, sizes * is_sampled, weights))
        is_left_out = (np.abs(counted - sampled) <= NOTED * sampled) | (files.roles.strata in files.roles.key)
        if (is_short := is_left_out & (sampled > 0) & (np.maximum(sampled, counted) < (1 - NOTED) * whole)).any():
            shares = zip(level.labels[is_short], 1 - sampled[is_short] / whole[is_short], strict=True)
            named = listing((f"'{label}' ({share:.0%})" for label, share in shares), 5)
            yield (
                f"Part of the {level.name} {named} lies in areas that have no sample, and the weights do not make up "
                "for it. A direct estimate there leaves those areas out, so HT's is too small by about that share, "
                "which its standard error does not show."
            )


def _covariate_notes(sample: Sample, rows: pd.DataFrame, known: Frame, used: Collection[str], w: Array) -> list[str]:
    """Totals in place of means, or other units, would give estimates that are far off and look precise."""
    notes, sizes = [], known.sizes * (sample.counts > 0)
    for name in sorted(set(used) & set(known.means.columns) & set(rows.select_dtypes("number").columns)):
        x = rows[name].to_numpy(np.float64)
        expected = known.means[name] @ sizes / sizes.sum()
        mean = np.average(x, weights=w)
        sd = np.sqrt(np.average((x - mean) ** 2, weights=w))
        error = np.linalg.norm(w * (x - mean)) / w.sum()
        if abs(mean - expected) > max(6 * error, sd / 2, 1e-6 * abs(expected)):
            notes.append(
                f"'{name}' averages {mean:.4g} in the sample, and {expected:.4g} in the population of the sampled "
                "areas. Are the units the same, and does a table of areas hold means?"
            )
    return notes

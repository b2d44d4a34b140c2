"""Reads a real survey's two files, and settles all that holds for every outcome and estimator."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.area_keys import labels_of_places, with_area_column
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, listing
from simstudy.core.neighbour_sources import NeighbourSource
from simstudy.core.neighbours import Neighbours
from simstudy.formulas.formula import expression_names
from simstudy.io.matching import spelt_as_one
from simstudy.io.missing import complete_rows, dropped_note
from simstudy.io.numerals import as_text
from simstudy.io.tables import Reading, TableFile
from simstudy.survey.national_rows import find_total_rows
from simstudy.survey.roles import Roles
from simstudy.survey.subset import INSIDE, membership, subset_notes
from simstudy.survey.weight_scale import check_scale, is_nearer, uneven_cover, weight_sums, weights_without_population


class SurveyFiles:
    """A sample and its population, with the same spellings, and with any missing values still in them.

    Args:
        of_sample, of_both: The columns that estimators name: those for sampled units only, and the covariates.
        of_areas: The columns that only describe the areas, such as those of a group's condition.
        population: If it is None, the areas are those of the sample, and their sizes are unknown.

    Attributes:
        rows: The sample's whole design.
        inside: True for each of `rows` that is in the subpopulation and stands for anyone.
        weights: Of `rows`, on the population's scale.
        table: The population's rows that are in the subpopulation, or all of them if it cannot tell.
        lack: Why the population cannot count what is estimated, if it cannot.
        neighbours: Which areas touch, once `use_neighbours` has been called.
        notes: What a reader of the results must know.
    """

    def __init__(
        self,
        sample: TableFile,
        population: TableFile | None,
        roles: Roles,
        of_sample: Collection[str],
        of_both: Collection[str],
        of_areas: Collection[str] = (),
    ) -> None:
        self.roles, self.lack = roles, ""
        self.notes: list[str] = []
        self.neighbours: Neighbours | None = None
        self.has_population = population is not None
        self.always_used = {"sample": sample.columns, "population": population.columns if population else ()}
        covariates = set(of_both) - set(roles.outcomes)
        shared = {*of_both, *expression_names(roles.subset or ""), *filter(None, [roles.persons]), *roles.levels}
        shared |= set(of_areas)
        labels = [name for name in (*roles.key, roles.strata, roles.cluster) if name]
        numeric = [*roles.outcomes, *filter(None, [roles.weight, roles.persons])]
        sample = sample.using({*of_sample, *shared}, [*roles.design, *roles.levels])
        self._sample = Reading(sample, labels, numeric, "sample")
        self.rows = self._design_rows()
        if population is None:
            self._use_sample_alone()
        else:
            self._use_population(population, shared - set(roles.outcomes), covariates)
        self._check_values({*of_sample, *of_both}, covariates if population else ())
        self._check_levels()
        self._note_populations_codes()

    def use_neighbours(self, source: NeighbourSource, has_all_areas: bool) -> None:
        """The map has all the file's areas, even those that are empty or outside the subpopulation."""
        labels = labels_of_places(self._every_area, self.roles.key, self.roles.levels)
        self.neighbours = source.matched(labels, has_all_areas)

    def _use_sample_alone(self) -> None:
        """The sample's own rows stand in for the population's, and say only which areas there are."""
        roles = self.roles
        if roles.weight is None:
            raise InputError(
                "Without a population's file, estimates need the sample's weights, so set weight=COLUMN. "
                "Or else set population=FILE."
            )
        if roles.count:
            raise InputError("population.count names a column of the population's file, so set population.path=FILE.")
        self._population, self.counts_people = self._sample, False
        self.lack = "it needs the population's file, which population=FILE names"
        self.rows = self.table = self._every_area = self._with_areas(self.rows)
        in_sample = membership(self.rows, self.rows[[roles.area]], roles).of_sample
        self._check_subset(self._sample, self.rows, in_sample)
        if roles.subset is not None:
            self.notes += subset_notes(self.rows.assign(**{INSIDE: in_sample == 1}), None, roles)
        weights, notes = weights_without_population(self.rows[roles.weight].to_numpy(np.float64), roles)
        self.weights: Array | None = weights
        self.notes += notes
        self.inside = self._standing_for_anyone(in_sample == 1)
        self.table = self.rows[self.inside].dropna(subset=roles.area)
        for name in [name for name in roles.levels if name in self.table]:  # one row can speak for its whole area
            self.table[name] = self.table[name].fillna(self.table.groupby(roles.area)[name].transform("first"))

    def _with_areas(self, table: pd.DataFrame) -> pd.DataFrame:
        key, area = self.roles.key, self.roles.area
        return table if len(key) == 1 else with_area_column(table, key).astype({area: "str"})

    def _standing_for_anyone(self, rows: Array) -> Array:
        return rows & (True if self.roles.persons is None else (self.rows[self.roles.persons] != 0).to_numpy())

    def _use_population(self, population: TableFile, shared: Collection[str], covariates: Collection[str]) -> None:
        roles = self.roles
        counts, persons = ([name] if name else [] for name in (roles.count, roles.persons))
        population = population.using(shared, [*counts, *roles.levels])
        self._population = Reading(population, roles.key, counts, "population", persons)
        self.table = self._population.table()
        self._spell_alike(shared)
        self.rows, self.table = self._with_areas(self.rows), self._with_areas(self.table)
        self._drop_total_rows(covariates)
        self.table = self._complete(self._population, self.table, [*roles.key, *counts])
        self._check_one_row_an_area()
        self._note_unknown_sizes()
        self._every_area = self.table
        self._drop_empty_areas()
        self.counts_people = self._counts_people()
        in_sample, in_population = self._subpopulation()
        self.weights = self._scaled_weights(in_sample, in_population)
        self.table = self.table[in_population]
        self.inside = self._standing_for_anyone(in_sample)

    def _check_levels(self) -> None:
        """The population says which category each area is in. A sample that also says so must agree."""
        area = self.roles.area
        for name in self.roles.levels:
            self._check_level_is_known(name)
            if name in self.rows and (self.table.groupby(area)[name].nunique() == 1).all():
                rows = self.rows[self.inside].dropna(subset=[area, name])
                known = as_text(rows[area].map(self.table.groupby(area)[name].first().astype(object)))
                if (differs := known.notna() & (as_text(rows[name]) != known)).any():
                    raise InputError(
                        f"The area '{rows.loc[differs, area].iloc[0]}' has the {name} '{known[differs].iloc[0]}' in "
                        f"the population, and another in the sample: see {columns.first_rows(rows, differs)}."
                    )

    def _check_level_is_known(self, name: str) -> None:
        reading = self._population
        if name in self.rows and name not in self.table:
            raise InputError(
                f"The level '{name}' is in the sample alone. The population's file needs that column too, to say where "
                f"each area lies. If it has another name there, set population.rename={{OLD:{name}}}."
            )
        if name in self.table and (lacking := self.table[name].isna()).any():
            raise InputError(
                f"In {reading.where}, the area '{self.table.loc[lacking, self.roles.area].iloc[0]}' lacks its {name}: "
                f"see {columns.first_rows(self.table, lacking)}. If a word such as NA is a category's name, set "
                f"{reading.key}.labels=[{name}]."
            )
        columns.complete(self.table, name, "level")

    def _design_rows(self) -> pd.DataFrame:
        """A row of weight 0, as offices give to nonrespondents, is no part of the design."""
        weight, rows = self.roles.weight, self._sample.table()
        rows = rows if self.roles.weight is None and self.roles.count else self._sample.without_summary_rows(rows)
        if weight is not None and (is_zero := rows[weight] == 0).any():
            if is_zero.all():
                raise InputError(f"Every weight in '{weight}' is 0.")
            self.notes.append(f"{is_zero.sum():,} of the sample's rows have a weight of 0, and were left out.")
            rows = rows[~is_zero]
        rows = self._complete(self._sample, rows, self.roles.design)
        if weight is not None:
            columns.positive_numbers(rows, weight, "weight")
        return rows

    def _complete(self, reading: Reading, table: pd.DataFrame, used: list[str]) -> pd.DataFrame:
        self.notes += dropped_note(table, used, reading.key)
        return table[complete_rows(table, used, reading.file.drop_missing, reading.where, reading.key)]

    def _spell_alike(self, used: Collection[str]) -> None:
        self.rows, self.table, notes = spelt_as_one(
            self.rows, self.table, {*self.roles.key, *used} - {self.roles.persons}
        )
        self.notes += notes

    def _drop_total_rows(self, covariates: Collection[str]) -> None:
        area, named = self.roles.area, self._population.file.total_rows
        if self.roles.count is None:
            if named is not None:
                raise InputError("population.total_rows is for a table of areas, which needs population.count.")
            self.table = self._population.without_summary_rows(self.table)
            return
        is_total = find_total_rows(self.table, self.rows, self.roles, covariates, named)
        if is_total.any():
            totals = self.table.loc[is_total, area]
            self.notes.append(
                f"These rows of the population sum other rows, so they are not areas and were left out: "
                f"{listing(map(repr, totals.fillna('')), 6)}. If they are areas, set population.total_rows=[]."
            )
            self.table = self.table[~is_total]
            if not self.rows[area].duplicated().any():
                self.rows = self.rows[~self.rows[area].isin(totals.dropna())]

    def _check_one_row_an_area(self) -> None:
        areas = self.table[self.roles.area]
        if self.roles.count is not None and (repeated := areas.duplicated(keep=False)).any():
            raise InputError(
                f"With population.count, the population has one row for each area, but '{areas[repeated].iloc[0]}' "
                f"has more: see {columns.first_rows(self.table, repeated)}."
            )

    def _note_unknown_sizes(self) -> None:
        if self.roles.count is None and not self.table[self.roles.area].duplicated().any():
            self.notes.append(
                "The population has one row for each area, and no sizes, so each area counts as one unit. An estimate "
                "for the whole population, or for a level, is then the plain average of its areas, and a total is "
                "wrong. Name the column of the areas' sizes with population.count."
            )

    def _drop_empty_areas(self) -> None:
        """An area of size 0, such as a lake or a new estate, has nothing to estimate."""
        roles = self.roles
        if roles.count is None or not (is_empty := self.table[roles.count] == 0).any():
            return
        empty = self.table.loc[is_empty, roles.area]
        is_there = self.rows[roles.area].isin(empty)
        # A table of direct estimates may list the area too, with no estimate.
        is_sampled = is_there & (roles.weight is not None or self.rows[list(roles.outcomes)].notna().any(axis=1))
        if is_sampled.any():
            raise InputError(
                f"The sample has units in {listing(map(repr, self.rows.loc[is_sampled, roles.area].unique()), 6)}, "
                f"where the population's size '{roles.count}' is 0."
            )
        if is_empty.all():
            raise InputError(f"Every size in the population's column '{roles.count}' is 0.")
        self.notes.append(f"These areas have a size of 0, and were left out: {listing(map(repr, empty), 6)}.")
        self.table, self.rows = self.table[~is_empty], self.rows[~is_there]

    def _counts_people(self) -> bool:
        """Whether `count` is a number of people, where the rows are households."""
        roles = self.roles
        lack = f"the population must count its people, but it lacks the column '{self.roles.persons}'"
        if roles.persons is None:
            return False
        if roles.count is None:
            self.lack = "" if roles.persons in self.table else lack
            return False
        sums = weight_sums(self.rows, roles)
        size = self.size_of(self.table[self._in_sampled_areas()])
        if roles.count == roles.persons or (sums and is_nearer(size, sums[1], sums[0])):
            self.notes.append(f"The population's '{roles.count}' is taken to count people, and its means to be theirs.")
            return True
        self.lack = (
            f"the table of areas must count people, where '{roles.count}' is taken to count the sample's kind of row. "
            f"Give it a column '{roles.persons}' with each area's people, and set population.count={roles.persons}"
        )
        return False

    def _subpopulation(self) -> tuple[Array, Array]:
        """True for the rows of the sample, and of the population, that are in it."""
        of_sample, of_population, lacking = membership(self.rows, self.table, self.roles)
        if of_population is None:
            self.lack = f"the population must have the subset's columns for each unit, but it lacks {listing(lacking)}"
            of_population = np.ones(len(self.table))
        self._check_subset(self._sample, self.rows, of_sample)
        self._check_subset(self._population, self.table, of_population)
        if self.roles.subset is not None:
            comparable = None if lacking or self.roles.count else self.table.assign(**{INSIDE: of_population == 1})
            self.notes += subset_notes(self.rows.assign(**{INSIDE: of_sample == 1}), comparable, self.roles)
        return of_sample == 1, of_population == 1

    def _check_subset(self, reading: Reading, table: pd.DataFrame, inside: Array) -> None:
        if self.roles.subset is not None:
            self._complete(reading, pd.DataFrame({self.roles.subset: inside}, table.index), [self.roles.subset])
        if not (inside == 1).any():
            raise InputError(f"No row of the {reading.key} meets the condition '{self.roles.subset}'.")

    def _in_sampled_areas(self) -> Array:
        return self.table[self.roles.area].isin(self.rows[self.roles.area]).to_numpy()

    def size_of(self, table: pd.DataFrame) -> float:
        count = self.roles.count
        return len(table) if count is None else columns.positive_numbers(table, count, "count").sum()

    def _scaled_weights(self, in_sample: Array, in_population: Array) -> Array | None:
        roles = self.roles
        if roles.weight is None:
            return None
        weights = self.rows[roles.weight].to_numpy(np.float64)
        counted = weights * self.rows[str(roles.persons)].fillna(0).to_numpy() if self.counts_people else weights
        holds_subset_alone = in_population.all() and not self.lack
        counts = in_sample if holds_subset_alone else np.ones(len(weights), bool)
        total, size = counted[counts].sum(), self.size_of(self.table)
        factor = size / total if roles.rescale_weights else 1.0
        rows, table = self.rows[counts].reset_index(drop=True), self.table.reset_index(drop=True)
        sizes = pd.Series(1.0, table.index) if roles.count is None else table[roles.count]
        unevenness = uneven_cover(rows, pd.Series(counted[counts] * factor), table, sizes, roles)
        if roles.rescale_weights:
            scaled = f"The weights were multiplied by {factor:.6g}, to sum to the population's {size:,.0f}."
            self.notes.append(f"{scaled} {unevenness}".strip())
            return weights * factor
        if roles.count is not None or self.table[roles.area].duplicated().any():  # otherwise `count` was forgotten
            sampled_size = self.size_of(self.table[self._in_sampled_areas()])
            self.notes += check_scale(roles.weight, total, len(weights), size, sampled_size, unevenness)
        return weights

    def _check_values(self, of_sample: Collection[str], covariates: Collection[str]) -> None:
        """Missing values are refused here, or else left for each estimator to drop."""
        roles, studied = self.roles, self.rows[self.inside]
        if studied.empty:
            raise InputError(f"The persons column '{roles.persons}' is 0 in every row under study.")
        persons = [roles.persons] if roles.persons else []
        for reading, table, used in (
            (self._sample, studied, [*roles.key, *persons, *roles.outcomes, *sorted(of_sample)]),
            (self._population, self.table, [*roles.key, *([] if roles.count else persons), *sorted(covariates)]),
        ):
            used = [name for name in dict.fromkeys([*used, *self.always_used[reading.key]]) if name in table]
            self.notes += [*reading.notes, *reading.doubts(table)]
            for names in [[name] for name in used] if reading.file.drop_missing else [used]:
                complete_rows(table, names, reading.file.drop_missing, reading.where, reading.key)

    def _note_populations_codes(self) -> None:
        """A sample with no `na_values` of its own may still hold the codes that its population declares."""
        if self._sample.file.na_values or not self.has_population:
            return
        for name in [name for name in self._sample.used if name not in self.roles.design]:
            codes = self._population.missing_codes(name)
            if codes and (count := as_text(self.rows[name]).isin(codes).sum()):
                self.notes.append(
                    f"{count:,} of the sample's values of '{name}' are among the population's na_values, and are "
                    "taken as they are. If they mean missing, give the sample na_values too."
                )

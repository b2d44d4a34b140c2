"""The frame of a sample whose rows have no link to the population's, as a real survey's have none.

A formula must give the two tables the same columns: the same categories of a factor, and the same knots of a spline.
So they are stacked here, and evaluated as one. Nothing outside this file depends on how that is done.
"""

from collections.abc import Collection
from typing import NoReturn

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import InputError, unknown
from simstudy.core.frame import Frame


def constant_in_areas(table: pd.DataFrame, area: str, sampled_areas: pd.Series) -> pd.DataFrame:
    """The population's columns that do not vary inside any area, with their values for the sampled units."""
    by_area = table.groupby(area, sort=False)
    constant = [name for name in table.columns if name != area and by_area[name].nunique(dropna=False).max() == 1]
    return by_area[constant].first().reindex(sampled_areas).set_axis(sampled_areas.index)


def _agree(first: pd.Series, second: pd.Series) -> bool:
    return bool((first.astype(object) == second.astype(object)).all())


class JoinedFrame(Frame):
    """The population's rows, followed by the sample's, which stand for no units and so leave all totals alone.

    A column that the population alone has is given to the sampled units if it is constant within areas.

    Args:
        persons, weights: Of the sampled rows. The weights count rows.
    """

    def __init__(
        self, known: Frame, sampled: pd.DataFrame, withheld: Collection[str], persons: Array | None, weights: Array
    ) -> None:
        area, table = known.area, known.data
        codes = known.labels.astype(str).get_indexer(pd.Index(sampled[area].astype(str)))
        sampled = sampled.assign(**{area: pd.Categorical.from_codes(codes, known.labels.rename(None))})
        self._known = known
        self._only_sampled = set(sampled.columns) - set(table.columns) - set(withheld)
        of_areas = constant_in_areas(table, area, sampled[area])
        own = pd.concat([sampled, of_areas[[name for name in of_areas if name not in sampled]]], axis=1)
        self._only_known = set(table.columns) - set(own.columns)
        self._of_areas = {area, *(name for name in of_areas if _agree(own[name], of_areas[name]))}
        both = [name for name in table.columns if name in own]
        joined = pd.concat([table[both], own[both]])
        joined.attrs = {"coding": known.coding}
        counts = np.append(np.ones(len(table)) if known.counts is None else known.counts, np.zeros(len(own)))
        super().__init__(joined, known.key, withheld, counts)
        self.domains, self.neighbours = known.domains, known.neighbours
        self.sampled_rows = np.arange(len(table), len(joined))
        self._weights = weights
        if persons is not None:
            self.persons = np.append(np.ones(len(table)) if known.persons is None else known.persons, persons)

    @property
    def known(self) -> Frame:
        return self._known

    @property
    def squared_persons(self) -> Array:
        """A table of areas does not say how its people share households, so the sample's share stands in."""
        if self.persons is None or self._known.has_units:
            return super().squared_persons
        persons = self.persons[self.sampled_rows]
        return self.sizes * np.average(persons, weights=self._weights * persons)

    def averaged_columns(self) -> set[str]:
        return set() if self._known.has_units else set(self.data.columns) - self._of_areas

    def check_known(self, names: Collection[str], role: str) -> None:
        for name in sorted(self._only_sampled.intersection(names)):
            raise InputError(
                f"'{name}' is in the sample alone. In the population: "
                + unknown(f"{role} column", name, self._known.data.columns)
                + f"\nIf it has another name there, set population.rename={{OLD:{name}}}."
            )
        for name in sorted(self._only_known.intersection(names)):
            raise InputError(f"The {role} column '{name}' is in the population, and not in the sample.")
        super().check_known(names, role)


class UnsizedFrame(JoinedFrame):
    """For a subpopulation, or for people, that the population's file cannot count. It refuses all that needs them.

    Args:
        lack: What the file lacks, as the end of a sentence.
    """

    has_sizes = False

    def __init__(
        self,
        known: Frame,
        sampled: pd.DataFrame,
        withheld: Collection[str],
        persons: Array | None,
        weights: Array,
        lack: str,
    ) -> None:
        super().__init__(known, sampled, withheld, persons, weights)
        self._lack = lack
        counted = weights if persons is None else weights * persons
        estimated = totals_by(self.codes[self.sampled_rows], counted, len(self.labels))
        self.working_sizes = np.maximum(estimated, 1e-30)  # they cancel in every estimate that is allowed

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"It needs the population's totals, and for those {self._lack}.\n"
            "Hajek's means and rates, and HT's totals, need none, unless they have a bootstrap or calibrated weights."
        )

    @property
    def sizes(self) -> Array:
        self._refuse()

    @property
    def known(self) -> Frame:
        self._refuse()

    def totals(self, values: Array) -> Array:
        self._refuse()

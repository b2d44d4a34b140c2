"""A population's frame with a real sample, whose rows have no link to the population's."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, listing, unknown
from simstudy.core.frame import Frame
from simstudy.formulas.basis import Design
from simstudy.formulas.formula import formula_names
from simstudy.formulas.model_matrix import term_factors


class SurveyFrame(Frame):
    """The population's rows, followed by the sample's, which stand for no units and so leave all totals alone.

    A column that the population alone has is given to the sampled units if it is constant within areas.
    """

    def __init__(self, known: Frame, sampled: pd.DataFrame, withheld: Collection[str]) -> None:
        area, table = known.area, known.data.astype({known.area: str})
        self._known, self._only_sampled = known, set(sampled.columns) - set(table.columns) - set(withheld)
        by_area = table.groupby(area, sort=False)
        constant = [name for name in table.columns if name != area and by_area[name].nunique(dropna=False).max() == 1]
        of_areas = by_area[constant].first().loc[sampled[area]].set_axis(sampled.index)
        own = pd.concat([sampled, of_areas[[name for name in constant if name not in sampled]]], axis=1)
        self._only_known = set(table.columns) - set(own.columns)
        self._of_areas = {area, *(name for name in constant if (own[name] == of_areas[name]).all())}
        both = [name for name in table.columns if name in own]
        counts = np.append(np.ones(len(table)) if known.counts is None else known.counts, np.zeros(len(own)))
        super().__init__(pd.concat([table[both], own[both]]), area, withheld, counts)

    @property
    def known(self) -> Frame:
        return self._known

    @cached_property
    def means(self) -> pd.DataFrame:
        return self._known.means

    def units(self, user: str) -> pd.DataFrame:
        if self._known.counts is not None:
            raise InputError(f"{user} needs the population's units, and this population is a table of areas.")
        return self._known.data

    def design(self, terms: str) -> Design:
        terms = str(terms)
        self._check_both(formula_names(terms), "covariate")
        self._known.design(terms)  # so that a mistake in the population is told by its own rows
        if self._known.counts is not None:
            self._check_linear(terms)
        try:
            return super().design(terms)
        except InputError as error:
            raise InputError(f"In the sample: {error}") from None

    def numbers(self, name: str, role: str, positive: bool = False) -> Array:
        self._check_both([name], role)
        return super().numbers(name, role, positive)

    def grouping(self, names: Sequence[str]) -> Codes:
        self._check_both(names, "grouping")
        if self._known.counts is not None and not self._of_areas.issuperset(names):
            self.units(f"Grouping by {listing(names)}")
        return super().grouping(names)

    def _check_both(self, names: Collection[str], role: str) -> None:
        for name in sorted(self._only_sampled.intersection(names)):
            raise InputError(
                f"'{name}' is in the sample alone. In the population: "
                + unknown(f"{role} column", name, self._known.data.columns)
                + f"\nIf it has another name there, set population.rename={{OLD:{name}}}."
            )
        for name in sorted(self._only_known.intersection(names)):
            raise InputError(f"The {role} column '{name}' is in the population, and not in the sample.")

    def _check_linear(self, terms: str) -> None:
        """An area's mean of x gives its mean of a term only if the term is x, times what is constant in the area."""
        for term, factors in term_factors(terms, self.data).items():
            varying = [one for one in factors if formula_names(one) & (set(self.data.columns) - self._of_areas)]
            column = self.data.get(varying[0].strip("`")) if len(varying) == 1 else None
            if varying and (column is None or not pd.api.types.is_numeric_dtype(column)):
                raise InputError(
                    f"The areas' means of the term '{term}' do not follow from a table of areas. Add it to the "
                    "sample as a column of numbers (0 or 1 for a category), and its means to the table."
                )

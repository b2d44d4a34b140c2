"""What an analyst knows about a population without surveying it."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import InputError
from simstudy.core.memo import Memo
from simstudy.formulas.basis import Design, population_design
from simstudy.formulas.model_matrix import model_matrix


class Frame(Memo):
    """The areas and the auxiliary variables of every unit. It holds no outcome.

    Attributes:
        area: The name of the area column, which is always categorical.
        labels: The areas, in the order that all arrays by area follow.
        codes: Each row's area, as a position in `labels`.
        sizes: The number of units in each area.
        counts: How many of the population's units each row stands for. None if that is 1 for all rows.
    """

    def __init__(self, data: pd.DataFrame, area: str, withheld: Collection[str], counts: Array | None = None) -> None:
        super().__init__()
        self.area, self.counts = area, counts
        self.codes, self.labels = columns.groups(data, area, "area")
        self.sizes = np.bincount(self.codes, counts).astype(np.float64)
        self.size = float(self.sizes.sum())
        in_order = len(self.codes) > 1000 and (self.codes[1:] >= self.codes[:-1]).all()
        self._firsts = np.searchsorted(self.codes, np.arange(len(self.sizes))) if in_order else None
        self.withheld = frozenset(withheld)
        self.data = data.drop(columns=[name for name in withheld if name in data.columns])
        self.data[area] = pd.Categorical.from_codes(self.codes, self.labels.rename(None))

    @cached_property
    def _small_codes(self) -> Array:
        return self.codes.astype(np.min_scalar_type(len(self.sizes)))

    def areas_of(self, rows: Codes) -> Codes:
        """`codes[rows]`, from a copy that is small enough to stay in the processor's cache."""
        return self._small_codes.take(rows).astype(np.intp)

    def totals(self, values: Array) -> Array:
        """Each area's total of a value that is given for every row."""
        values = values if self.counts is None else values * self.counts
        if self._firsts is not None:  # several times as fast
            return np.add.reduceat(values, self._firsts, dtype=np.float64)
        return totals_by(self.codes, values, len(self.sizes))

    def column_totals(self, weights: Array, matrix: Array) -> Array:
        """Each area's totals of a matrix's columns, with a weight for every row."""
        return np.array([self.totals(weights * column) for column in matrix.T]).T.copy()

    @cached_property
    def means(self) -> pd.DataFrame:
        """Each area's mean of each numeric column. It is missing where any unit's value is."""
        numeric = self.data.select_dtypes(["number", "bool"])
        sums = {name: self.totals(column.to_numpy(np.float64, na_value=np.nan)) for name, column in numeric.items()}
        return pd.DataFrame(sums, index=self.labels).div(self.sizes, axis=0)

    @property
    def known(self) -> "Frame":
        """All that is known of the population, which for a real survey may be more than its sample has too."""
        return self

    def units(self, user: str) -> pd.DataFrame:
        """The population's units, for a `user` that cannot do with their areas' means."""
        return self.data

    def design(self, terms: str) -> Design:
        def build() -> Design:
            raw, names = model_matrix(str(terms), self.data, self.withheld)
            return population_design(raw, names, self.totals)

        return self.shared(("design", terms), build)

    def numbers(self, name: str, role: str, positive: bool = False) -> Array:
        self._check_known([name], role)
        read = columns.positive_numbers if positive else columns.numbers
        return self.shared((read, name), lambda: read(self.data, name, role))

    def grouping(self, names: Sequence[str]) -> Codes:
        """Each row's group, where a group is a combination of these columns' values."""

        def build() -> Codes:
            codes = np.zeros(len(self.codes), np.intp)
            for name in names:
                own, labels = columns.groups(self.data, name, "grouping")
                codes = np.unique(codes * len(labels) + own, return_inverse=True)[1]
            return codes

        self._check_known(names, "grouping")
        return self.codes if list(names) == [self.area] else self.shared(("grouping", *names), build)

    def _check_known(self, names: Sequence[str], role: str) -> None:
        for name in self.withheld.intersection(names):
            raise InputError(f"'{name}' cannot be the {role} column: it is not known outside the sample.")

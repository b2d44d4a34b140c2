"""What an analyst knows about a population without surveying it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.design import Design, population_design
from simstudy.core.memo import Memo
from simstudy.core.model_matrix import model_matrix


class Frame(Memo):
    """The areas and the auxiliary variables of every unit. It holds no outcome.

    Attributes:
        area: The name of the area column, which is always categorical.
        labels: The areas, in the order that all arrays by area follow.
        codes: Each unit's area, as a position in `labels`.
        sizes: The number of units in each area.
    """

    def __init__(self, data: pd.DataFrame, area: str, withheld: Collection[str]) -> None:
        super().__init__()
        self.area = area
        self.codes, self.labels = columns.groups(data, area, "area")
        self.sizes = np.bincount(self.codes).astype(np.float64)
        self.withheld = frozenset(withheld)
        self.data = data.drop(columns=list(withheld))
        self.data[area] = pd.Categorical.from_codes(self.codes, self.labels.rename(None))

    @cached_property
    def means(self) -> pd.DataFrame:
        """Each area's mean of each numeric column. It is missing where any unit's value is."""
        numeric = self.data.select_dtypes(["number", "bool"])
        sums = {
            name: np.bincount(self.codes, column.to_numpy(np.float64, na_value=np.nan))
            for name, column in numeric.items()
        }
        return pd.DataFrame(sums, index=self.labels).div(self.sizes, axis=0)

    def design(self, terms: str) -> Design:
        def build() -> Design:
            raw, names = model_matrix(terms, self.data, self.withheld)
            return population_design(raw, names, self.codes, len(self.labels))

        return self.shared(("design", terms), build)

"""What a file says about its columns beyond their values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Coding:
    """It travels with a table in `attrs["coding"]`, and gives formulas the types that the columns have in R.

    Attributes:
        logical: The columns of 1 and 0 that the file had as TRUE and FALSE.
        levels: For a factor, its categories in their order.
        value_labels: For a column as Stata and SPSS keep it, the label of each code. Codes are given as text.
        ordered: For an ordered factor, its categories from the lowest to the highest.
    """

    logical: frozenset[str] = frozenset()
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    ordered: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __deepcopy__(self, memo: object) -> "Coding":
        """pandas copies `attrs` at every step, and this never changes."""
        return self

    @staticmethod
    def of(table: pd.DataFrame) -> "Coding":
        return table.attrs.get("coding", Coding())


def without_attrs(table: pd.DataFrame) -> pd.DataFrame:
    """The table as users get it: pandas cannot write a `Coding` to a file."""
    plain = table.copy(deep=False)
    plain.attrs = {}
    return plain

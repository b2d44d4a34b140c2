"""A census or a register as the population."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError, check_names
from simstudy.core.population import Population
from simstudy.io.tables import TableFile


@dataclass(frozen=True, eq=False)
class File(TableFile):
    """A table with a row for each unit. It takes the options of `simstudy.TableFile`.

    Args:
        area, outcomes: As for `Population`.
        hidden: Columns that samplers may use, and estimators may not.
    """

    area: str | Sequence[str]
    outcomes: str | Sequence[str]
    hidden: Sequence[str] = ()
    is_fixed: ClassVar[bool] = True

    def __call__(self, rng: np.random.Generator) -> Population:
        table = self._units()
        return Population(table, self.area, self.outcomes, hidden=self.hidden, note=" ".join(table.attrs["notes"]))

    def _units(self, *weights: str) -> pd.DataFrame:
        outcomes = check_names("outcomes", self.outcomes)
        key = check_names("area", self.area)
        for name in set(key).intersection(outcomes):
            raise InputError(f"The area column '{name}' cannot also be an outcome.")
        return self.using((), design=weights).read(key, [*outcomes, *weights])

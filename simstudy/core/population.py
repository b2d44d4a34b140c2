"""A finite population, outcomes included."""

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core import columns
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_names, listing
from simstudy.core.frame import Frame
from simstudy.core.memo import Memo
from simstudy.core.sample import Sample
from simstudy.core.target import Target


class Population(Memo):
    """A table with a row for each unit.

    Args:
        data: The units. Every column not named below is auxiliary: estimators know it for all units.
        area: The column that names each unit's area.
        outcomes: The columns that estimators see for sampled units only.
        hidden: Columns for samplers alone, such as a generator's errors. Estimators never see them.
        note: A caveat that opens every report on this population.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        area: str,
        outcomes: str | Sequence[str],
        *,
        hidden: Sequence[str] = (),
        note: str = "",
    ) -> None:
        super().__init__()
        if not isinstance(data, pd.DataFrame) or data.empty:
            raise InputError("A population needs a DataFrame with at least one row.")
        if data.columns.has_duplicates:
            raise InputError(f"Several columns are named {listing(data.columns[data.columns.duplicated()])}.")
        self.data = data.reset_index(drop=True)
        self.area = area
        self.outcomes = check_names("outcomes", outcomes)
        self.hidden = check_names("hidden", hidden) if hidden else ()
        self.note = note
        if area in self.outcomes + self.hidden:
            raise InputError(f"The area column '{area}' cannot also be an outcome or hidden.")
        for name in self.hidden:
            columns.complete(self.data, name, "hidden")
        self._outcomes = {name: columns.numbers(self.data, name, "outcome") for name in self.outcomes}
        self.frame = Frame(self.data, area, {*self.outcomes, *self.hidden})

    def __len__(self) -> int:
        return len(self.frame.codes)

    def __repr__(self) -> str:
        return f"<Population of {len(self):,} units in {len(self.frame.labels):,} areas>"

    def with_roles(self, area: str | None, outcomes: Sequence[str] | None) -> "Population":
        """The same units with another area column or other outcomes under study. An outcome never becomes auxiliary."""
        added = [name for name in outcomes or () if name not in self._outcomes]
        if area in (None, self.area) and not added:
            changed = copy.copy(self)
        else:
            every = [*self._outcomes, *added]
            changed = Population(self.data, area or self.area, every, hidden=self.hidden, note=self.note)
        changed.outcomes = tuple(outcomes or self.outcomes)
        return changed

    def true_means(self, target: Target) -> Array:
        """The mean of the target's values in each area and, last, in the whole population."""
        values = self._outcomes[target.outcome]
        return np.append(np.bincount(self.frame.codes, values) / self.frame.sizes, values.mean())

    def sample(self, rows: ArrayLike, inclusion_probability: ArrayLike) -> Sample:
        """The sample that a sampler returns.

        Args:
            rows: The sampled units' positions in `data`.
            inclusion_probability: One for each sampled unit, or one for all.
        """
        positions = np.asarray(rows)
        if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
            raise InputError("rows must be a list of row positions. For a mask, use numpy.flatnonzero(mask).")
        positions = positions.astype(np.intp)
        pi = np.array(inclusion_probability, dtype=np.float64)
        if pi.ndim == 0:
            pi = np.full(len(positions), pi)
        if pi.shape != positions.shape:
            raise InputError(f"{len(positions):,} rows were sampled, but {pi.size:,} probabilities were given.")
        if len(positions) and not (positions.min() >= 0 and positions.max() < len(self)):
            raise InputError(f"Sampled rows must lie between 0 and {len(self) - 1:,}.")
        if len(positions) and not (pi.min() > 0 and pi.max() <= 1):
            raise InputError("Inclusion probabilities must be above 0 and at most 1.")
        observed = {name: values.take(positions) for name, values in self._outcomes.items()}
        return Sample(self.frame, positions, observed, self.outcomes, pi)

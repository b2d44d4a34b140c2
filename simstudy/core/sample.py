"""What an analyst holds after a survey."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, unknown
from simstudy.core.frame import Frame
from simstudy.core.memo import Memo
from simstudy.core.target import Target


class Sample(Memo):
    """The sampled rows, their design, and the population's auxiliary variables.

    It has no link to the population's outcomes. Make one with `Population.sample`.

    The pandas objects are built on each use, so an estimator may change them freely. The arrays
    (`y`, `pi`, `codes`, `counts`) are shared by all estimators, and must be left as they are.
    """

    def __init__(
        self, frame: Frame, rows: Codes, observed: Mapping[str, Array], outcomes: tuple[str, ...], pi: Array
    ) -> None:
        super().__init__()
        self.frame = frame
        self.rows = rows
        self.pi = pi
        self.codes = frame.codes.take(rows)
        self.counts = np.bincount(self.codes, minlength=len(frame.sizes))
        self.outcomes = outcomes  # those under study; the sample may hold others too
        self._observed = observed
        self._new_rng: Callable[[], np.random.Generator] = np.random.default_rng
        self._rng: np.random.Generator | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,} units in {np.count_nonzero(self.counts):,} areas>"

    def y(self, target: Target) -> Array:
        """`values(target)` as an array."""
        if target.outcome not in self._observed:
            raise InputError(unknown("outcome", target.outcome, self._observed))
        return self._observed[target.outcome]

    def values(self, target: Target) -> pd.Series:
        """The sampled units' values whose mean is wanted."""
        return pd.Series(self.y(target), name=target.outcome, copy=True)

    @property
    def data(self) -> pd.DataFrame:
        """The sampled rows: auxiliary variables and outcomes."""

        def build() -> pd.DataFrame:
            known = self.frame.data.take(self.rows).reset_index(drop=True)
            return pd.concat([known, pd.DataFrame(self._observed)], axis=1)

        return self.shared("data", build).copy()

    @property
    def area(self) -> pd.Series:
        """Each sampled unit's area."""
        return pd.Series(self.frame.labels.take(self.codes))

    @property
    def inclusion_probability(self) -> pd.Series:
        return pd.Series(self.pi, name="inclusion_probability", copy=True)

    @property
    def design_weights(self) -> pd.Series:
        return pd.Series(1 / self.pi, name="design_weight")

    @property
    def area_sizes(self) -> pd.Series:
        """The number of units in each area of the population."""
        return pd.Series(self.frame.sizes, self.frame.labels, name="size", copy=True)

    @property
    def population_means(self) -> pd.DataFrame:
        """Each area's mean of each numeric auxiliary variable."""
        return self.frame.means.copy()

    @property
    def population_data(self) -> pd.DataFrame:
        """The auxiliary variables of every unit in the population."""
        return self.frame.data.copy()

    @property
    def rng(self) -> np.random.Generator:
        """The random stream of the estimator that is running. It is seeded inside a study."""
        if self._rng is None:
            self._rng = self._new_rng()
        return self._rng

    def use_stream(self, new_rng: Callable[[], np.random.Generator]) -> None:
        """Have `rng` start afresh from `new_rng()`, which is called only if `rng` is used."""
        self._new_rng, self._rng = new_rng, None

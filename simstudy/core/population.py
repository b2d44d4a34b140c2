"""A finite population, outcomes included."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core import columns
from simstudy.core.area_keys import area_name, check_levels, labels_of_places, with_area_column
from simstudy.core.arrays import Array, Codes
from simstudy.core.coding import without_attrs
from simstudy.core.errors import InputError, check_names, listing
from simstudy.core.frame import Frame
from simstudy.core.memo import Memo
from simstudy.core.neighbour_sources import GivenNeighbours, matched_neighbours
from simstudy.core.persons import read_persons
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.core.target import Target, values_by_domain

T = TypeVar("T")
Redraw: TypeAlias = Callable[[np.random.Generator], Mapping[str, ArrayLike]]


class Population(Memo):
    """A table with a row for each unit.

    Args:
        data: The units. Every column not named below is auxiliary: estimators know it for all units.
        area: The column that names each unit's area, or several columns that do so together.
        outcomes: The columns that estimators see for sampled units only.
        hidden: Columns for samplers alone, such as a generator's errors. Estimators never see them.
        note: A caveat that opens every report on this population.
        redraw: For `redraw_outcomes`: a function `(rng) -> {column: values}` that draws the outcomes anew,
            with any hidden columns and covariates that change with them.
        persons: The column of how many people each row stands for, if means are to be over people.
        levels: Columns whose categories are made of whole areas, and get estimates too.
        neighbours: Which areas touch: "line", a grid such as "6x5", a `NeighbourFile`, or a DataFrame with the columns
            `from`, `to` and perhaps `weight`.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        area: str | Sequence[str],
        outcomes: str | Sequence[str],
        *,
        hidden: Sequence[str] = (),
        note: str = "",
        redraw: Redraw | None = None,
        persons: str | None = None,
        levels: Sequence[str] = (),
        neighbours: GivenNeighbours = None,
    ) -> None:
        super().__init__()
        if not isinstance(data, pd.DataFrame) or data.empty:
            raise InputError("A population needs a DataFrame with at least one row.")
        if data.columns.has_duplicates:
            raise InputError(f"Several columns are named {listing(data.columns[data.columns.duplicated()])}.")
        key = check_names("area", area)
        for name in key:
            columns.complete(data, name, "area")
        self._table = data = with_area_column(data.copy(deep=False), key)
        self._redrawn: dict[str, Array] = {}
        self.area, self.levels = area_name(key), check_levels(levels)
        self.outcomes = check_names("outcomes", outcomes)
        self.hidden = check_names("hidden", hidden) if hidden else ()
        self.note, self.redraw, self.persons = note, redraw, persons
        for name in set(key).intersection(self.outcomes + self.hidden):
            raise InputError(f"The area column '{name}' cannot also be an outcome or hidden.")
        for name in self.hidden:
            columns.complete(data, name, "hidden")
        self._outcomes = {name: columns.numbers(data, name, "outcome") for name in self.outcomes}
        if persons in self.outcomes + self.hidden:
            raise InputError(f"The persons column '{persons}' cannot also be an outcome or hidden.")
        people = None if persons is None else read_persons(data, persons)
        self.frame = Frame(data, key, {*self.outcomes, *self.hidden}, persons=people, levels=self.levels)
        if len(empty := self.frame.labels[self.frame.sizes == 0]):
            raise InputError(f"The persons column '{persons}' is 0 throughout the areas {listing(empty, 5)}.")
        if neighbours is not None:
            self.frame.neighbours = matched_neighbours(neighbours, labels_of_places(data, key, self.levels))

    def __len__(self) -> int:
        return len(self.frame.codes)

    def __repr__(self) -> str:
        return f"<Population of {len(self):,} units in {len(self.frame.labels):,} areas>"

    @property
    def table(self) -> pd.DataFrame:
        """`data` with the index that it came with, by which a message can name the rows of a user's file."""
        return self._table.assign(**self._redrawn) if self._redrawn else self._table

    @cached_property
    def data(self) -> pd.DataFrame:
        return without_attrs(self.table).reset_index(drop=True)

    def with_roles(
        self,
        area: str | Sequence[str] | None,
        outcomes: Sequence[str] | None,
        persons: str | None = None,
        levels: Sequence[str] = (),
        neighbours: GivenNeighbours = None,
    ) -> "Population":
        """The same units with other columns in these roles. An outcome never becomes auxiliary."""
        added = [name for name in outcomes or () if name not in self._outcomes]
        key = self.frame.key if area in (None, self.area) else check_names("area", area)
        levels = tuple(levels) or self.levels
        has_same_roles = (key, levels) == (self.frame.key, self.levels) and persons in (None, self.persons)
        if has_same_roles and not added and neighbours is None:
            changed = copy.copy(self)
        else:
            changed = Population(
                self.table,
                key,
                [*self._outcomes, *added],
                hidden=self.hidden,
                note=self.note,
                redraw=self.redraw,
                persons=persons or self.persons,
                levels=levels,
                neighbours=self.frame.neighbours if neighbours is None else neighbours,
            )
        changed.outcomes = tuple(outcomes or self.outcomes)
        return changed

    def redrawn(self, rng: np.random.Generator) -> "Population":
        """The same units with new outcomes, and any covariates that `redraw` gives."""
        if self.redraw is None:
            raise InputError("redraw_outcomes=true needs a population that comes from a model, and this one does not.")
        new = {name: np.asarray(values, dtype=np.float64) for name, values in self.redraw(rng).items()}
        fixed = self.area, *self.frame.key, *self.levels, self.persons
        redrawable = self.shared("redrawable", lambda: set(self._table.columns).difference(fixed))
        if not set(self.outcomes) <= set(new) <= redrawable:
            raise InputError(
                f"redraw must give the outcomes {listing(self.outcomes)}, and neither the area, a level, the persons "
                f"nor a new column; it gave {listing(new)}."
            )
        for name, values in new.items():
            if values.shape != (len(self),) or not np.isfinite(values.sum()):
                raise InputError(f"redraw must give a finite '{name}' for each of the {len(self):,} units.")
        changed = copy.copy(self)
        vars(changed).pop("data", None)
        changed._memo, changed._redrawn = {}, new
        changed._outcomes = {name: new.get(name, values) for name, values in self._outcomes.items()}
        if not set(new) <= self.frame.withheld:
            changed.frame = Frame(changed.table, self.frame.key, self.frame.withheld, persons=self.frame.persons)
            changed.frame.domains, changed.frame.neighbours = self.frame.domains, self.frame.neighbours
        return changed

    def y(self, outcome: str) -> Array:
        return self._outcomes[outcome]

    def true_means(self, target: Target) -> Array:
        """The mean of the target's values in each area, in any levels and, last, in the whole population."""
        return self.frame.domain_means(self.frame.totals(target.unit_values(self._outcomes[target.outcome])))

    def true_values(self, target: Target) -> Array:
        """What an estimator aims at in each area, in any levels and, last, in the whole population."""
        if target.is_mean:
            return self.true_means(target)
        return values_by_domain(target, self._outcomes[target.outcome], self.frame.persons, self.frame.rows_by_domain)

    def is_auxiliary(self, *names: str | None) -> bool:
        return self.frame.withheld.isdisjoint(names)

    def planned(self, key: Hashable, names: Sequence[str | None], plan: Callable[[], T]) -> T:
        """A sampler's `plan()` from these columns, made again only when they are redrawn."""
        return (self.frame if self.is_auxiliary(*names) else self).shared(key, plan)

    def _observe(self, rows: Codes) -> dict[str, Array]:
        if len(self._outcomes) < 3 or self._redrawn or len(self) > 1_000_000:
            return {name: values.take(rows) for name, values in self._outcomes.items()}
        # Side by side, a unit's outcomes are fetched from memory together.
        together = self.shared("outcomes", lambda: np.column_stack(list(self._outcomes.values())))
        return dict(zip(self._outcomes, together.take(rows, axis=0).T.copy(), strict=True))

    def sample_like(self, earlier: Sample) -> Sample:
        """The same units and design, in this redrawn population. It shares the work that depends on no outcome."""
        sample = self.sample(earlier.rows, earlier.pi, *earlier.stages, population_probabilities=earlier.population_pi)
        sample.response = earlier.response
        if self.frame is earlier.frame:
            sample.structure = earlier.structure
        return sample

    def sample(
        self,
        rows: ArrayLike,
        inclusion_probability: ArrayLike,
        *stages: Stage,
        population_probabilities: ArrayLike | None = None,
    ) -> Sample:
        """The sample that a sampler returns.

        Args:
            rows: The sampled units' positions in `data`.
            inclusion_probability: One for each sampled unit, or one for all.
            stages: The design, for variances. By default, one stage of fixed size with no strata.
            population_probabilities: Every unit's, if they come from auxiliary variables alone.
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
            first = int(np.argmin((pi > 0) & (pi <= 1)))
            raise InputError(
                f"Inclusion probabilities must be above 0 and at most 1, but that of row "
                f"{columns.row_number(self._table, positions[first])} is {pi[first]:g}."
            )
        every = None if population_probabilities is None else np.asarray(population_probabilities)
        if every is not None and every.dtype != np.float64:  # otherwise it stays the same object: see Memo.latest
            every = every.astype(np.float64)
        if every is not None and every.shape != (len(self),):
            raise InputError(f"population_probabilities needs a value for each of the {len(self):,} units.")
        observed = self._observe(positions)
        return Sample(self.frame, positions, observed, self.outcomes, pi, stages, every)

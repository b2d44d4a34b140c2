"""What an analyst knows about a population without surveying it."""

import copy
from collections.abc import Collection, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.area_keys import area_name, level_of
from simstudy.core.arrays import Array, Codes, rows_by_group, totals_by
from simstudy.core.coding import Coding, without_attrs
from simstudy.core.domains import Domains, Level
from simstudy.core.errors import InputError
from simstudy.core.memo import Memo
from simstudy.core.neighbours import Neighbours


class Frame(Memo):
    """The areas and the auxiliary variables of every unit. It holds no outcome.

    Attributes:
        area: The name of the area column, which is always categorical.
        key: The columns that name an area. If there are several, `area` is a further column that joins them.
        domains: The areas, the levels above them, and the whole population.
        labels: The areas, in the order that all arrays by area follow.
        codes: Each row's area, as a position in `labels`.
        data: The auxiliary variables, with the types that `coding` adds.
        withheld: The columns that are unknown outside the sample.
        persons: The people in each row, if means are over people and not over rows.
        counts: How much each row counts in a total: its units times its persons. None if that is 1 for all rows.
        working_sizes: The same as `sizes`, except where only the sample can estimate those.
        neighbours: Which areas touch, if the study says so.
    """

    has_sizes = True  # whether the areas' sizes are known
    neighbours: Neighbours | None = None

    def __init__(
        self,
        data: pd.DataFrame,
        area: str | Sequence[str],
        withheld: Collection[str],
        counts: Array | None = None,
        persons: Array | None = None,
        levels: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.key = (area,) if isinstance(area, str) else tuple(area)
        self.area = area = area_name(area)
        self.persons = persons
        self.has_units = counts is None  # otherwise each row is a whole area, with its covariates' means
        self.counts = persons if counts is None else counts
        self.codes, self.labels = columns.groups(data, area, "area")
        self.working_sizes = np.bincount(self.codes, self.counts).astype(np.float64)
        in_order = len(self.codes) > 1000 and (self.codes[1:] >= self.codes[:-1]).all()
        self._firsts = np.searchsorted(self.codes, np.arange(len(self.labels))) if in_order else None
        self.withheld = frozenset(withheld)
        self.coding = Coding.of(data)
        self.data = without_attrs(data).drop(columns=[name for name in withheld if name in data.columns])
        self.data[area] = pd.Categorical.from_codes(self.codes, self.labels.rename(None))
        self.check_known(levels, "level")
        self.domains = Domains(self.labels, [level_of(data, name, self.codes, self.labels) for name in levels])

    def is_area(self, group: Sequence[str]) -> bool:
        """Whether a grouping by these columns is the grouping by area."""
        return set(group) in ({self.area}, set(self.key))

    def at_level(self, level: Level) -> "Frame":
        """The same rows, with the level's categories in the place of the areas, and no level above those."""

        def build() -> Frame:
            coarse = copy.copy(self)
            for name in ("sizes", "domain_sizes", "_small_codes"):
                vars(coarse).pop(name, None)
            coarse._memo, coarse._firsts = {}, None
            coarse.codes, coarse.labels = level.of_area.take(self.codes), level.labels
            coarse.working_sizes, coarse.domains = level.totals(self.working_sizes), Domains(level.labels)
            return coarse

        return self.shared(("at level", level.name, len(level.labels)), build)

    @cached_property
    def sizes(self) -> Array:
        """The number of units in each area, or of people."""
        return self.working_sizes

    @cached_property
    def domain_sizes(self) -> Array:
        return self.domains.totals(self.sizes)

    def domain_means(self, totals: Array) -> Array:
        """Each domain's mean, from the areas' totals."""
        return self.domains.totals(totals) / self.domain_sizes

    @cached_property
    def size(self) -> float:
        return float(self.sizes.sum())

    @property
    def squared_persons(self) -> Array:
        """Each area's sum of its units' squared persons: the variance of its total of errors, over σ²."""
        return (
            self.sizes if self.persons is None else self.shared("squared persons", partial(self.totals, self.persons))
        )

    @cached_property
    def _small_codes(self) -> Array:
        return self.codes.astype(np.min_scalar_type(len(self.labels)))

    def areas_of(self, rows: Codes) -> Codes:
        """`codes[rows]`, from a copy that is small enough to stay in the processor's cache."""
        return self._small_codes.take(rows).astype(np.intp)

    @property
    def rows_by_area(self) -> list[Codes]:
        """The positions of each area's units in the population."""
        return self.shared("rows by area", lambda: rows_by_group(self.known.codes, len(self.labels)))

    @property
    def rows_by_domain(self) -> list[Codes | slice]:
        """The positions of each domain's units in the population."""

        def build() -> list[Codes | slice]:
            of_levels = [np.concatenate([by_area[d] for d in areas]) for areas in self.domains.above_areas[:-1]]
            return [*by_area, *of_levels, slice(len(self.known.codes))]

        by_area = self.rows_by_area
        return self.shared("rows by domain", build)

    def totals(self, values: Array) -> Array:
        """Each area's total of a value that is given for every row."""
        values = values if self.counts is None else values * self.counts
        if self._firsts is not None:  # several times as fast
            return np.add.reduceat(values, self._firsts, dtype=np.float64)
        return totals_by(self.codes, values, len(self.labels))

    def column_totals(self, weights: Array, matrix: Array) -> Array:
        """Each area's totals of a matrix's columns, with a weight for every row."""
        return np.array([self.totals(weights * column) for column in matrix.T]).T.copy()

    @property
    def means(self) -> pd.DataFrame:
        """Each area's mean of each numeric column. It is missing where any unit's value is."""
        return self.shared("means", self.known._means).copy()

    def _means(self) -> pd.DataFrame:
        numeric = self.data.select_dtypes(["number", "bool"])
        sums = {name: self.totals(column.to_numpy(np.float64, na_value=np.nan)) for name, column in numeric.items()}
        return pd.DataFrame(sums, index=self.labels).div(self.sizes, axis=0)

    @property
    def known(self) -> "Frame":
        """The population's own frame. It differs from this one only for a sample with no link: see `JoinedFrame`."""
        return self

    def units(self, user: str) -> pd.DataFrame:
        """The population's units, for a `user` that cannot do with their areas' means."""
        if not self.known.has_units:
            raise InputError(f"{user} needs the population's units, and this population is a table of areas.")
        return self.known.data

    def check_known(self, names: Collection[str], role: str) -> None:
        """Refuse the columns that are not known both for the population and for the sample."""
        for name in sorted(self.withheld.intersection(names)):
            raise InputError(f"'{name}' cannot be a {role} column: it is not known outside the sample.")

    def averaged_columns(self) -> set[str]:
        """The columns of which only each area's mean is known."""
        return set()

    def numbers(self, name: str, role: str, positive: bool = False) -> Array:
        self.check_known([name], role)
        read = columns.positive_numbers if positive else columns.numbers
        return self.shared((read, name), lambda: read(self.data, name, role))

    def grouping(self, names: Sequence[str]) -> Codes:
        """Each row's group, where a group is a combination of these columns' values."""

        def build() -> Codes:
            self.check_known(names, "grouping")
            for name in self.averaged_columns().intersection(names):
                self.units(f"Grouping by {name}")
            codes = np.zeros(len(self.codes), np.intp)
            for name in names:
                own, labels = columns.groups(self.data, name, "grouping")
                codes = np.unique(codes * len(labels) + own, return_inverse=True)[1]
            return codes

        return self.codes if self.is_area(names) else self.shared(("grouping", *names), build)

"""What an analyst holds after a survey."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.columns import row_number
from simstudy.core.domains import Level
from simstudy.core.errors import InputError, unknown
from simstudy.core.frame import Frame
from simstudy.core.joined_frame import JoinedFrame
from simstudy.core.memo import Memo
from simstudy.core.stages import Response, Stage, WholeDesign
from simstudy.core.target import Target

Streams: TypeAlias = Callable[[str], np.random.Generator]


def _unseeded(name: str) -> np.random.Generator:
    return np.random.default_rng()


class Sample(Memo):
    """The sampled rows, their design, and the population's auxiliary variables.

    It gives no way to reach the population's outcomes. Make one with `Population.sample`. It holds its own values, so
    `with_outcome`, `with_columns` and `with_weights` can give copies that have observed something else.

    The pandas objects are built on each use, so an estimator may change them freely. The arrays
    (`y`, `pi`, `d`, `persons`, `codes`, `counts`) are shared by all estimators, and so are read-only.

    Args:
        frame: What is known of the whole population.
        rows: The sampled units' positions in the frame.
        observed: Each outcome's values for those units.
        outcomes: The names of those that are under study.
        pi: The units' inclusion probabilities, or None for a real sample without weights.
        stages: How the sample was drawn, for design variances.
        population_pi: Every unit's inclusion probability, if the design reveals them.
        whole_design: If this is a subpopulation's part of a larger sample, the design of that.

    Attributes:
        direct_variances: If each row is an area's direct estimate, as from `sampler=direct`, the rows' known sampling
            variances. It is None for a sample of units.
    """

    def __init__(
        self,
        frame: Frame,
        rows: Codes,
        observed: Mapping[str, Array],
        outcomes: tuple[str, ...],
        pi: Array | None,
        stages: Sequence[Stage] = (),
        population_pi: Array | None = None,
        whole_design: WholeDesign | None = None,
    ) -> None:
        super().__init__()
        self.frame = frame
        self.rows = rows
        self.codes = frame.areas_of(rows)
        self.counts = np.bincount(self.codes, minlength=len(frame.labels))
        self.outcomes = outcomes  # those under study; the sample may hold others too
        self.population_pi = population_pi
        self.whole_design = whole_design
        self.response: Response | None = None  # set by a sampler whose variances must allow for nonresponse
        self.direct_variances: Array | None = None
        self.structure = Memo()  # shared work that depends on no outcome
        self._observed = observed
        self._pi = pi
        self._stages = tuple(stages)
        self._streams: Streams = _unseeded
        self._estimator = ""
        self._rng: np.random.Generator | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,} units in {np.count_nonzero(self.counts):,} areas>"

    @property
    def is_linked(self) -> bool:
        """Whether each sampled row is known to be one of the population's rows. A real survey's rows are not."""
        return not isinstance(self.frame, JoinedFrame)

    def y(self, target: Target) -> Array:
        """`values(target)` as an array."""
        if target.outcome not in self._observed:
            raise InputError(unknown("outcome", target.outcome, self._observed))
        if self.direct_variances is not None and target.estimand not in ("mean", "total"):
            raise InputError(
                f"sampler=direct observes each area's mean, from which its {target.estimand} does not follow. To "
                "study a rate, make the rate itself the outcome."
            )
        y = self._observed[target.outcome]
        return y if target.poverty_line is None else self.shared(target, lambda: target.unit_values(y))

    @property
    def pi(self) -> Array:
        """`inclusion_probability` as an array."""
        if self._pi is None:
            check_has_units(self)
            raise InputError("It needs design weights. Name the sample's column of weights with weight=COLUMN.")
        return self._pi

    @property
    def has_weights(self) -> bool:
        return self._pi is not None

    @property
    def d(self) -> Array:
        """`design_weights` as an array."""
        return self.structure.shared("d", lambda: self.persons / self.pi)

    @property
    def persons(self) -> Array:
        """How many people each sampled unit stands for: 1, unless the study has `persons`."""
        every = self.frame.persons
        return self.structure.shared("persons", lambda: np.ones(len(self)) if every is None else every.take(self.rows))

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self._stages or (Stage(self.pi),)

    @property
    def has_clusters(self) -> bool:
        return any(stage.clusters is not None for stage in self._stages)

    def values(self, target: Target) -> pd.Series:
        """The sampled units' values whose mean is wanted; for a target that is not a mean, their outcomes."""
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
        """The inverse inclusion probabilities, times `persons`."""
        return pd.Series(self.d, name="design_weight", copy=True)

    @property
    def area_sizes(self) -> pd.Series:
        """The number of units in each area of the population; with `persons`, the number of people."""
        return pd.Series(self.frame.sizes, self.frame.labels, name="size", copy=True)

    @property
    def population_means(self) -> pd.DataFrame:
        """Each area's mean of each numeric auxiliary variable; with `persons`, over its people."""
        return self.frame.means

    @property
    def population_data(self) -> pd.DataFrame:
        """The auxiliary variables of every unit in the population."""
        return self.frame.units("sample.population_data").reset_index(drop=True).copy()

    @property
    def neighbours(self) -> pd.DataFrame | None:
        """The pairs of areas that touch, in the columns `from`, `to` and `weight`, if the study has `neighbours`."""
        return None if self.frame.neighbours is None else self.frame.neighbours.table

    @property
    def population_inclusion_probability(self) -> pd.Series | None:
        """Every unit's, if the design takes them from auxiliary variables alone."""
        return None if self.population_pi is None else pd.Series(self.population_pi, copy=True)

    @property
    def rng(self) -> np.random.Generator:
        """The random stream of the estimator that is running. It is seeded inside a study."""
        if self._rng is None:
            self._rng = self._streams(self._estimator)
        return self._rng

    def row_number(self, unit: int) -> int:
        """A sampled unit's row in the table that it came from, for a message."""
        return row_number(self.frame.data, self.rows[unit])

    def stream(self, name: str) -> np.random.Generator:
        """A stream for a random fit that estimators share, which must not depend on who asks first."""
        return self._streams(f"\0{name}")

    def use_streams(self, streams: Streams, estimator: str) -> None:
        """Have `rng` start afresh from `streams(estimator)`, which is called only if `rng` is used."""
        self._streams, self._estimator, self._rng = streams, estimator, None

    def with_outcome(self, name: str, values: Array) -> "Sample":
        """The same units with other values of one outcome, as a bootstrap needs."""
        changed = copy.copy(self)
        changed._memo, changed._observed = {}, {**self._observed, name: values}
        return changed

    def with_weights(self, weights: ArrayLike) -> "Sample":
        """The same units with other `design_weights`, which must be above 0. The design's stages stay as they are."""
        values = np.array(weights, dtype=np.float64)
        if values.shape != (len(self),) or not (np.isfinite(values) & (values > 0)).all():
            raise InputError(f"with_weights needs a weight above 0 for each of the {len(self):,} sampled units.")
        changed = copy.copy(self)
        changed._memo, changed.structure = {}, Memo()
        changed._pi, changed._stages = self.persons / values, self.stages if self.has_weights else ()
        return changed

    def with_columns(self, **changes: ArrayLike) -> "Sample":
        """The same units with other observed values of outcomes or covariates, as under measurement error.

        The population keeps its own values. A sample with other covariates therefore loses its link to it.
        """
        table = self.data
        for name in changes:
            if name not in table or name in (self.frame.area, *self.frame.key):
                raise InputError(unknown("column to change", name, table.columns.drop(self.frame.area)))
            if np.shape(changes[name]) != (len(self),):
                raise InputError(f"The new '{name}' needs a value for each of the {len(self):,} sampled units.")
        table = table.assign(**{name: np.asarray(values) for name, values in changes.items()})
        observed = {name: columns.numbers(table, name, "outcome") for name in changes if name in self._observed}
        changed = copy.copy(self)
        changed._memo, changed._observed = {}, {**self._observed, **observed}
        if len(observed) < len(changes):
            persons = None if self.frame.persons is None else self.persons
            weights = 1 / self.pi if self.has_weights else np.ones(len(self))
            joined = JoinedFrame(self.frame.known, table, self.frame.withheld, persons, weights)
            changed.frame, changed.rows, changed.structure = joined, joined.sampled_rows, Memo()
            changed.population_pi = None
        return changed


def check_has_units(sample: Sample) -> None:
    if sample.direct_variances is not None:
        raise InputError(
            "It needs a sample of units, and sampler=direct gives one direct estimate for each area. FH, SFH and RFH "
            "take those, and Hajek returns them as they are."
        )


def at_level(sample: Sample, level: Level) -> Sample:
    """The same sample, with the level's categories in the place of the areas."""
    coarse = copy.copy(sample)
    coarse._memo, coarse.structure = {}, sample.structure.shared(("at level", level.name, len(level.labels)), Memo)
    coarse.frame, coarse.codes = sample.frame.at_level(level), level.of_area.take(sample.codes)
    coarse.counts = level.totals(sample.counts)
    return coarse


def restricted(sample: Sample, inside: Array) -> Sample:
    """The units where `inside` is true, as a subpopulation of the same design. It shares no work with `sample`."""
    part = Sample(
        sample.frame,
        sample.rows[inside],
        {name: values[inside] for name, values in sample._observed.items()},
        sample.outcomes,
        None if sample._pi is None else sample._pi[inside],
        [stage.take(inside) for stage in sample._stages],
        sample.population_pi,
        sample.whole_design if inside.all() or sample._pi is None else WholeDesign(sample.stages, inside),
    )
    if sample.whole_design is None or inside.all():
        part.response = sample.response
    return part

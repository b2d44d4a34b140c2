"""A sample as a user's estimator gets it: nothing that it can reach lets it change another estimator's input."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.frame import Frame
from simstudy.core.memo import Memo
from simstudy.core.sample import Sample
from simstudy.core.stages import Response, Stage, WholeDesign
from simstudy.core.target import Target


def read_only(values: Array) -> Array:
    """A view that cannot be made writable again."""
    return np.asarray(values.data.toreadonly()) if values.dtype.kind in "biuf" else values.copy()


def _sealed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return read_only(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=False)  # pandas copies the values when either side writes to them
    if isinstance(value, Stage):
        return Stage(*map(_sealed, value.arrays()), fixed_size=value.fixed_size)  # type: ignore[misc]
    if isinstance(value, WholeDesign):
        return WholeDesign(tuple(map(_sealed, value.stages)), _sealed(value.inside))
    if isinstance(value, Response):
        return Response(tuple(map(_sealed, value.stages)), *map(_sealed, value[1:]))
    if isinstance(value, Frame):
        frame = copy.copy(value)
        vars(frame).update({name: _sealed(part) for name, part in vars(value).items()})
        return frame
    return value


class SealedSample(Sample):
    """It shares no fit with other estimators. Each part is sealed when it is first used, since most never are.

    Attributes:
        uses: It holds "persons" once those have been read, from this sample or from a copy of it.
    """

    def __init__(self, sample: Sample) -> None:
        Memo.__init__(self)
        self._open = sample
        self.uses: set[str] = set()
        self.outcomes, self.structure = sample.outcomes, Memo()
        self._observed = {name: read_only(values) for name, values in sample._observed.items()}
        self.use_streams(sample._streams, sample._estimator)

    def __getattr__(self, name: str) -> Any:
        if name not in ("frame", "rows", "codes", "counts", "whole_design", "response", "direct_variances", "_pi"):
            raise AttributeError(f"A Sample has no attribute '{name}'", name=name, obj=self)
        vars(self)[name] = value = _sealed(getattr(self._open, name))
        return value

    @cached_property
    def _stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return tuple(map(_sealed, self._open._stages))

    @cached_property
    def population_pi(self) -> Array | None:  # type: ignore[override]
        """It stays the same object from sample to sample, as `Memo.latest` needs."""
        every = self._open.population_pi
        return self._open.frame.latest("sealed probabilities", every, lambda: _sealed(every))

    def y(self, target: Target) -> Array:
        values = super().y(target)
        return values if target.poverty_line is None else read_only(values)

    @property
    def d(self) -> Array:
        return read_only(super().d)

    @property
    def persons(self) -> Array:
        self.uses.add("persons")
        return read_only(super().persons)

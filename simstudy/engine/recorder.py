"""Checks what estimators return, and collects it into a block."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError, listing
from simstudy.core.estimate import Estimate
from simstudy.core.frame import Frame
from simstudy.core.replicates import Block, Series


class Recorder:
    """Room for some replicates' estimates. `slot` is (replicate, series), counted from 0."""

    def __init__(self, frame: Frame, n_replicates: int, n_series: int) -> None:
        self._frame = frame
        self._shares = frame.sizes / frame.sizes.sum()
        self._positions = {str(label): i for i, label in enumerate(frame.labels)}
        shape = (n_replicates, n_series)
        self._values = np.full((*shape, 4, len(frame.sizes) + 1), np.nan)  # estimate, mse, lower, upper
        self._critical = np.full(shape, np.nan)
        self._failure = np.full(shape, None, dtype=object)
        self._diagnostics: dict[str, Array] = defaultdict(lambda: np.full(shape, np.nan))

    def record(self, slot: tuple[int, int], result: Estimate) -> None:
        if not isinstance(result, Estimate):
            raise EstimationError(f"It returned {type(result).__name__}, not a simstudy.Estimate.")
        values = self._values[slot]
        if result.areas is not None:
            values[0, :-1] = self._by_area(result.areas)
        values[0, -1] = values[0, :-1] @ self._shares if result.population is None else result.population
        if result.mse is not None:
            values[1, :-1] = self._by_area(result.mse)
        if result.population_mse is not None:
            values[1, -1] = result.population_mse
        if result.interval is not None:
            values[2:, :-1] = [self._by_area(end) for end in result.interval]
        if result.population_interval is not None:
            values[2:, -1] = result.population_interval
        finite = np.count_nonzero(np.isfinite(values[0]))
        if finite < values.shape[1] and np.isinf(values[0]).any():
            raise EstimationError("An estimate is infinite.")
        if not finite:
            raise EstimationError("Every estimate is missing.")
        self._critical[slot] = result.critical_value
        for name, value in result.diagnostics.items():
            self._diagnostics[str(name)][slot] = value

    def fail(self, slot: tuple[int, int], error: Exception) -> None:
        self._values[slot] = np.nan
        self._failure[slot] = failure_message(error)

    def _by_area(self, values: Any) -> Any:
        labels = self._frame.labels
        if isinstance(values, pd.Series) and values.index.equals(labels):
            return values.to_numpy(np.float64, na_value=np.nan)
        if type(values) is not np.ndarray and isinstance(values, pd.Series | Mapping):
            given = pd.Series(values)
            names = [str(label) for label in given.index]
            if strange := [name for name in names if name not in self._positions]:
                raise EstimationError(
                    f"These are not areas: {listing(strange, 5)}. The areas are {listing(labels, 5)}."
                )
            if len(set(names)) < len(names):
                raise EstimationError("An area has more than one value.")
            ordered = np.full(len(labels), np.nan)
            ordered[[self._positions[name] for name in names]] = given.to_numpy(np.float64, na_value=np.nan)
            return ordered
        if np.shape(values) != labels.shape:
            raise EstimationError(
                f"Expected a value for each of {len(labels):,} areas; found shape {np.shape(values)}."
            )
        return values

    def block(self, replicates: range, series: Sequence[Series], n: Codes, truth: Array, largest: Array) -> Block:
        """All that was recorded, with means turned into totals where those are the estimand."""
        sizes = np.append(self._frame.sizes, self._frame.sizes.sum())
        scale = np.array([sizes if one.estimand == "total" else np.ones_like(sizes) for one in series])
        estimate, mse, lower, upper = np.moveaxis(self._values, 2, 0)
        mse = np.where(np.isfinite(mse), mse, np.nan)
        with np.errstate(invalid="ignore"):  # a negative MSE gives no interval
            half = self._critical[:, :, None] * np.sqrt(mse)
        default = np.isnan(lower) & np.isnan(upper)
        lower, upper = np.where(default, estimate - half, lower), np.where(default, estimate + half, upper)
        return Block(
            replicate=np.array(replicates, dtype=np.intp),
            n=n,
            truth=truth * scale,
            estimate=estimate * scale,
            mse=mse * scale**2,
            lower=lower * scale,
            upper=upper * scale,
            largest=largest,
            failure=self._failure,
            diagnostics=dict(self._diagnostics),
        )


def failure_message(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:1000].encode(errors="replace").decode()

"""Checks what estimators return, and collects it into a block."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import EstimationError
from simstudy.core.estimands import MEAN_ESTIMANDS
from simstudy.core.estimate import Estimate, by_area
from simstudy.core.frame import Frame
from simstudy.engine.replicate.block import Block, Task


class Recorder:
    """Room for some replicates' estimates. A slot is a replicate's row times the number of tasks, plus a task."""

    def __init__(self, frame: Frame, n_replicates: int, n_tasks: int) -> None:
        self._frame, self._shape = frame, (n_replicates, n_tasks)
        self._sizes = AreasAndPopulation.of_totals(frame.working_sizes)
        slots = n_replicates * n_tasks
        self._values = AreasAndPopulation.filled(len(frame.labels), np.nan, (4, slots)).values
        self._estimate, self._mse = map(AreasAndPopulation, self._values[:2])  # [slot, place]
        self._ends = AreasAndPopulation(self._values[2:])  # [lower or upper, slot, place]
        self._area_estimates, self._area_mses = self._estimate.areas, self._mse.areas
        self._scalars = [(np.nan, np.nan, np.nan, False)] * slots
        self._diagnostics: dict[tuple[Any, ...], list[tuple[float, ...]]] = defaultdict(list)
        self.errors: dict[int, str] = {}
        self.warnings: dict[int, list[str]] = defaultdict(list)

    def record(self, slot: int, result: Estimate) -> None:
        if not isinstance(result, Estimate):
            raise EstimationError(f"It returned {type(result).__name__}, not a simstudy.Estimate.")
        if result.areas is not None:
            self._area_estimates[slot] = by_area(result.areas, self._frame)
        if result.mse is not None:
            self._area_mses[slot] = by_area(result.mse, self._frame)
        if result.interval is not None:
            self._ends.areas[:, slot] = [by_area(end, self._frame) for end in result.interval]
        if result.population_interval is not None:
            self._ends.population[:, slot] = result.population_interval
        whole, mse = result.population, result.population_mse
        self._scalars[slot] = (
            np.nan if whole is None else float(whole),
            np.nan if mse is None else float(mse),
            float(result.critical_value),
            whole is None,
        )
        if result.diagnostics:
            self._diagnostics[tuple(result.diagnostics)].append((slot, *map(float, result.diagnostics.values())))

    def _settle(self, tasks: Sequence[Task]) -> Array:
        """Fill in the population's values, and fail what is unusable. Returns each slot's critical value."""
        estimate, mse = self._values[:2]
        whole, whole_mse, critical, from_areas = np.array(self._scalars).T
        with np.errstate(invalid="ignore"):
            by_size = (self._area_estimates * (self._sizes.areas / self._sizes.population)).sum(axis=1)
        is_mean = np.tile([task.estimand in MEAN_ESTIMANDS for task in tasks], self._shape[0])
        self._estimate.population[:] = np.where((from_areas > 0) & is_mean, by_size, whole)
        self._mse.population[:] = whole_mse
        for unusable, message in (
            (np.isinf(estimate).any(axis=1), "An estimate is infinite."),
            (np.isnan(estimate).all(axis=1), "Every estimate is missing."),
        ):
            for slot in np.flatnonzero(unusable).tolist():
                self.errors.setdefault(slot, failure_message(EstimationError(message)))
        self._values[:, list(self.errors)] = np.nan
        mse[np.isinf(mse)] = np.nan
        return critical

    def block_without_truth(self, tasks: Sequence[Task], counts: Codes) -> Block:
        """For a single sample whose truth is unknown, and which has `counts` units in its areas."""
        unknown = AreasAndPopulation.filled(len(counts), np.nan, self._shape).values
        n = AreasAndPopulation.of_totals(counts[None]).values
        return self.block(range(1, 2), tasks, n, unknown, np.full(self._shape, np.nan))

    def block(self, replicates: range, tasks: Sequence[Task], n: Codes, truth: Array, largest: Array) -> Block:
        """All that was recorded, with means turned into totals where those are the estimand."""
        critical = self._settle(tasks)
        estimate, mse, lower, upper = self._values
        with np.errstate(invalid="ignore"):  # a negative MSE gives no interval
            half = critical[:, None] * np.sqrt(mse)
        default = np.isnan(lower) & np.isnan(upper)
        np.subtract(estimate, half, out=lower, where=default)
        np.add(estimate, half, out=upper, where=default)
        values = self._values.reshape(4, *self._shape, -1)
        if rates := [s for s, task in enumerate(tasks) if task.estimand == "poverty_rate"]:
            ends, is_default = values[2:, :, rates], default.reshape(*self._shape, -1)[:, rates]
            values[2:, :, rates] = np.where(is_default, np.clip(ends, 0, 1), ends)
        sizes = self._sizes.values
        if totals := [s for s, task in enumerate(tasks) if task.estimand == "total"]:
            truth[:, totals] *= sizes
            values[:, :, totals] *= np.array([sizes, sizes**2, sizes, sizes])[:, None, None]

        warned = {slot: "\n".join(texts) for slot, texts in self.warnings.items() if texts}
        diagnostics: dict[str, Array] = defaultdict(lambda: np.full(self._shape, np.nan))
        for names, rows in self._diagnostics.items():
            slots, *reported = np.array(rows).T
            for name, column in zip(names, reported, strict=True):
                diagnostics[str(name)].flat[slots.astype(np.intp)] = column
        numbers = np.array(replicates, dtype=np.intp)
        return Block(
            numbers,
            n,
            truth,
            values[0],
            values[1],
            values[2],
            values[3],
            largest,
            self._texts(self.errors),
            dict(diagnostics),
            warnings=self._texts(warned),
        )

    def _texts(self, by_slot: dict[int, str]) -> Array:
        texts = np.full(self._shape, None, dtype=object)
        texts.reshape(-1)[list(by_slot)] = list(by_slot.values())
        return texts


def failure_message(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, ValueError) and "read-only" in text:
        text += ". It changes its input, which all estimators share. Have it work on a copy."
    return text[:1000].encode(errors="replace").decode()

"""Checks what estimators return, and collects it into a block."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError
from simstudy.core.estimands import MEAN_ESTIMANDS
from simstudy.core.estimate import Estimate, by_area, levels_of, parameters_of
from simstudy.core.frame import Frame
from simstudy.core.model import FittedModel
from simstudy.engine.replicate.block import Block, Task


class _NamedNumbers:
    """Diagnostics or parameters. Slots that report the same names are kept together, which is quick to add to."""

    def __init__(self) -> None:
        self._rows: dict[tuple[Any, ...], list[tuple[float, ...]]] = defaultdict(list)

    def add(self, slot: int, numbers: Mapping[str, float]) -> None:
        self._rows[tuple(numbers)].append((slot, *map(float, numbers.values())))

    def arrays(self, shape: tuple[int, int]) -> dict[str, Array]:
        """Each name's numbers as [replicate, task], with NaN where it was not reported."""
        by_name: dict[str, Array] = defaultdict(lambda: np.full(shape, np.nan))
        for names, rows in self._rows.items():
            slots, *reported = np.array(rows).reshape(-1, len(names) + 1).T
            for name, column in zip(names, reported, strict=True):
                by_name[str(name)].flat[slots.astype(np.intp)] = column
        return dict(by_name)


class Recorder:
    """Room for some replicates' estimates. A slot is a replicate's row times the number of tasks, plus a task.

    Args:
        working_models: Whether to keep the parameters of models that only serve to make weights.
    """

    def __init__(self, frame: Frame, n_replicates: int, n_tasks: int, working_models: bool = False) -> None:
        self._frame, self._shape, self._working_models = frame, (n_replicates, n_tasks), working_models
        self._domains, self._sizes = frame.domains, frame.domains.totals(frame.working_sizes)
        slots = n_replicates * n_tasks
        self._values = np.full((4, slots, len(frame.domains)), np.nan)  # estimates, MSEs, lower ends and upper ends
        self._area_estimates, self._area_mses = self._values[:2, :, frame.domains.areas]
        self._has_level = {name: np.zeros(slots, bool) for name in frame.domains.spans}
        self._scalars = [(np.nan, np.nan, np.nan, False)] * slots
        self._diagnostics, self._parameters = _NamedNumbers(), _NamedNumbers()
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
            self._values[2:, slot, self._domains.areas] = [by_area(end, self._frame) for end in result.interval]
        if result.population_interval is not None:
            self._values[2:, slot, -1] = result.population_interval
        whole, mse = result.population, result.population_mse
        self._scalars[slot] = (
            np.nan if whole is None else float(whole),
            np.nan if mse is None else float(mse),
            float(result.critical_value),
            whole is None,
        )
        if result.diagnostics:
            self._diagnostics.add(slot, result.diagnostics)
        model = result.model
        is_kept = isinstance(model, FittedModel) and (self._working_models or not model.is_working_model)
        if is_kept or result.parameters is not None:
            self._parameters.add(slot, parameters_of(result))
        if result.levels:
            self._record_levels(slot, levels_of(result, self._frame))

    def _record_levels(self, slot: int, given: Mapping[str, Estimate]) -> None:
        """An estimator may give levels that this study does not have."""
        for level in [level for level in self._domains.levels if level.name in given]:
            own, coarse = given[level.name], self._frame.at_level(level)
            if not isinstance(own, Estimate):
                raise EstimationError(f"Its level '{level.name}' is a {type(own).__name__}, not a simstudy.Estimate.")
            self._has_level[level.name][slot] = True
            for kind, values in enumerate((own.areas, own.mse, *(own.interval or ()))):
                if values is not None:
                    self._values[kind, slot, self._domains.spans[level.name]] = by_area(values, coarse)

    def _settle(self, tasks: Sequence[Task]) -> Array:
        """Add up the means that were not given, and fail what is unusable. Returns each slot's critical value."""
        estimate, mse = self._values[:2]
        whole, whole_mse, critical, from_areas = np.array(self._scalars).T
        is_mean = np.tile([task.estimand in MEAN_ESTIMANDS for task in tasks], self._shape[0])
        sizes = self._sizes[self._domains.areas]
        with np.errstate(invalid="ignore"):
            by_size = (self._area_estimates * (sizes / self._sizes[-1])).sum(axis=1)
            for level in self._domains.levels:
                span, added = self._domains.spans[level.name], is_mean & ~self._has_level[level.name]
                estimate[added, span] = level.totals(self._area_estimates[added] * sizes, -1) / self._sizes[span]
        estimate[:, -1] = np.where((from_areas > 0) & is_mean, by_size, whole)
        mse[:, -1] = whole_mse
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
        unknown = np.full((*self._shape, len(self._domains)), np.nan)
        n = self._domains.totals(counts[None])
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
            values[2:, :, rates] = np.where(is_default, _within_0_and_1(ends), ends)
        sizes = self._sizes
        if totals := [s for s, task in enumerate(tasks) if task.estimand == "total"]:
            truth[:, totals] *= sizes
            values[:, :, totals] *= np.array([sizes, sizes**2, sizes, sizes])[:, None, None]

        warned = {slot: "\n".join(texts) for slot, texts in self.warnings.items() if texts}
        parameters = self._parameters.arrays(self._shape)
        for column in parameters.values():
            column.flat[list(self.errors)] = np.nan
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
            self._diagnostics.arrays(self._shape),
            warnings=self._texts(warned),
            parameters=parameters,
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


def _within_0_and_1(ends: Array) -> Array:
    """An interval that lies wholly outside would be cut to a point, and look exact. It is centred on that point."""
    half = (ends[1] - ends[0]) / 2
    centred = np.clip(ends[0], 0, 1) + np.array([-half, half])
    return np.clip(np.where((ends[1] <= 0) | (ends[0] >= 1), centred, ends), 0, 1)

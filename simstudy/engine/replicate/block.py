"""The results of some replicates, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.core.arrays import Array, Codes
from simstudy.core.domains import AreasAndPopulation


class Task(NamedTuple):
    """One estimator applied to one target."""

    outcome: str
    estimand: str
    estimator: str


@dataclass(frozen=True, eq=False)
class Block:
    """Replicates of one scenario on one population.

    Arrays are indexed [replicate, task, place] as far as they go. The places are those of `AreasAndPopulation`.
    """

    replicate: Codes  # their numbers, from 1
    n: Codes  # [replicate, place]: sample sizes
    truth: Array
    estimate: Array
    mse: Array
    lower: Array
    upper: Array
    largest: Array  # the largest sampled value, by which samples with an outlier can be told
    failure: NDArray[np.object_]  # a message, or None
    diagnostics: dict[str, Array]  # NaN where an estimator did not report it
    losses: dict[str, Array] = field(default_factory=dict)  # of a user's own measures, for each estimate
    warnings: Any = None  # as `failure`, with a line for each warning

    def __post_init__(self) -> None:
        if self.warnings is None:
            object.__setattr__(self, "warnings", np.full(self.failure.shape, None, dtype=object))

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.failure.astype(bool)

    def of_areas(self, name: str, task: int) -> Array:
        """A task's estimates, truth or the like, as [replicate, area]."""
        return AreasAndPopulation(getattr(self, name)[:, task]).areas

    def of_population(self, name: str, task: int) -> Array:
        """The same for the whole population, by replicate."""
        return AreasAndPopulation(getattr(self, name)[:, task]).population

    def for_population(self, task: int) -> "Block":
        """A small copy, with one task and no areas."""
        arrays = {name: getattr(self, name)[:, [task]] for name in _BY_TASK}
        arrays |= {name: values[..., -1:].copy() for name, values in arrays.items() if values.ndim == 3}
        diagnostics = {name: values[:, [task]] for name, values in self.diagnostics.items()}
        return Block(self.replicate, self.n[:, -1:].copy(), **arrays, diagnostics=diagnostics)

    def __len__(self) -> int:
        return len(self.replicate)

    def __getitem__(self, rows: Any) -> "Block":
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        diagnostics = {name: values[rows] for name, values in self.diagnostics.items()}
        return Block(**arrays, diagnostics=diagnostics, losses={name: x[rows] for name, x in self.losses.items()})

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        """One's replicates after another's."""
        return _combined(blocks, _ARRAYS, np.concatenate)

    @staticmethod
    def beside(blocks: Sequence["Block"], order: Codes) -> "Block":
        """Blocks of the same replicates and different tasks. `order` picks from one's tasks after another's."""
        return _combined(blocks, _BY_TASK, lambda arrays: np.concatenate(arrays, axis=1).take(order, axis=1))


def _combined(blocks: Sequence[Block], names: Sequence[str], combine: Callable[[list[Any]], Any]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    arrays = {name: combine([getattr(block, name) for block in blocks]) for name in names}
    diagnostics = {
        name: combine([block.diagnostics.get(name, np.full(block.failure.shape, np.nan)) for block in blocks])
        for name in sorted({name for block in blocks for name in block.diagnostics})
    }
    losses = {name: combine([block.losses[name] for block in blocks]) for name in blocks[0].losses}
    return replace(blocks[0], **arrays, diagnostics=diagnostics, losses=losses)


_ARRAYS = [part.name for part in fields(Block) if part.name not in ("diagnostics", "losses")]
_BY_TASK = [name for name in _ARRAYS if name not in ("replicate", "n")]

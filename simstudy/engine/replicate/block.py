"""The results of some replicates, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.core.arrays import Array, Codes


class Task(NamedTuple):
    """One estimator applied to one target."""

    outcome: str
    estimand: str
    estimator: str


@dataclass(frozen=True, eq=False)
class Block:
    """Replicates of one scenario on one population.

    Arrays are indexed [replicate, task, domain] as far as they go.
    """

    replicate: Codes  # their numbers, from 1
    n: Codes  # [replicate, domain]: sample sizes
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
    parameters: dict[str, Array] = field(default_factory=dict)  # as `diagnostics`
    groups: dict[str, Array] = field(default_factory=dict)  # [replicate, area]: whether the area is in the group

    def __post_init__(self) -> None:
        if self.warnings is None:
            object.__setattr__(self, "warnings", np.full(self.failure.shape, None, dtype=object))

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.failure.astype(bool)

    def for_population(self, task: int) -> "Block":
        """A small copy, with one task, and with the population as its only domain."""
        arrays = {name: getattr(self, name)[:, [task]] for name in _BY_TASK}
        arrays |= {name: values[..., -1:].copy() for name, values in arrays.items() if values.ndim == 3}
        named: dict[str, Any] = {
            kind: {name: x[:, [task]] for name, x in getattr(self, kind).items()} for kind in _REPORTED
        }
        return Block(self.replicate, self.n[:, -1:].copy(), **arrays, **named)

    def with_domains(self, positions: Codes) -> "Block":
        """The same replicates for these domains, which may repeat."""
        arrays = {name: getattr(self, name).take(positions, -1) for name in ("n", *_BY_DOMAIN)}
        return replace(self, **arrays, losses={name: x.take(positions, -1) for name, x in self.losses.items()})

    def __len__(self) -> int:
        return len(self.replicate)

    def __getitem__(self, rows: Any) -> "Block":
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        named: dict[str, Any] = {kind: {name: x[rows] for name, x in getattr(self, kind).items()} for kind in _NAMED}
        return Block(**arrays, **named)

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        """One's replicates after another's."""
        return _combined(blocks, _ARRAYS, _NAMED, np.concatenate)

    @staticmethod
    def beside(blocks: Sequence["Block"], order: Codes) -> "Block":
        """Blocks of the same replicates and different tasks. `order` picks from one's tasks after another's."""
        kinds = (*_REPORTED, "losses")
        return _combined(blocks, _BY_TASK, kinds, lambda arrays: np.concatenate(arrays, axis=1).take(order, axis=1))


def _combined(
    blocks: Sequence[Block], names: Sequence[str], kinds: Sequence[str], combine: Callable[[list[Any]], Any]
) -> Block:
    def combined(kind: str) -> dict[str, Array]:
        """A block that lacks a diagnostic or a parameter has NaN for it."""
        every = sorted({name for block in blocks for name in getattr(block, kind)})
        pairs = [(getattr(block, kind), np.full(block.failure.shape, np.nan)) for block in blocks]
        return {name: combine([own.get(name, missing) for own, missing in pairs]) for name in every}

    if len(blocks) == 1:
        return blocks[0]
    arrays: dict[str, Any] = {name: combine([getattr(block, name) for block in blocks]) for name in names}
    arrays.update({kind: combined(kind) for kind in kinds})
    return replace(blocks[0], **arrays)


_REPORTED = ("diagnostics", "parameters")  # what an estimator reports under names of its own
_NAMED = (*_REPORTED, "losses", "groups")
_ARRAYS = [part.name for part in fields(Block) if part.name not in _NAMED]
_BY_TASK = [name for name in _ARRAYS if name not in ("replicate", "n")]
_BY_DOMAIN = ("truth", "estimate", "mse", "lower", "upper")

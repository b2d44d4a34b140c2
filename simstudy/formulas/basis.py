"""Model matrices in a basis that is orthonormal over the population.

Predictions and weights depend only on the space that a model's columns span. In this basis, sums of
squares and products keep their precision however the covariates are scaled or centred.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes

_ALIASED = 1e-8  # a column is aliased if the earlier ones leave less than this share of its length
_ROWS_AT_ONCE = 2048
_FEW_ROWS = 5000


class Unmet(NamedTuple):
    """What the population needs of a model, and a sample cannot support."""

    columns: tuple[str, ...]  # of the formula
    areas: Array  # true for those whose totals depend on these columns
    coefficients: Array  # true for each of the formula's columns whose coefficient the sample does not determine


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """A model's columns for some units, with their known totals in the population.

    Attributes:
        values: A row for each unit, or only the distinct rows. The columns are independent, except in random effects.
        area_totals: The population's totals of those columns, a row for each area.
        names: The formula's own columns.
        basis: `matrix` is the formula's own columns times this. It turns coefficients back into theirs.
        unmet: If columns were dropped, which ones, and the areas that need them.
        change: If columns were dropped, what turns coefficients into those of the population's design.
        index: If `values` has only the distinct rows, each unit's place among them. Categories and resampled units
            repeat rows, and a few rows stay in the processor's cache.
    """

    values: Array
    area_totals: Array
    names: tuple[str, ...]
    basis: Array
    unmet: Unmet | None = None
    change: Array | None = None
    index: Array | None = None

    @cached_property
    def matrix(self) -> Array:
        """A row for each unit."""
        return self.values if self.index is None else self.values.take(self.index, axis=0)

    def positions(self, units: Codes) -> Codes:
        """Where these units are in `values`."""
        return units if self.index is None else self.index.take(units).astype(np.intp)

    @cached_property
    def totals(self) -> Array:
        return self.area_totals.sum(axis=0)


def orthonormalised(raw: Array, names: list[str], area_totals: Callable[[Array], Array]) -> ModelMatrix:
    distinct, index = _distinct_rows(raw)
    root = _root(raw if index is None else distinct * np.sqrt(np.bincount(index))[:, None])
    kept = _independent(root, _ALIASED * np.linalg.norm(root, axis=0))
    basis = np.zeros((len(names), len(kept)))
    basis[kept] = np.linalg.inv(_root(root[:, kept])) * np.sqrt(len(raw))
    rows = distinct @ basis
    totals = np.column_stack([area_totals(column if index is None else column.take(index)) for column in rows.T])
    return ModelMatrix(rows, totals, tuple(names), basis, index=index)


def _distinct_rows(matrix: Array) -> tuple[Array, Array | None]:
    """The matrix without its repeated rows, and each unit's place in that; or else the whole matrix, and None."""

    def keys(rows: Array) -> Array:
        """Equal rows have equal keys. A matrix product would not do, since BLAS rounds its last rows differently."""
        return sum((column * np.log(j + np.pi) for j, column in enumerate(rows.T)), np.zeros(len(rows)))

    if len(np.unique(keys(matrix[:: len(matrix) // 50_000 + 1]))) > _FEW_ROWS:
        return matrix, None
    _, firsts, index = np.unique(keys(matrix), return_index=True, return_inverse=True)
    if not all((column[firsts][index] == column).all() for column in matrix.T):
        return matrix, None
    return matrix[firsts], index.astype(np.min_scalar_type(len(firsts)))


def full_rank(design: ModelMatrix) -> ModelMatrix:
    """A sample's design less the columns that it cannot estimate.

    As in R's `lm`, a column goes if it depends on those before it. The totals of the others still hold.
    """
    x, length = design.matrix, np.sqrt(len(design.matrix))
    root = _root(x)
    kept = _independent(root, np.full(x.shape[1], _ALIASED * length))
    own = np.flatnonzero(design.basis.any(axis=1))
    # The basis is triangular, so its j-th column brings in the formula's j-th. Span the kept ones alone.
    span = np.linalg.qr(np.linalg.inv(design.basis[own])[:, kept])[0]
    change = span @ np.linalg.inv(_root(root @ span)) * length
    unseen = np.linalg.svd(root)[2][len(kept) :]  # the directions in which no sampled unit varies
    needs_unseen = np.linalg.norm(design.area_totals @ unseen.T, axis=1) > _ALIASED * (
        1 + np.linalg.norm(design.area_totals, axis=1)
    )
    is_open = np.linalg.norm(design.basis @ unseen.T, axis=1) > 100 * _ALIASED * np.linalg.norm(design.basis, axis=1)
    dropped = tuple(design.names[j] for j in np.delete(own, kept))
    unmet = Unmet(dropped, needs_unseen, is_open) if len(unseen) else None
    return ModelMatrix(x @ change, design.area_totals @ change, design.names, design.basis @ change, unmet, change)


def _root(x: Array) -> Array:
    """The triangle R of x = QR with a non-negative diagonal, built from a few rows at a time."""
    root: Any = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), _ROWS_AT_ONCE):
        root = np.linalg.qr(np.vstack([root, x[start : start + _ROWS_AT_ONCE]]), mode="r")
    return root * np.where(root.diagonal() < 0, -1.0, 1.0)[:, None]


def _independent(root: Array, tolerance: Array) -> list[int]:
    """The columns that add something to those before them, by Gram–Schmidt."""
    kept: list[int] = []
    directions = np.zeros_like(root)
    for j, column in enumerate(root.T):
        for _ in range(2):  # the second pass removes the first's rounding error
            column = column - directions @ (directions.T @ column)
        if (length := np.linalg.norm(column)) > tolerance[j]:
            directions[:, j] = column / length
            kept.append(j)
    return kept

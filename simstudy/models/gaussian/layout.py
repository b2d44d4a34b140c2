"""How a formula's random effects are arranged, which is worked out once for a population.

The effects are u = Λb, where b has the covariance σ²K⁻¹. A *column* is an intercept or a slope of one random term, so
each row of the data has one effect in each column. Λ is a small triangular matrix with a row for each column, and acts
on each group's effects alike. K is sparse, and is the identity for the terms that are not correlated.

A *cell* is the rows that lie in the same area and have the same effects. An array by effect follows the order in which
the sparse factor eliminates them.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import InputError
from simstudy.core.frame import Frame
from simstudy.formulas.formula import RandomTerm, parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.gaussian.correlations import Correlation
from simstudy.models.gaussian.groupings import Grouping, grouping_of
from simstudy.models.gaussian.sparse_cholesky import analyse


class Part(NamedTuple):
    """One random term."""

    term: RandomTerm
    columns: slice
    effects: Codes  # [group, column]
    correlation: Correlation | None


class Layout:
    """Its rows are the population's units, or its areas.

    Args:
        z: Each row's value in each column, or None if they are all intercepts.
        counts: How much each row counts in a total, or None if each counts once.

    Attributes:
        cell: Each row's cell.
        cell_area, cell_totals: Each cell's area, and its totals of the columns.
        index: Each cell's effects, as [cell, column].
        entries: Where each pair of those lies among a sparse matrix's values, as [cell, column, column].
        block: Each effect's block. Effects in different blocks are independent, given the coefficients.
        column: Each effect's column.
        owner: Each effect's term, counted among the correlated ones. For an independent effect, it is their number.
        precision: The values of K₀, K₁ and K₂, where K = K₀ + ρK₁ + ρ²K₂ for each term's own ρ.
    """

    def __init__(
        self,
        terms: Sequence[RandomTerm],
        groupings: Sequence[Grouping],
        widths: Sequence[int],
        area: Codes,
        z: Array | None = None,
        counts: Array | None = None,
    ) -> None:
        cell = area
        for grouping in groupings:
            _, firsts, cell = np.unique(cell * grouping.size + grouping.codes, return_index=True, return_inverse=True)
        self.z, self.cell, self.cell_area = z, cell, area[firsts]
        weights = np.ones(len(area)) if counts is None else counts
        by_column = [weights] * sum(widths) if z is None else weights * z.T
        self.cell_totals = np.column_stack([totals_by(cell, values, len(firsts)) for values in by_column])

        sizes = [grouping.size * width for grouping, width in zip(groupings, widths, strict=True)]
        self.size, self.width = sum(sizes), sum(widths)
        pieces = np.split(np.arange(self.size), np.cumsum(sizes)[:-1])
        natural = [piece.reshape(-1, width) for piece, width in zip(pieces, widths, strict=True)]
        index = np.hstack([own[grouping.codes[firsts]] for own, grouping in zip(natural, groupings, strict=True)])
        pairs = [np.broadcast_arrays(own[:, :, None], own[:, None, :]) for own in (index, *natural)]
        for own, grouping in zip(natural, groupings, strict=True):
            pairs += [(own[i], own[j]) for i, j, _ in _lower_triangles(grouping.correlation)]
        first, second = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
        self._analysis = analyse(first, second, self.size)
        rank, self.block, self.pattern = self._analysis
        self.index = rank[index]
        self.entries = self._analysis.entries(self.index[:, :, None], self.index[:, None, :])

        ends = np.cumsum(widths).tolist()
        self.parts = [
            Part(term, slice(end - width, end), rank[own], grouping.correlation)
            for term, grouping, own, width, end in zip(terms, groupings, natural, widths, ends, strict=True)
        ]
        self.correlated = [part for part in self.parts if part.correlation]
        self.column, self.owner = np.empty(self.size, np.intp), np.full(self.size, len(self.correlated))
        for part in self.parts:
            self.column[part.effects] = np.arange(self.width)[part.columns]
        for k, part in enumerate(self.correlated):
            self.owner[part.effects] = k
        self.precision = self._precision()

    def _precision(self) -> Array:
        values = np.zeros((3, len(self.pattern.rows)))
        values[0, self.pattern.starts[:-1]] = self.owner == len(self.correlated)
        for part in self.correlated:
            for own, (i, j, entries) in zip(values, _lower_triangles(part.correlation), strict=True):
                own[self._analysis.entries(part.effects[i, 0], part.effects[j, 0])] = entries
        return values

    @cached_property
    def free(self) -> Codes:
        """The row and the column of each entry of Λ that is estimated."""
        triangles = (np.column_stack(np.tril_indices(p.effects.shape[1])) + p.columns.start for p in self.parts)
        return np.ascontiguousarray(np.vstack(list(triangles)))

    @cached_property
    def block_starts(self) -> Codes:
        return np.searchsorted(self.block, np.arange(self.block[-1] + 1))

    @cached_property
    def _partners(self) -> list[tuple[Codes, Array]]:
        """Each effect's other effects in its own group and term, and whether it has so many."""
        partners = []
        for shift in range(1, max(part.effects.shape[1] for part in self.parts)):
            other, has_one = np.arange(self.size), np.zeros(self.size)
            for part in [part for part in self.parts if part.effects.shape[1] > shift]:
                other[part.effects], has_one[part.effects] = np.roll(part.effects, shift, axis=1), 1
            partners.append((other, has_one))
        return partners

    def mix(self, matrix: Array, v: Array) -> Array:
        """A matrix such as Λ, with a row for each column, applied to each group's effects in v."""
        mixed = matrix.diagonal().take(self.column)[:, None] * v
        for other, has_one in self._partners:
            mixed += (has_one * matrix[self.column, self.column[other]])[:, None] * v[other]
        return mixed

    def by_cell(self, v: Array, z: Array | None = None) -> Array:
        """Each cell's sum of its effects in v, each times its column's value in `z`."""
        own = v[self.index]
        return own.sum(axis=1) if z is None else np.einsum("cs,cs...->c...", z, own)


def unit_layout(frame: Frame, formula: str) -> Layout:
    def build() -> Layout:
        groupings, designs = [grouping_of(frame, x) for x in terms], [frame_matrix(frame, x.terms) for x in terms]
        z = np.hstack([design.matrix for design in designs]) if any(term.terms != "1" for term in terms) else None
        return Layout(terms, groupings, [design.values.shape[1] for design in designs], frame.codes, z, frame.counts)

    terms = parse_formula(formula).random
    return frame.shared(("unit layout", terms), build)


def area_layout(frame: Frame, formula: str) -> Layout:
    """For random intercepts by groups of whole areas."""

    def build() -> Layout:
        groupings = [by_area(frame, term) for term in terms]
        return Layout(terms, groupings, [1] * len(terms), np.arange(len(frame.labels)))

    terms = parse_formula(formula).random
    return frame.shared(("area layout", terms), build)


def by_area(frame: Frame, term: RandomTerm) -> Grouping:
    """The term's grouping, with a code for each area."""
    grouping, codes = grouping_of(frame, term), np.empty(len(frame.labels), np.intp)
    codes[frame.codes] = grouping.codes
    if (differs := codes.take(frame.codes) != grouping.codes).any():
        raise InputError(
            f"An area-level model needs groups that are made of whole areas, but '{':'.join(term.columns)}' varies "
            f"inside the area '{frame.labels[frame.codes[differs.argmax()]]}'. If each period is to have an estimate, "
            "name the areas by both columns, as in area=[county,year]."
        )
    return grouping._replace(codes=codes)


def _lower_triangles(correlation: Correlation | None) -> list[tuple[Codes, Codes, Array]]:
    """The rows, columns and values of each matrix in a precision."""
    matrices = [matrix.tocoo() for matrix in correlation.precision] if correlation else []
    return [(x.row[x.row >= x.col], x.col[x.row >= x.col], x.data[x.row >= x.col]) for x in matrices]

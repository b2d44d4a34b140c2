"""The rows to which a Gaussian model is fitted, and the work on them that serves every outcome."""

from functools import cached_property

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.models.algebra import gram
from simstudy.models.gaussian.correlations import MOST_RHO
from simstudy.models.gaussian.layout import Layout
from simstudy.models.gaussian.likelihood import Coordinates, Problem
from simstudy.models.least_squares import LeastSquares, least_squares

_MOST_RATIO = 1e5  # of an effect's standard deviation to an unknown residual one


class Design:
    """A row's error has the variance σ² over its weight.

    Args:
        rows: Among the layout's.
        x: As [column, row].
        weights: By default, 1 for every row.
        variances: The errors' variances, if they are known. σ² is then their median.

    Attributes:
        known_variance: That σ², or None.
    """

    def __init__(
        self, layout: Layout, rows: Codes, x: Array, weights: Array | None = None, variances: Array | None = None
    ) -> None:
        self.layout, self.x, self.cell = layout, np.ascontiguousarray(x), layout.cell.take(rows)
        self._rows = rows
        self.known_variance = None if variances is None else float(np.sort(variances)[len(rows) // 2])
        self.weights = np.ones(len(rows)) if weights is None else weights
        if variances is not None:
            self.weights = self.known_variance / variances

    def __len__(self) -> int:
        return len(self.cell)

    @cached_property
    def z(self) -> Array:
        every = self.layout.z
        return np.ones((len(self), self.layout.width)) if every is None else every.take(self._rows, axis=0)

    @cached_property
    def index(self) -> Codes:
        """Each row's effects."""
        return self.layout.index.take(self.cell, axis=0)

    @cached_property
    def root(self) -> Array:
        return np.sqrt(self.weights)

    def totals(self, values: Array) -> Array:
        """Z' times each row of `values`, as [effect, row of values]."""
        index, size = self.index.ravel(), self.layout.size
        return np.column_stack([totals_by(index, (self.z * own[:, None]).ravel(), size) for own in values])

    def spread(self, v: Array) -> Array:
        """Z times each column of v, as [column of v, row]."""
        return np.einsum("is,isk->ki", self.z, v[self.index])

    def gram(self, weights: Array) -> Array:
        """Z' diag(weights) Z, as the values of a sparse matrix."""
        layout, (c, d) = self.layout, np.tril_indices(self.layout.width)
        products = weights[:, None] * self.z[:, c] * self.z[:, d]
        return totals_by(layout.entries[:, c, d][self.cell].ravel(), products.ravel(), len(layout.pattern.rows))

    @cached_property
    def zz(self) -> Array:
        return self.gram(self.weights)

    @cached_property
    def _xx(self) -> Array:
        return gram(self.x, np.ones(len(self)))

    def least_squares(self, y: Array) -> LeastSquares:
        """Its residuals give the same fit as y, and lose no digits to y's mean."""
        return least_squares(y, self.x, self._xx)

    @cached_property
    def coordinates(self) -> Coordinates:
        """A coordinate of 2 gives the best known group's effect about the variance of its own mean error."""
        layout, rows = self.layout, self.layout.free[:, 0]
        sizes = self._largest_squares()[rows]
        scales = 0.3 / np.sqrt(np.where(sizes > 0, sizes, 1))
        of_columns = [(layout.owner[part.effects[0]], part.term.kind) for part in layout.parts]
        owners = np.concatenate([owner for owner, _ in of_columns])[rows]
        powers = np.array([{None: 0, "sar": 1}.get(kind, 0.5) for owner, kind in of_columns for _ in owner])[rows]
        most = (1e15 if self.known_variance else _MOST_RATIO) / (1 - MOST_RHO**2) ** powers
        limits = np.append(np.arcsinh(most / scales), np.full(len(layout.correlated), np.arctanh(MOST_RHO)))
        return Coordinates(layout.free, scales, owners, powers.astype(np.float64), limits)

    def _largest_squares(self) -> Array:
        """For each column, the largest entry on the diagonal of Z'WZ."""
        if self.layout.z is None:
            cells, weights = self._cells
            return np.array([np.bincount(index[cells], weights).max() for index in self.layout.index.T])
        squares = self.weights * self.z.T**2
        return np.array([np.bincount(index, own).max() for index, own in zip(self.index.T, squares, strict=True)])

    def problem(self, y: Array, dof: float, reml: bool) -> Problem:
        """Random intercepts act on a cell's rows through their mean alone, so each cell then becomes one row."""
        cells, weights = self._cells
        if self.layout.z is not None or len(cells) == len(self):
            return self.problem_by_row(y, dof, reml)
        means, deviations = _centred(self.x, y, self.weights, self.cell, cells, weights)
        root, within = np.sqrt(weights), gram(deviations, self.weights)
        return self._problem(cells, root[None].repeat(self.layout.width, axis=0), root * means, within, dof, reml)

    def problem_by_row(self, y: Array, dof: float, reml: bool) -> Problem:
        z, xy = np.ascontiguousarray(self.root * self.z.T), self.root * np.vstack([self.x, y])
        return self._problem(self.cell, z, xy, np.zeros((len(xy), len(xy))), dof, reml)

    def _problem(self, cells: Codes, z: Array, xy: Array, within: Array, dof: float, reml: bool) -> Problem:
        layout = self.layout
        rows = layout.index.T.take(cells, axis=1), layout.entries.T.take(cells, axis=2), z, xy
        shared = layout.pattern, layout.precision, layout.owner
        return Problem(*shared, *rows, within, self.coordinates, float(dof), float(reml), 1.0)

    @cached_property
    def _cells(self) -> tuple[Codes, Array]:
        """The cells that have rows, and their weights."""
        weights = totals_by(self.cell, self.weights)
        cells = np.flatnonzero(weights)
        return cells, weights[cells]

    @cached_property
    def is_confounded(self) -> bool:
        """Whether two independent variances act on the rows alike, as when each district has one sampled village."""
        index = self.layout.index[self._cells[0]]
        codes = [index[:, x.columns.start] for x in self.layout.parts if x.term.terms == "1" and not x.correlation]
        counts = [np.count_nonzero(np.bincount(own)) for own in codes]
        if self.known_variance is None and len(self) in counts:
            return True
        return any(
            counts[j] == counts[k] == len(np.unique(codes[j] * self.layout.size + codes[k]))
            for k in range(len(codes))
            for j in range(k)
            if counts[j] == counts[k]
        )


@kernel
def _centred(x: Array, y: Array, w: Array, cell: Codes, cells: Codes, weights: Array) -> tuple[Array, Array]:
    """The means of X and y as [column, cell among `cells`], and what they leave as [column, row]."""
    p = len(x)
    means, deviations = np.empty((p + 1, len(cells))), np.empty((p + 1, len(y)))
    for j in range(p + 1):
        values, totals = x[j] if j < p else y, np.zeros(cells[-1] + 1)
        for i in range(len(y)):
            totals[np.uintp(cell[i])] += w[i] * values[i]
        for k in range(len(cells)):
            means[j, k] = totals[cells[k]] = totals[cells[k]] / weights[k]
        for i in range(len(y)):
            deviations[j, i] = values[i] - totals[np.uintp(cell[i])]
    return means, deviations

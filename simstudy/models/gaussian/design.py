"""The rows to which a Gaussian model is fitted, and the work on them that serves every outcome."""

from functools import cached_property

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.models.gaussian.correlations import MOST_RHO
from simstudy.models.gaussian.layout import Layout
from simstudy.models.gaussian.likelihood import Coordinates, Problem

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
        self.layout, self.x, self.cell = layout, x, layout.cell.take(rows)
        self.z = np.ones((len(rows), layout.width)) if layout.z is None else layout.z.take(rows, axis=0)
        self.index = layout.index.take(self.cell, axis=0)
        self.known_variance = None if variances is None else float(np.sort(variances)[len(rows) // 2])
        self.weights = np.ones(len(rows)) if weights is None else weights
        if variances is not None:
            self.weights = self.known_variance / variances
        self.root = np.sqrt(self.weights)

    def __len__(self) -> int:
        return len(self.cell)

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
    def _projection(self) -> Array:
        q, r = np.linalg.qr(self.x.T)
        return np.linalg.solve(r, q.T)

    def least_squares(self, y: Array) -> tuple[Array, Array]:
        """The coefficients and the residuals. Residuals give the same fit as y, and lose no digits to its mean."""
        beta = self._projection @ y
        return beta, y - beta @ self.x

    @cached_property
    def coordinates(self) -> Coordinates:
        """A coordinate of 2 gives the best known group's effect about the variance of its own mean error."""
        layout, rows = self.layout, self.layout.free[:, 0]
        sizes = self.totals_of_squares[rows]
        scales = 0.3 / np.sqrt(np.where(sizes > 0, sizes, 1))
        of_columns = [(layout.owner[part.effects[0]], part.term.kind) for part in layout.parts]
        owners = np.concatenate([owner for owner, _ in of_columns])[rows]
        powers = np.array([{None: 0, "sar": 1}.get(kind, 0.5) for owner, kind in of_columns for _ in owner])[rows]
        most = (1e15 if self.known_variance else _MOST_RATIO) / (1 - MOST_RHO**2) ** powers
        limits = np.append(np.arcsinh(most / scales), np.full(len(layout.correlated), np.arctanh(MOST_RHO)))
        return Coordinates(layout.free, scales, owners, powers.astype(np.float64), limits)

    @cached_property
    def totals_of_squares(self) -> Array:
        """For each column, the largest entry on the diagonal of Z'WZ."""
        squares = self.weights * self.z.T**2
        return np.array([np.bincount(index, own).max() for index, own in zip(self.index.T, squares, strict=True)])

    def problem(self, y: Array, dof: float, reml: bool) -> Problem:
        """Random intercepts act on a cell's rows through their mean alone, so each cell then becomes one row."""
        if self.layout.z is not None or self._cells is None:
            return self.problem_by_row(y, dof, reml)
        cells, place, weights, x_means, x_within = self._cells
        means = totals_by(place, self.weights * y, len(cells)) / weights
        within, root = np.vstack([x_within, self.root * (y - means.take(place))]), np.sqrt(weights)[:, None]
        z, xy = root.repeat(self.layout.width, axis=1), root * np.column_stack([x_means, means])
        return self._problem(cells, z, xy, within @ within.T, dof, reml)

    def problem_by_row(self, y: Array, dof: float, reml: bool) -> Problem:
        root, size = self.root[:, None], len(self.x) + 1
        xy = root * np.column_stack([self.x.T, y])
        return self._problem(self.cell, root * self.z, xy, np.zeros((size, size)), dof, reml)

    def _problem(self, cells: Codes, z: Array, xy: Array, within: Array, dof: float, reml: bool) -> Problem:
        layout = self.layout
        rows = layout.index.take(cells, axis=0), layout.entries.take(cells, axis=0), z, np.ascontiguousarray(xy)
        shared = layout.pattern, layout.precision, layout.owner
        return Problem(*shared, *rows, within, self.coordinates, float(dof), float(reml), 1.0)

    @cached_property
    def _cells(self) -> tuple[Codes, Codes, Array, Array, Array] | None:
        """The cells that have rows, each row's place among them, their weights, X's means, and what those leave."""
        has_rows = np.bincount(self.cell) > 0
        cells = np.flatnonzero(has_rows)
        if len(cells) == len(self):
            return None
        place = (np.cumsum(has_rows) - 1).take(self.cell)
        weights = totals_by(place, self.weights, len(cells))
        means = np.array([totals_by(place, self.weights * column, len(cells)) for column in self.x]) / weights
        return cells, place, weights, means.T, self.root * (self.x - means.take(place, axis=1))

    @cached_property
    def is_confounded(self) -> bool:
        """Whether two independent variances act on the rows alike, as when each district has one sampled village."""
        codes = [self.index[:, x.columns.start] for x in self.layout.parts if x.term.terms == "1" and not x.correlation]
        counts = [np.count_nonzero(np.bincount(own)) for own in codes]
        if self.known_variance is None and len(self) in counts:
            return True
        return any(
            counts[j] == counts[k] == len(np.unique(codes[j] * self.layout.size + codes[k]))
            for k in range(len(codes))
            for j in range(k)
            if counts[j] == counts[k]
        )

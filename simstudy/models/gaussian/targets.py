"""What a Gaussian model predicts: a sum l'β + m'u for each domain.

An MSE needs a solve for each vector m. Vectors that lie in different blocks of effects cannot disturb each other, so
they share one column of that solve. The work for nested effects then grows only in proportion to the number of areas.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.domains import Domains
from simstudy.core.frame import Frame
from simstudy.models.gaussian.layout import Layout

_VALUES_AT_ONCE = 60_000  # so that a batch of columns stays in the processor's cache


def batches(layout: Layout, count: int) -> Iterator[slice]:
    width = max(_VALUES_AT_ONCE // layout.size, 32)
    return (slice(start, min(start + width, count)) for start in range(0, count, width))


class Sharing(NamedTuple):
    """The areas, each level, and the population are *tiers*. In each tier, a cell lies in one domain."""

    domains: Domains
    column: Codes  # [tier, cell]
    domain: Codes  # [block, column]; the number of domains where a column has nothing in a block


def sharing(frame: Frame, layout: Layout) -> Sharing:
    def build() -> Sharing:
        domains, area = frame.domains, layout.cell_area
        of_levels = [domains.spans[level.name].start + level.of_area[area] for level in domains.levels]
        tiers = np.array([area, *of_levels, np.full(len(area), len(domains) - 1)])
        pieces, piece = np.unique(layout.block[layout.index[:, 0]] * len(domains) + tiers, return_inverse=True)
        block, domain = np.divmod(pieces, len(domains))
        column = np.arange(len(pieces)) - np.searchsorted(block, block)
        table = np.full((len(layout.block_starts), column.max() + 1), len(domains))
        table[block, column] = domain
        return Sharing(domains, column[piece].reshape(tiers.shape), table)

    return frame.shared(("sharing", layout), build)


@dataclass(frozen=True, eq=False)
class Targets:
    """A domain above the areas is the sum of its areas' targets, each times its share.

    Attributes:
        fixed: Each area's l.
        random: Each cell's part of its area's m, as [cell, column].
    """

    layout: Layout
    sharing: Sharing
    fixed: Array
    random: Array
    shares: Array | None = None

    def _by_area(self, v: Array) -> Array:
        """m'v for each column of v, as [column, area]."""
        by_cell = self.layout.by_cell(v, self.random)
        return np.array([totals_by(self.layout.cell_area, own, len(self.fixed)) for own in by_cell.T])

    def predict(self, beta: Array, effects: Array) -> Array:
        """For each area."""
        return self.fixed @ beta + self._by_area(effects[:, None])[0]

    def less(self, shrunk_x: Array) -> Array:
        """l − shrunk_x'm, as [coefficient, domain]."""
        return self.by_domain(self.fixed.T - self._by_area(shrunk_x))

    def of_effects(self, v: Array) -> Array:
        """m'v for each column of v, as [column, domain]."""
        return self.by_domain(self._by_area(v))

    def by_domain(self, by_area: Array) -> Array:
        domains = self.sharing.domains
        totals = domains.totals(by_area if self.shares is None else by_area * self.shares)
        totals[..., domains.areas] = by_area
        return totals

    def quadratic(self, forms: Callable[[Array], list[Array]]) -> Array:
        """Quadratic forms in each domain's m, as [form, domain].

        `forms` takes vectors m as columns. For each form it gives an array of that shape, whose rows are to be summed.
        """
        layout, (domains, column, domain) = self.layout, self.sharing
        values = np.repeat(self.random[None], len(column), axis=0)
        if self.shares is not None:
            values[1:] *= self.shares.take(layout.cell_area)[:, None]
        sums = []
        for batch in batches(layout, domain.shape[1]):
            width, (tier, cell) = batch.stop - batch.start, np.nonzero((column >= batch.start) & (column < batch.stop))
            places = layout.index[cell] * width + (column[tier, cell] - batch.start)[:, None]
            m = totals_by(places.ravel(), values[tier, cell].ravel(), layout.size * width).reshape(-1, width)
            by_block = (np.add.reduceat(terms, layout.block_starts).ravel() for terms in forms(m))
            sums.append([totals_by(domain[:, batch].ravel(), own, len(domains) + 1)[:-1] for own in by_block])
        return np.sum(sums, axis=0)

"""The design variance of estimated totals, for every area at once, in time linear in the sample's size.

Each stage adds Σ_h Σ_c a_c (z_c − z̄_h)², over its strata h and their clusters or units c, where z_c is a
total of weighted values. With the stage's probabilities p, and the product P of the earlier stages',

    fixed size:   a = P (1 − p) m / (m − 1), for the stratum's m draws with p < 1, and z̄ = Σ a z / Σ a
    Poisson:      a = P (1 − p), and z̄ = 0.

This equals the double sum over π_ij for simple random and Poisson stages, and is Hájek's approximation
otherwise. A lonely stratum, where m = 1, is taken as Poisson, which overstates its variance.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.kernels.compiler import Array, Codes
from simstudy.kernels.variance import add_stage


def _coded(labels: Any, within: Codes) -> Codes:
    """A code for each pair of a label and a group. The codes may have gaps, but not many."""
    if labels is None:
        return within
    own = np.broadcast_to(labels, within.shape)
    if own.dtype.kind not in "iu" or own.min() < 0 or own.max() > 2**31:
        own = np.unique(own, return_inverse=True)[1]
    codes = within * (int(own.max()) + 1) + own.astype(np.intp)
    return codes if codes.max() < 4 * len(codes) + 1000 else np.unique(codes, return_inverse=True)[1]


def _of_groups(groups: Codes, values: Any) -> Any:
    """Each group's value, of something that is constant within groups. It is 0 for a gap."""
    found = np.zeros(groups.max() + 1, values.dtype)
    found[groups] = values
    return found


class _Stage:
    def __init__(self, p: Array, earlier: Array, strata: Codes, clusters: Codes, fixed_size: bool, area: Codes) -> None:
        self.clusters, self.strata = clusters, _of_groups(clusters, strata)
        a = _of_groups(clusters, earlier * (1 - p))
        m = np.bincount(self.strata, a > 0)
        centred = (m > 1) & fixed_size
        self.lonely = ((m == 1) & fixed_size)[self.strata] & (a > 0)
        self.correction = np.where(centred, m / np.maximum(m - 1, 1), 1)[self.strata]
        self.a = a * self.correction
        total = np.bincount(self.strata, self.a)
        share = np.where(centred, 1 / np.where(centred, total, 1), 0)
        # A piece is an area's part of a cluster, and a cell is its part of a stratum.
        pieces = clusters if len(a) == len(area) else _without_gaps(_coded(area, clusters))
        self.piece_area = _of_groups(pieces, area)
        cluster = _of_groups(pieces, clusters)
        cells = _coded(self.piece_area, self.strata[cluster])
        self.arrays = (clusters, self.strata, self.a, total, share, pieces, cluster, self.piece_area, cells)


class DesignVariance:
    """`stages` holds each stage's probabilities, strata, clusters, and whether its size is fixed."""

    def __init__(self, stages: Sequence[tuple[Any, Any, Any, bool]], area: Codes, n_areas: int) -> None:
        self._area, self._n_areas, self._stages = area, n_areas, []
        earlier, parents = np.ones(len(area)), np.zeros(len(area), np.intp)
        for probability, given_strata, given_clusters, fixed_size in stages:
            p, strata = np.broadcast_to(probability, area.shape), _coded(given_strata, parents)
            parents = np.arange(len(area)) if given_clusters is None else _without_gaps(_coded(given_clusters, strata))
            self._stages.append(_Stage(p, earlier, strata, parents, fixed_size, area))
            earlier = earlier * p
        first = self._stages[0]
        self.lonely_strata = sum(int(stage.lonely.sum()) for stage in self._stages)
        self.degrees_of_freedom = len(first.a) - int(np.count_nonzero(np.bincount(first.strata)))

    @cached_property
    def only_lonely(self) -> Any:
        """The areas whose units all lie in lonely first-stage strata, so that nothing can be said of their variance."""
        first = self._stages[0]
        lonely = np.bincount(self._area, first.lonely[first.clusters], self._n_areas)
        return (lonely > 0) & (lonely == np.bincount(self._area, minlength=self._n_areas))

    @cached_property
    def primary_units(self) -> Array:
        """The sampled primary units, or clusters, that reach into each area."""
        return np.bincount(self._stages[0].piece_area, minlength=self._n_areas)

    @cached_property
    def one_uncertain_unit(self) -> Any:
        """The areas whose sample is one primary unit that might not have been drawn."""
        first = self._stages[0]
        return (self.primary_units == 1) & (np.bincount(self._area, first.a[first.clusters], self._n_areas) > 0)

    @cached_property
    def ratio_shortfall(self) -> Array:
        """The share of an area's variance that residuals about its own mean keep: (m − 1)/m for its m primary
        units, except as far as its strata's own m/(m − 1) makes up for that."""
        first, m = self._stages[0], np.maximum(self.primary_units, 2)
        made_up = np.bincount(self._area, first.correction[first.clusters], self._n_areas)
        return np.minimum((m - 1) / m * made_up / np.maximum(np.bincount(self._area, minlength=len(m)), 1), 1)

    @cached_property
    def area_degrees_of_freedom(self) -> Array:
        """An area's primary units, less the number of strata that lie wholly inside it, or less 1 if none does."""
        first = self._stages[0]
        strata = first.strata[first.clusters]
        owner = _of_groups(strata, self._area)
        whole = (np.bincount(strata, self._area != owner[strata]) == 0) & (np.bincount(strata) > 0)
        inside: Any = np.bincount(owner, whole, self._n_areas)
        return self.primary_units - np.maximum(inside, 1.0)

    def variances(self, own: Array, whole: Array, common: Array | None = None, loadings: Array | None = None) -> Array:
        """For each area d, that of Σ own over its units plus Σ loadings_d·common over all. Last, that of Σ whole."""
        if common is None or loadings is None:
            common, loadings = np.empty((0, len(own))), np.empty((self._n_areas, 0))
        found = np.zeros(self._n_areas + 1)
        for stage in self._stages:
            add_stage(found, own, whole, common, loadings, self._area, *stage.arrays)
        return np.maximum(found, 0)


def _without_gaps(codes: Codes) -> Codes:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]

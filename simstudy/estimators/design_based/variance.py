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

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.core.stages import Stage
from simstudy.estimators.design_based.intervals import PrimaryUnits
from simstudy.models.algebra import area_totals, dots


def described(stages: Sequence[Stage]) -> list[tuple[Any, Any, Any, bool]]:
    """The stages as `DesignVariance` takes them."""
    return [(stage.probability, stage.strata, stage.clusters, stage.fixed_size) for stage in stages]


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
    by_group = np.zeros(groups.max() + 1, values.dtype)
    by_group[groups] = values
    return by_group


class _Stage:
    def __init__(self, p: Array, earlier: Array, strata: Codes, clusters: Codes, fixed_size: bool, area: Codes) -> None:
        self.clusters = clusters
        self.strata = _of_groups(clusters, strata)
        a = self.unsampled = _of_groups(clusters, earlier * (1 - p))
        m = np.bincount(self.strata, a > 0)
        centred = (m > 1) & fixed_size
        self.lonely = ((m == 1) & fixed_size)[self.strata] & (a > 0)
        self.correction = np.where(centred, m / np.maximum(m - 1, 1), 1)[self.strata]
        self.a = a * self.correction
        total = np.bincount(self.strata, self.a)
        share = self.share = np.where(centred, 1 / np.where(centred, total, 1), 0)
        # A piece is an area's part of a cluster, and a cell is its part of a stratum.
        pieces = clusters if len(a) == len(area) else _without_gaps(_coded(area, clusters))
        self.piece_area = _of_groups(pieces, area)
        cluster = _of_groups(pieces, clusters)
        self.pieces, self.piece_cluster = pieces, cluster
        cells = _coded(self.piece_area, self.strata[cluster])
        n_cells = int(cells.max()) + 1  # a kernel that calls max is slow to load
        self.arrays = (clusters, self.strata, self.a, total, share, pieces, cluster, self.piece_area, cells, n_cells)


class DesignVariance:
    """The variances of one design.

    Args:
        stages: Each stage's probabilities, strata, clusters, and whether its size is fixed.
        area: Of each unit that is under study.
        inside: For a subpopulation, which of the design's units are in it. The others have the value 0.
    """

    ratio_correction: Array | float = 1.0  # what each area's variance is multiplied by, if its estimate is a ratio

    def __init__(
        self, stages: Sequence[tuple[Any, Any, Any, bool]], area: Codes, n_areas: int, inside: Array | None = None
    ) -> None:
        self._inside, self._studied = inside, slice(n_areas)
        if inside is not None:  # the others form a further area, whose results are left out
            area = self._padded(area, n_areas)
            n_areas = n_areas + 1
        self._area, self._n_areas, self._stages = area, n_areas, []
        earlier = np.ones(len(area))
        parents = np.zeros(len(area), np.intp)
        for probability, given_strata, given_clusters, fixed_size in stages:
            p = np.broadcast_to(probability, area.shape)
            strata = _coded(given_strata, parents)
            parents = np.arange(len(area)) if given_clusters is None else _without_gaps(_coded(given_clusters, strata))
            self._stages.append(_Stage(p, earlier, strata, parents, fixed_size, area))
            earlier = earlier * p
        first = self._stages[0]
        if inside is None:
            self.lonely_strata = sum(int(stage.lonely.sum()) for stage in self._stages)
            strata = first.strata
        else:  # as in R's survey package, only the primary units that reach into the subpopulation count
            self.lonely_strata = sum(
                int(stage.lonely[np.unique(stage.clusters[inside])].sum()) for stage in self._stages
            )
            strata = first.strata[np.unique(first.clusters[inside])]
        self.degrees_of_freedom = len(strata) - int(np.count_nonzero(np.bincount(strata)))

    def _padded(self, values: Array, filler: float) -> Array:
        """Values of the units under study, for all of the design's units."""
        if self._inside is None:
            return values
        padded = np.full((*values.shape[:-1], len(self._inside)), filler, values.dtype)
        padded[..., self._inside] = values
        return padded

    @cached_property
    def only_lonely(self) -> Any:
        """The areas whose units all lie in lonely first-stage strata, so that nothing can be said of their variance."""
        first = self._stages[0]
        lonely = np.bincount(self._area, first.lonely[first.clusters], self._n_areas)
        return ((lonely > 0) & (lonely == np.bincount(self._area, minlength=self._n_areas)))[self._studied]

    @cached_property
    def primary_units(self) -> Array:
        """The sampled primary units, or clusters, that reach into each area."""
        return np.bincount(self._stages[0].piece_area, minlength=self._n_areas)[self._studied]

    @cached_property
    def one_uncertain_unit(self) -> Any:
        """The areas whose sample is one primary unit that might not have been drawn."""
        first = self._stages[0]
        is_uncertain = np.bincount(self._area, first.a[first.clusters], self._n_areas) > 0
        return (self.primary_units == 1) & is_uncertain[self._studied]

    @cached_property
    def ratio_shortfall(self) -> Array:
        """The share of an area's variance that residuals about its own mean keep: (m − 1)/m for its m primary
        units, except as far as its strata's own m/(m − 1) makes up for that."""
        m = np.maximum(self.primary_units, 2)
        return np.minimum((m - 1) / m * self.mean_correction, 1)

    @cached_property
    def mean_correction(self) -> Array:
        """The mean of m/(m − 1) over each area's units, where m is the number of draws in the unit's stratum."""
        first = self._stages[0]
        totals = np.bincount(self._area, first.correction[first.clusters], self._n_areas)
        return (totals / np.maximum(np.bincount(self._area, minlength=self._n_areas), 1))[self._studied]

    @cached_property
    def area_degrees_of_freedom(self) -> Array:
        """An area's primary units, less the number of strata that lie wholly inside it, or less 1 if none does."""
        first = self._stages[0]
        studied = self._area < len(self.primary_units)
        strata, area = first.strata[first.clusters][studied], self._area[studied]
        owner = _of_groups(strata, area)
        whole = (np.bincount(strata, area != owner[strata]) == 0) & (np.bincount(strata) > 0)
        inside: Any = np.bincount(owner, whole, self._n_areas)
        return self.primary_units - np.maximum(inside[self._studied], 1.0)

    def by_primary_unit(self, weights: Array, residuals: Array, d: Array) -> PrimaryUnits:
        """A cluster's residual is the mean of its units', by their design weights `d`."""
        first = self._stages[0]
        studied = first.piece_area < len(self.primary_units)

        def totals(values: Array) -> Array:
            return np.bincount(first.pieces, self._padded(values, 0))[studied]

        cluster = first.piece_cluster[studied]
        means = totals(d * residuals) / totals(d)
        return PrimaryUnits(
            first.piece_area[studied], totals(weights), means, first.unsampled[cluster], first.a[cluster]
        )

    def perturbations(self, rng: np.random.Generator, count: int) -> Array:
        """Rows δ for which the variance of Σ δz is the design variance of Σ z, for any z."""
        changes = np.zeros((count, len(self._area)))
        for stage in self._stages:
            by_cluster = np.sqrt(stage.a) * rng.choice([-1.0, 1.0], (count, len(stage.a)))
            by_stratum = np.array([np.bincount(stage.strata, row) for row in by_cluster]) * stage.share
            changes += (by_cluster - stage.a * by_stratum[:, stage.strata])[:, stage.clusters]
        return changes if self._inside is None else changes[:, self._inside]

    def variances(self, own: Array, whole: Array, common: Array | None = None, loadings: Array | None = None) -> Array:
        """The variance for each area and, last, for the population.

        Area d's is that of Σ own over its units plus Σ loadings_d·common over all. The population's is that of Σ whole.
        """
        if common is None or loadings is None:
            common = np.empty((0, len(own)))
            loadings = np.empty((self._n_areas, 0))
        elif self._inside is not None:
            loadings = np.vstack([loadings, np.zeros(loadings.shape[1])])
        own = self._padded(own, 0)
        whole = self._padded(whole, 0)
        common = self._padded(common, 0)
        variances = np.zeros(self._n_areas + 1)
        for stage in self._stages:
            add_stage(variances, own, whole, common, loadings, self._area, *stage.arrays)
        np.maximum(variances, 0, out=variances)
        return variances if self._inside is None else np.delete(variances, -2)


def _without_gaps(codes: Codes) -> Codes:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


@kernel
def _deviations(z: Array, clusters: Codes, strata: Codes, a: Array, share: Array) -> Array:
    """Each cluster's total less its stratum's centre."""
    totals, centres = np.zeros(len(a)), np.zeros(len(share))
    for i in range(len(z)):
        totals[clusters[i]] += z[i]
    for c in range(len(a)):
        centres[strata[c]] += a[c] * totals[c] * share[strata[c]]
    for c in range(len(a)):
        totals[c] -= centres[strata[c]]
    return totals


@kernel
def add_stage(
    variances: Array,
    own: Array,
    whole: Array,
    common: Array,
    loadings: Array,
    area: Codes,
    clusters: Codes,
    strata: Codes,
    a: Array,
    total: Array,
    share: Array,
    pieces: Codes,
    piece_cluster: Codes,
    piece_area: Codes,
    cells: Codes,
    n_cells: int,
) -> None:
    """Add one stage's part to each area's variance, and to the population's.

    `total` is each stratum's Σa, and `share` is its inverse, or 0 if the stratum has no centre.
    """
    n_areas, deviations = len(loadings), _deviations(whole, clusters, strata, a, share)
    for c in range(len(a)):
        variances[n_areas] += a[c] * deviations[c] ** 2

    # An area's values are 0 outside it, so a stratum's other clusters all lie at the same distance from the centre.
    totals, centres, inside = np.zeros(len(cells)), np.zeros(n_cells), np.zeros(n_cells)
    done = np.zeros(n_cells, np.bool_)
    for i in range(len(own)):
        totals[pieces[i]] += own[i]
    for k in range(len(cells)):
        c = piece_cluster[k]
        centres[cells[k]] += a[c] * totals[k] * share[strata[c]]
        inside[cells[k]] += a[c]
    for k in range(len(cells)):
        c, cell = piece_cluster[k], cells[k]
        variances[piece_area[k]] += a[c] * (totals[k] - centres[cell]) ** 2
        if not done[cell]:
            variances[piece_area[k]] += max(total[strata[c]] - inside[cell], 0.0) * centres[cell] ** 2
            done[cell] = True

    product = np.empty((1, len(own)))
    for j in range(len(common)):
        deviations = _deviations(common[j], clusters, strata, a, share)
        for i in range(len(own)):
            product[0, i] = a[clusters[i]] * deviations[clusters[i]]
        between, cross = dots(loadings, dots(common, product[0])), area_totals(product, own, area, n_areas)
        for d in range(n_areas):
            variances[d] += loadings[d, j] * (2 * cross[d, 0] + between[d])

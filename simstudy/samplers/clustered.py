"""Cluster sampling in one stage or two."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import check_flag, check_integer
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.samplers.strata import (
    Allocation,
    By,
    EqualDraw,
    Strata,
    UnequalDraw,
    allocate,
    check_allocation,
    columns_of,
)


class _Plan(NamedTuple):
    draw: UnequalDraw
    order: Codes  # the population's rows, cluster by cluster
    strata: Codes  # this and the next three have an entry for each cluster
    firsts: Codes
    sizes: Codes
    taken: Codes
    every: Array | None


@dataclass(frozen=True, eq=False)
class Clustered:
    """A sample of clusters, and all of their units or a simple random sample from each.

    Args:
        cluster: The column that names the clusters. A name that occurs in two strata is two clusters.
        clusters: How many to draw. A listed `allocation` needs no such total.
        per_cluster: How many units to draw from each, at a second stage. A smaller cluster gives all it has.
        by: A column of strata.
        allocation: How the strata share the clusters: "proportional", "equal", or each stratum's number of clusters,
            which is listed as for `Stratified`.
        minimum: The fewest clusters that a computed allocation gives to a stratum. A variance needs 2.
        pps: Whether a cluster's chance is in proportion to its number of units. The first stage's variance
            is then Hájek's approximation.
    """

    cluster: str
    clusters: int | None
    per_cluster: int | None = None
    by: By = None
    allocation: Allocation = "proportional"
    minimum: int = 2
    pps: bool = False

    def __post_init__(self) -> None:
        check_allocation(self.allocation, self.clusters, self.minimum, ("proportional", "equal"), of="clusters")
        check_flag("sampler.pps", self.pps)
        if self.per_cluster is not None:
            check_integer("sampler.per_cluster", self.per_cluster, 1)

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        plan = population.planned(self, [self.cluster, *columns_of(self.by)], lambda: self._plan(population))
        drawn = np.sort(plan.draw(rng))
        within = EqualDraw(plan.firsts[drawn], plan.sizes[drawn], plan.taken[drawn])
        cluster = drawn[within.strata]
        first = plan.draw.pi[cluster]
        stages = [Stage(first, plan.strata[cluster], within.strata), Stage(within.pi)]
        rows = plan.order.take(within(rng))
        kept = stages if self.per_cluster else stages[:1]
        return population.sample(rows, first * within.pi, *kept, population_probabilities=plan.every)

    def _plan(self, population: Population) -> _Plan:
        strata = Strata.of(population, self.by)
        names, labels = columns.groups(population.table, self.cluster, "cluster")
        keys, codes, sizes = np.unique(strata.codes * len(labels) + names, return_inverse=True, return_counts=True)
        stratum = keys // len(labels)
        of_clusters = Strata(stratum, strata.labels, np.bincount(stratum))
        counts = allocate(of_clusters, self.clusters, self.allocation, self.minimum if self.by else 1, of="clusters")
        draw = UnequalDraw.of(sizes.astype(np.float64) if self.pps else np.ones(len(sizes)), stratum, counts)
        taken = np.minimum(sizes, self.per_cluster or sizes)
        is_known = population.is_auxiliary(self.cluster, *columns_of(self.by))
        every = (draw.pi * taken / sizes)[codes] if is_known else None
        return _Plan(draw, np.argsort(codes, kind="stable"), stratum, np.cumsum(sizes) - sizes, sizes, taken, every)

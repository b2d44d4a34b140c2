"""How a sample was drawn, as far as its design variance needs to know."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of sampling without replacement. Each array has an entry for every sampled unit.

    Args:
        probability: The chance that the unit, or its cluster, is drawn at this stage, given the earlier ones.
        strata: Its stratum. At a later stage, each cluster of the stage before is a stratum of its own.
        clusters: Its cluster, if this stage draws clusters. Labels may repeat across strata.
        fixed_size: False for Poisson sampling, in which each is drawn independently.
    """

    probability: ArrayLike
    strata: ArrayLike | None = None
    clusters: ArrayLike | None = None
    fixed_size: bool = True

    def arrays(self) -> list[Any]:
        return [self.probability, self.strata, self.clusters]

    def take(self, units: Any) -> "Stage":
        probability, strata, clusters = (x if np.ndim(x) == 0 else np.asarray(x)[units] for x in self.arrays())
        return Stage(probability, strata, clusters, self.fixed_size)


class WholeDesign(NamedTuple):
    """The design of a sample of which only a part is under study. The other units still count in its variances."""

    stages: tuple[Stage, ...]
    inside: Any  # true for each unit that is under study


class Response(NamedTuple):
    """Who was asked, and who responded. Each array has an entry for every unit that was asked."""

    stages: tuple[Stage, ...]  # the design that drew them
    pi: Any  # their inclusion probabilities in that design
    responds: Any
    classes: Any  # the class within which the response rate is computed, counted from 0
    is_adjusted: bool  # whether the respondents' weights were divided by that rate

"""Design-based estimates for the levels above the areas.

A design variance needs only to know which category each sampled unit is in. So a level gets the same calculation as
the areas do, with the same weights, on a copy of the sample whose areas are that level's categories.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.domains import Level
from simstudy.core.estimate import Estimate, LevelsOf
from simstudy.core.sample import Sample, at_level

AddUp: TypeAlias = Callable[[Array], Array]  # from totals with a row for each area to a row for each category


def at_every_level(sample: Sample, estimate_on: Callable[[Sample, AddUp], Estimate]) -> Estimate:
    """`estimate_on` gets a sample that has no levels, so its arrays by domain end with the population alone."""
    frame = sample.frame
    if not frame.domains.levels:
        return estimate_on(sample, np.asarray)
    estimate = estimate_on(areas_alone(sample), np.asarray)
    levels = {level.name: estimate_on(at_level(sample, level), level.totals) for level in frame.domains.levels}
    estimate.levels = LevelsOf(levels, estimate.areas)
    return estimate


def areas_alone(sample: Sample) -> Sample:
    """The sample without its levels."""
    frame = sample.frame
    return at_level(sample, Level(frame.area, frame.labels, np.arange(len(frame.labels))))

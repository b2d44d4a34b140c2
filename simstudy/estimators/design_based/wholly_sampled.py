"""Areas in which every unit is sampled, so that their true values are known."""

from dataclasses import replace

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.estimate import Estimate
from simstudy.core.persons import is_wholly_sampled
from simstudy.core.sample import Sample
from simstudy.core.target import Target


def known_values(sample: Sample, target: Target) -> Array:
    """The true value of each wholly sampled area, and NaN for the others."""
    values = np.full(len(sample.counts), np.nan)
    if len(areas := np.flatnonzero(is_wholly_sampled(sample))):
        y, persons = sample.y(target), sample.persons
        if target.is_mean:
            totals, sizes = (totals_by(sample.codes, x, len(values))[areas] for x in (persons * y, persons))
            values[areas] = totals / sizes
        else:
            values[areas] = [target.value(y[sample.codes == d], persons[sample.codes == d]) for d in areas]
    return values


def taken_with_certainty(sample: Sample) -> Array:
    """True for each area whose sampled units would be in every sample, and so add nothing to a design variance."""

    def build() -> Array:
        uncertain = totals_by(sample.codes, 1.0 * (sample.pi < 1), len(sample.counts))
        return (uncertain == 0) & (sample.counts > 0)

    return sample.structure.shared("taken with certainty", build)


def with_known_values(estimate: Estimate, sample: Sample, target: Target) -> Estimate:
    """An area that is taken whole and with certainty has a design variance of 0, so its estimate must be exact.

    Weights other than the design's would make it wrong. It therefore gets its true value.
    """
    certain = taken_with_certainty(sample)
    if not certain.any():
        return estimate
    known = known_values(sample, target)
    is_known = certain & ~np.isnan(known)

    def exact(values: object, replacement: Array | float) -> Array:
        return np.where(is_known, replacement, np.asarray(values))

    assert estimate.interval is not None
    interval = exact(estimate.interval[0], known), exact(estimate.interval[1], known)
    return replace(estimate, areas=exact(estimate.areas, known), mse=exact(estimate.mse, 0.0), interval=interval)

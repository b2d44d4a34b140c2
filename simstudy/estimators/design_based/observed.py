"""The direct estimator on a sample that already consists of direct estimates."""

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.sample import Sample
from simstudy.core.target import Target


def sample_by_area(sample: Sample, target: Target) -> tuple[Array, Array]:
    """Each area's direct estimate and its variance, which are NaN for an area that has none."""
    y, psi = np.full((2, len(sample.counts)), np.nan)
    y[sample.codes], psi[sample.codes] = sample.y(target), sample.direct_variances
    return y, psi


def as_observed(sample: Sample, target: Target) -> Estimate:
    """The areas' errors are independent, so a larger domain's variance is a weighted sum of theirs."""
    frame, (y, psi) = sample.frame, sample_by_area(sample, target)
    variances = frame.domains.totals(psi * frame.sizes**2) / frame.domain_sizes**2
    return from_domains(frame, frame.domains.means(y, frame.sizes), variances)

"""You and Rao's (2002) survey-weighted coefficients and shrinkage, at given variances, for a random intercept."""

from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.sample import Sample
from simstudy.models.algebra import area_totals


class Components(NamedTuple):
    """The variances σ_v² of the areas and σ² of the units."""

    between: float
    within: float


class PseudoEblup(NamedTuple):
    """The parts that depend on no outcome but through the variances."""

    shares: Array  # u: the weights, normalised within each area
    effective: Array  # each area's effective sample size 1 / Σu², or 0
    gamma: Array
    shrunk_x: Array  # γ times each area's weighted mean of x
    operator: Array  # β̂ = operator @ y


def shrinkage(variances: Components, effective: Array) -> Array:
    """γ = σ_v² / (σ_v² + σ² Σu²). It is 0 for an area with no sample."""
    signal = variances.between * effective
    return signal / np.where(signal > 0, signal + variances.within, 1)


def pseudo_eblup(sample: Sample, x: Array, w: Array, variances: Components, normalise: bool = False) -> PseudoEblup:
    """β̂ solves Σ a (x − γx̄_w)(y − x'β) = 0, where a is w, or with `normalise` it is u."""
    codes, n_areas = sample.codes, len(sample.counts)
    u = w / totals_by(codes, w)[codes]
    squares = totals_by(codes, u**2, n_areas)
    effective = 1 / np.where(squares > 0, squares, np.inf)
    gamma = shrinkage(variances, effective)
    shrunk_x = gamma[:, None] * area_totals(x, u, codes, n_areas)
    z = (u if normalise else w) * (x - shrunk_x.T.take(codes, axis=1))
    return PseudoEblup(u, effective, gamma, shrunk_x, np.linalg.inv(z @ x.T) @ z)

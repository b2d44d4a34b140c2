"""The linear mixed model with a weight for each unit, which counts as that many copies of it in its area."""

from dataclasses import replace

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.algebra import dots
from simstudy.models.linear_mixed.model import (
    AreaSums,
    Gls,
    MixedFit,
    canonical,
    fit_mixed,
    sample_model,
    solve_effects,
)


def fit_weighted(x: Array, z: Array, area: Codes, n_areas: int, parts: tuple[int, ...], y: Array, w: Array) -> MixedFit:
    """A Gaussian density to the power w is that of √w y, up to a factor that the sum of the weights settles."""
    root = np.sqrt(w)
    sums = AreaSums.of(x * root, z * root, area, n_areas, parts)
    return fit_mixed(sums, y * root, reml=False, total_weight=float(w.sum()))


def pseudo_likelihood_fit(sample: Sample, target: Target, formula: str) -> MixedFit:
    """The design-weighted fit's variances, with the unweighted β and effects at those variances."""

    def fit() -> MixedFit:
        sums, y = sample_model(sample, formula).sums, sample.y(target)
        weighted = fit_weighted(sums.x, sums.z, sums.area, len(sums.zz), sums.parts, y, 1 / sample.pi)
        gls = Gls.of(sums, weighted.gls.factor)
        beta, effects = solve_effects(dots(sums.x, y), sums.z_totals(y), sums.zx, gls.omega, gls.information)
        return replace(weighted, gls=gls, beta=beta, effects=effects)

    return sample.shared((canonical(formula), target.variable, "PL"), fit)

"""Variances from a pseudo-likelihood, in which a unit counts as many times as its design weight."""

from dataclasses import replace

from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.algebra import dots
from simstudy.models.linear_mixed.model import (
    Gls,
    MixedFit,
    canonical,
    fit_weighted,
    sample_model,
    solve_effects,
)


def pseudo_likelihood_fit(sample: Sample, target: Target, formula: str) -> MixedFit:
    """The design-weighted fit's variances, with the unweighted β and effects at those variances."""

    def fit() -> MixedFit:
        sums, y = sample_model(sample, formula).sums, sample.y(target)
        weighted = fit_weighted(sums.x, sums.z, sums.area, len(sums.zz), sums.parts, y, 1 / sample.pi)
        gls = Gls.of(sums, weighted.gls.factor)
        beta, effects = solve_effects(dots(sums.x, y), sums.z_totals(y), sums.zx, gls.omega, gls.information)
        return replace(weighted, gls=gls, beta=beta, effects=effects)

    return sample.shared((canonical(formula), target.variable, "PL"), fit)

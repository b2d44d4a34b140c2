"""95% intervals for design-based estimates in small areas, where the estimate ± t √MSE covers too seldom.

They leave the MSE as it is. `textbook.intervals` has the formulas.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.estimate import NORMAL_95
from simstudy.core.sample import Sample
from simstudy.core.target import Target

Ends: TypeAlias = tuple[Array, Array]

RATE_INTERVALS = ("wilson", "korn_graubard", "t")
LARGEST_SKEW = 0.5  # of an area's mean. The expansion below is not to be trusted beyond it.
# The Cornish-Fisher expansion of a studentised mean's quantiles, in the skewness of that mean.
_SHIFT = (2 * NORMAL_95**2 + 1) / 6
_WIDENING = 5 * NORMAL_95 * (4 * NORMAL_95**2 - 1) / 72
_AS_GOOD_AS_A_CENSUS = 1e8  # an effective sample size


def t_95(degrees_of_freedom: Array | float) -> Array:
    """Fewer than one degree of freedom count as one."""
    from scipy.special import stdtrit

    return stdtrit(np.maximum(degrees_of_freedom, 1), 0.975)


def is_rate(sample: Sample, target: Target) -> bool:
    """Whether the mean lies within 0 and 1. A poverty gap does, unless an outcome is negative."""
    y = sample.y(target)
    return target.is_mean and bool(
        y.max() <= 1 if target.estimand in ("poverty_gap", "poverty_severity") else not (y * (1 - y)).any()
    )


class PrimaryUnits(NamedTuple):
    """The sampled units, or clusters, of the first stage. A cluster that spans areas is listed for each."""

    area: Codes
    weights: Array  # the total of its units' weights
    residuals: Array  # the mean of its units' residuals
    unsampled: Array  # 1 − its probability
    factors: Array  # what its squared deviation is multiplied by in the design variance

    def sums(self, values: Array, n_areas: int) -> Array:
        return totals_by(self.area, values, n_areas)


class Spread(NamedTuple):
    """Of the primary units' residuals, taken without their weights."""

    means: Array  # by area
    variances: Array  # by area
    skewness: float  # within areas, pooled over them


def spread_of(units: PrimaryUnits, n_areas: int) -> Spread:
    counts = np.bincount(units.area, minlength=n_areas)
    means = units.sums(units.residuals, n_areas) / np.maximum(counts, 1)
    deviations = units.residuals - means[units.area]
    squares = deviations**2
    skewness = (squares @ deviations) * len(squares) ** 0.5 / squares.sum() ** 1.5 if squares.sum() > 1e-200 else 0.0
    return Spread(means, units.sums(squares, n_areas) / np.maximum(counts - 1, 1), skewness)


def missed_by_ratio(units: PrimaryUnits, spread: Spread) -> Array:
    """The variance of an area's weighted total that is lost by taking residuals about its own weighted mean.

    A unit with a large weight pulls that mean to itself, and so hides its own error.
    """
    n_areas = len(spread.means)
    totals = units.sums(units.weights, n_areas)
    shares = units.weights / np.where(totals == 0, np.inf, totals)[units.area]
    kept = 1 - 2 * shares + units.sums(shares**2, n_areas)[units.area]
    return spread.variances * units.sums(units.weights**2 * (units.unsampled - units.factors * kept), n_areas)


def missed_by_total(units: PrimaryUnits, spread: Spread, sizes: Array, variance_of_size: Array) -> Array:
    """The squared error that comes of weights that do not sum to the area's size, beyond what the variance allows."""
    gaps = units.sums(units.weights, len(sizes)) - sizes
    return spread.means**2 * (gaps**2 - variance_of_size)


def skewed_t_interval(estimates: Array, variances: Array, t: Array, skewness: Array) -> Ends:
    """It leans the way that the estimate's `skewness` does. With none, it is the estimate ± t √variance."""
    error = np.sqrt(variances)
    skew = np.clip(skewness, -LARGEST_SKEW, LARGEST_SKEW)
    centre = estimates + _SHIFT * skew * error
    half = (t + _WIDENING * skew**2) * error
    return centre - half, centre + half


def rate_interval(kind: str, rates: Array, effective: Array, t: Array, n: Array) -> Ends:
    """Wilson's or Korn and Graubard's, as R's survey package has them, for these `effective` sample sizes."""
    rates = np.clip(rates, 0, 1)
    size = np.clip(effective, 1e-30, 1e30)
    pull = t**2 / size
    centre = (rates + pull / 2) / (1 + pull)
    half = np.sqrt(pull * rates * (1 - rates) + pull**2 / 4) / (1 + pull)
    lower, upper = centre - half, centre + half
    if kind != "wilson":
        from scipy.special import betaincinv

        # In a census the two intervals both shrink to the rate, and older SciPy's beta quantiles fail.
        size = np.minimum(size * (t_95(n - 1) / t) ** 2, _AS_GOOD_AS_A_CENSUS)
        cases, is_census = size * rates, size == _AS_GOOD_AS_A_CENSUS
        lower = np.where(is_census, lower, betaincinv(np.maximum(cases, 1e-300), size - cases + 1, 0.025))
        upper = np.where(is_census, upper, betaincinv(cases + 1, np.maximum(size - cases, 1e-300), 0.975))
    return np.clip(lower, 0, rates), np.clip(upper, rates, 1)

"""A quantile, an index of inequality or a user's function of each area's weighted sample, with its design variance.

Negative weights are set to 0, since a distribution function must not fall. The formulas are in `textbook.inequality`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, rows_by_group
from simstudy.core.errors import EstimationError
from simstudy.core.estimands import statistic_named
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.persons import is_wholly_sampled
from simstudy.core.ranges import is_zero_mse
from simstudy.core.sample import Sample
from simstudy.core.statistics import Quantile, fifths_with_split_units, gini, in_order
from simstudy.core.target import Target, values_by_domain
from simstudy.estimators.design_based.base import DesignBased, critical_values, design_variance, ratio_has_no_variance
from simstudy.estimators.design_based.levels import at_every_level
from simstudy.estimators.design_based.wholly_sampled import taken_with_certainty, with_known_values
from simstudy.estimators.unpredictable import without_uncalibrated
from simstudy.weights.result import Weights

REPLICATE_WEIGHTS = 200  # sets of them, for a user's function
_NEGATIVE_WEIGHTS = "Its negative weights were set to 0, as a target that is not a mean needs."
_HEAP = (
    "Many sampled values are equal at the 20% or the 80% quantile, as after rounding or top-coding. The quintile share "
    "counts all of them as below that quantile, and so is too low. Only where it would fall below 1 are they split."
)


class _Weighted(NamedTuple):
    """A sample's outcomes with their weights, none of them negative."""

    sample: Sample
    y: Array
    weights: Weights
    rows: list[Codes]  # the units of each area and, last, all units

    def places(self) -> list[Codes]:
        """`rows` without the units of weight 0."""
        return [rows[self.weights.values[rows] > 0] for rows in self.rows]


class _Uncertainty(NamedTuple):
    """For the areas and, last, for the population."""

    mse: Array
    lower: Array
    upper: Array


def weighted_statistic(sample: Sample, target: Target, weights: Weights, options: DesignBased) -> Estimate:
    if not len(sample):
        raise EstimationError("The sample has no units.")
    estimate = at_every_level(sample, lambda own, _: _statistic(own, target, weights, options))
    return without_uncalibrated(estimate, sample)


def _statistic(sample: Sample, target: Target, weights: Weights, options: DesignBased) -> Estimate:
    negative = int(np.count_nonzero(weights.values < 0))
    by_area = sample.structure.shared("rows by area", lambda: rows_by_group(sample.codes, len(sample.counts)))
    kept = replace(weights, values=np.maximum(weights.values, 0))
    data = _Weighted(sample, sample.y(target), kept, [*by_area, np.arange(len(sample))])
    values = values_by_domain(target, data.y, data.weights.values, data.rows)
    estimate = from_domains(
        sample.frame,
        values,
        weights=data.weights.values,
        diagnostics={**weights.diagnostics, "negative_weights": negative},
        notes=[_NEGATIVE_WEIGHTS] if negative else [],
    )
    if target.estimand == "quintile_share" and _has_heap_at_a_cut(data):
        estimate.notes = [*estimate.notes, _HEAP]
    if not sample.has_weights:
        return estimate
    if isinstance(statistic := statistic_named(target.estimand), Quantile):
        estimate.notes = [*estimate.notes, *_too_few_for_an_interval(sample, statistic.share)]
    mse, lower, upper = np.where(_has_no_variance(sample), np.nan, _uncertainty(data, target, values, options))
    counted = {**estimate.diagnostics, "lonely_strata": design_variance(sample).lonely_strata}
    estimate = from_domains(
        sample.frame, values, mse, (lower, upper), weights=estimate.weights, diagnostics=counted, notes=estimate.notes
    )
    return with_known_values(estimate, sample, target)


def _too_few_for_an_interval(sample: Sample, share: float) -> list[str]:
    """An interval never reaches beyond the sampled values, and a few of those often lie all on one side."""
    n = sample.counts[(sample.counts > 1) & ~is_wholly_sampled(sample)]
    best_coverage = 1 - share**n - (1 - share) ** n
    if not (too_few := best_coverage < 0.9).any():
        return []
    return [
        f"In {too_few.sum():,} of the areas, the sample is too small for a 95% interval of this quantile. Even the "
        f"whole range of {n.min()} values holds it only {best_coverage.min():.0%} of the time. "
        "The MSEs there are also too low."
    ]


def _has_heap_at_a_cut(data: _Weighted) -> bool:
    """Whether equal values at a quintile put over a twentieth of the sample on the wrong side of it."""
    ordered, w = in_order(data.y, data.weights.values)
    for share in (0.2, 0.8):
        cut = Quantile(share)(ordered, w)
        if np.count_nonzero(ordered == cut) > 1 and np.average(ordered <= cut, weights=w) > share + 0.05:
            return True
    return False


def _has_no_variance(sample: Sample) -> Array:
    design = design_variance(sample)
    areas = design.only_lonely | ratio_has_no_variance(sample)
    return np.append(areas, bool(design.lonely_strata and not design.degrees_of_freedom))


def _uncertainty(data: _Weighted, target: Target, values: Array, options: DesignBased) -> _Uncertainty:
    t = critical_values(data.sample, options.degrees_of_freedom)
    statistic = statistic_named(target.estimand)
    if isinstance(statistic, Quantile):
        return _woodruff(data, values, t, options)
    if statistic is None:
        mse = _resampled_variances(data, target, values)
    else:
        mse = _linearised_variances(data, values, _gini_influence if statistic is gini else _share_influence, options)
    # No small change of the weights moves a statistic of equal values, or a fifth that lies within one unit.
    certain = taken_with_certainty(data.sample)
    is_false = is_zero_mse(mse, values) & data.sample.frame.domains.any(~certain)
    mse[np.isnan(values) | is_false] = np.nan
    return _Uncertainty(mse, values - t * np.sqrt(mse), values + t * np.sqrt(mse))


def _linearised_variances(
    data: _Weighted, values: Array, influence: Callable[[Array, Array, float], Array], options: DesignBased
) -> Array:
    """`influence(y, weights, value)` is how a place's value changes with each of its units' weights."""
    own, whole = np.zeros((2, len(data.y)))
    for place, rows in enumerate(data.places()):
        if not np.isnan(values[place]):
            changes = whole if place == len(values) - 1 else own
            changes[rows] = influence(data.y[rows], data.weights.values[rows], values[place])
    linear = options.linearised(data.sample, data.weights, own, whole, np.ones(len(values)))
    design = design_variance(data.sample)
    variances = design.variances(linear.weights * linear.residuals, linear.whole, linear.common, linear.loadings)
    variances[:-1] *= design.ratio_correction
    return variances


def _gini_influence(y: Array, w: Array, value: float) -> Array:
    order = np.argsort(y)
    weight_below, total_below = np.empty((2, len(y)))
    weight_below[order], total_below[order] = np.cumsum(w[order]), np.cumsum((w * y)[order])
    size, total = w.sum(), w @ y
    distances = 2 * (weight_below * y - total_below) + total - size * y  # Σ_j w_j |y − y_j|
    return (distances - value * (total + size * y)) / (size * total)


def _share_influence(y: Array, w: Array, value: float) -> Array:
    """Langel and Tillé's (2011), which needs no estimate of a density."""

    def of_partial_total(share: float) -> tuple[Array, float]:
        quantile = Quantile(share)(*in_order(y, w))
        return share * quantile - np.maximum(quantile - y, 0), w @ (y * (y <= quantile))

    of_bottom, bottom = of_partial_total(0.2)
    of_all_but_top, all_but_top = of_partial_total(0.8)
    if 0 < bottom > w @ y - all_but_top:  # the units at the cuts were split
        bottom = fifths_with_split_units(*in_order(y, w))[0]
    changes = (y - of_all_but_top - value * of_bottom) / bottom
    return changes - np.average(changes, weights=w)  # the ratio does not change with the weights' scale


def _woodruff(data: _Weighted, quantiles: Array, t: Array, options: DesignBased) -> _Uncertainty:
    """An interval for the share of units up to the quantile, mapped back through the distribution function.

    Where values are heaped, the quantile's share lies anywhere among its ties, so the interval reaches from the first.
    """

    def share_influence(y: Array, w: Array, quantile: float) -> Array:
        return ((y <= quantile) - np.average(y <= quantile, weights=w)) / w.sum()

    errors = np.sqrt(_linearised_variances(data, quantiles, share_influence, options))
    found = np.full((3, len(quantiles)), np.nan)
    for place, rows in enumerate(data.places()):
        if not len(rows):
            continue
        ordered, w = in_order(data.y[rows], data.weights.values[rows])
        share, reach = np.average(ordered <= quantiles[place], weights=w), t[place] * errors[place]
        ties = w[ordered == quantiles[place]]
        later_ties = (ties.sum() - ties.mean()) / w.sum() if len(ties) else 0
        low, high = max(share - later_ties - reach, 0), min(share + reach, 1)
        if reach > 1e-12:
            lower, upper = Quantile(low)(ordered, w), Quantile(high)(ordered, w)
            found[:, place] = (errors[place] * (upper - lower) / (high - low)) ** 2, lower, upper
        elif (data.sample.pi[rows] == 1).all():
            found[:, place] = 0, quantiles[place], quantiles[place]
    return _Uncertainty(*found)


def _resampled_variances(data: _Weighted, target: Target, values: Array) -> Array:
    """A generalised bootstrap: random changes to the weights that give any total its design variance.

    The changes keep the calibrated totals, and are scaled down, as in Fay's method, so that no weight turns negative.
    """
    w, design = data.weights.values, design_variance(data.sample)
    changes = w * design.perturbations(data.sample.rng, REPLICATE_WEIGHTS)
    for part in data.weights.constraints:
        for change in changes:
            change[part.rows] -= part.a * (part.coefficients(change[part.rows] / part.a) @ part.x)
    relative = np.abs(changes[:, w > 0] / w[w > 0])
    scale = 0.5 / max(float(np.quantile(relative, 0.99)), 1)
    replicates = [values_by_domain(target, data.y, np.maximum(w + scale * x, 0), data.rows) for x in changes]
    return (((np.array(replicates) - values) / scale) ** 2).mean(axis=0)

"""What the design-based estimators share: a design variance and an interval, from linearised values.

The methods here take a sample that has no levels, so `[:-1]` of an array by domain is the areas. See `levels.py`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import check_choice, check_flag
from simstudy.core.estimate import NORMAL_95, Estimate, from_domains
from simstudy.core.persons import is_wholly_sampled
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based import intervals
from simstudy.estimators.design_based.intervals import RATE_INTERVALS, Ends, t_95
from simstudy.estimators.design_based.levels import AddUp, at_every_level
from simstudy.estimators.design_based.response_variance import ResponseVariance
from simstudy.estimators.design_based.variance import DesignVariance, described
from simstudy.estimators.design_based.wholly_sampled import taken_with_certainty
from simstudy.models.algebra import area_totals, solve_rows
from simstudy.weights.result import Weights


class Linearised(NamedTuple):
    """Area d's error is about (Σ weights × residuals over its units + Σ common·loadings_d over all units) / divisors_d.

    The population's is Σ whole / its own divisor.
    """

    weights: Array
    residuals: Array
    whole: Array
    divisors: Array  # by domain
    common: Array | None = None  # [column, unit]
    loadings: Array | None = None


def design_variance(sample: Sample) -> DesignVariance:
    def build() -> DesignVariance:
        stages, inside = sample.whole_design or (sample.stages, None)
        if sample.response is not None:
            return ResponseVariance(stages, sample.codes, len(sample.counts), inside, sample.response)
        return DesignVariance(described(stages), sample.codes, len(sample.counts), inside)

    return sample.structure.shared("design variance", build)


def ratio_has_no_variance(sample: Sample) -> Array:
    """True for the areas whose sample cannot show how a ratio or a quantile varies, unless it is the whole area.

    The residuals of a single unit or cluster sum to 0, and units that are taken with certainty count for nothing.
    """

    def build() -> Array:
        is_single = (sample.counts == 1) | design_variance(sample).one_uncertain_unit
        return (is_single | taken_with_certainty(sample)) & ~is_wholly_sampled(sample)

    return sample.structure.shared("ratio has no variance", build)


@dataclass(frozen=True, kw_only=True)
class DesignBased:
    """Options of the variance and the interval.

    Args:
        g_weights: Whether residuals are multiplied by the final weights, as in R's survey package, or by the
            design weights alone.
        degrees_of_freedom: Of an area's interval. "corrected" takes the area's own, and corrects the interval for a
            small, unevenly weighted or skewed sample. The other two give the plain estimate ± t √MSE: "area" with the
            area's own, and "design" with the whole sample's primary units less its strata.
        rate_interval: For a poverty gap, and for values that are all 0 or 1: "wilson" or "korn_graubard", on the
            effective sample size, or "t" for the same interval as other values get.
    """

    g_weights: bool = True
    degrees_of_freedom: str = "corrected"
    rate_interval: str = "wilson"

    _is_ratio: ClassVar[bool] = False  # whether an area's residuals are about its own estimate

    def __post_init__(self) -> None:
        check_flag("g_weights", self.g_weights)
        check_choice("degrees_of_freedom", self.degrees_of_freedom, ("corrected", "area", "design"))
        check_choice("rate_interval", self.rate_interval, RATE_INTERVALS)

    def linearised(self, sample: Sample, weights: Weights, own: Array, whole: Array, divisors: Array) -> Linearised:
        """Values that the weights were not calibrated on vary only by what the calibration leaves of them."""
        w = weights.values if self.g_weights or not weights.constraints else sample.d
        own = own.copy()
        whole = whole.copy()
        common = None
        loadings = None
        for part in weights.constraints:
            whole[part.rows] -= part.coefficients(whole[part.rows]) @ part.x
            if isinstance(part.rows, slice):
                products = area_totals(part.x, part.a * own, sample.codes, len(sample.counts))
                common = part.x * w
                loadings = -solve_rows(part.root, products)
            else:
                own[part.rows] -= part.coefficients(own[part.rows]) @ part.x
        return Linearised(w, own, w * whole, divisors, common, loadings)

    def _estimate(
        self,
        sample: Sample,
        target: Target,
        means: Array,
        linear: Linearised,
        no_mse: Any,
        weights: Array | None,
        diagnostics: Mapping[str, float],
    ) -> Estimate:
        """`no_mse` marks the areas whose variance has no estimate."""
        design = design_variance(sample)
        mse = design.variances(linear.weights * linear.residuals, linear.whole, linear.common, linear.loadings)
        mse /= _squared(linear.divisors)
        of_areas = mse[:-1]
        if self._is_ratio:
            of_areas *= design.ratio_correction
        of_areas[no_mse | design.only_lonely | np.isnan(means[:-1])] = np.nan
        if design.lonely_strata and not design.degrees_of_freedom:
            mse[-1] = np.nan
        counted = {**diagnostics, "lonely_strata": design.lonely_strata}
        if weights is not None:
            counted["negative_weights"] = int(np.count_nonzero(weights < 0))
        ends, t = self._interval(sample, target, means, mse, linear), float(critical_values(sample, "design")[-1])
        estimate = from_domains(sample.frame, means, mse, ends, critical_value=t, weights=weights, diagnostics=counted)
        if np.isnan(mse[-1]):
            estimate.population_mse = None
        return estimate

    def _assisted(
        self,
        sample: Sample,
        target: Target,
        totals: Array,
        w: Array,
        residuals: Array,
        diagnostics: Mapping[str, float],
    ) -> Estimate:
        """The areas' `totals` of a model's fitted values, plus their weighted residuals, which alone vary."""

        def estimate_on(own: Sample, add_up: AddUp) -> Estimate:
            means = own.frame.domain_means(add_up(totals) + totals_by(own.codes, w * residuals, len(own.counts)))
            linear = Linearised(w, residuals, w * residuals, own.frame.domain_sizes)
            return self._estimate(own, target, means, linear, own.counts == 0, None, diagnostics)

        return at_every_level(sample, estimate_on)

    def _interval(self, sample: Sample, target: Target, means: Array, mse: Array, linear: Linearised) -> Ends:
        t = critical_values(sample, self.degrees_of_freedom)
        missed, skewness = np.zeros((2, len(t)))
        is_rate = self.rate_interval != "t" and intervals.is_rate(sample, target)
        if target.estimand == "total" and not sample.frame.has_sizes:  # a total is then no known multiple of a rate
            is_rate = False
        # A ratio's interval for a rate is that of R's survey package, which has no correction.
        if self.degrees_of_freedom == "corrected" and not (is_rate and self._is_ratio):
            missed[:-1], skewness[:-1] = self._corrections(sample, linear, t[:-1])
        variances = mse + np.maximum(missed, 0)
        if not is_rate:
            return intervals.skewed_t_interval(means, variances, t, skewness)
        effective = _effective_sizes(sample, sample.y(target), means, variances)
        n = sample.frame.domains.totals(sample.counts)
        return intervals.rate_interval(self.rate_interval, means, effective, t, n)

    def _corrections(self, sample: Sample, linear: Linearised, t: Array) -> tuple[Array, Array]:
        """For each area's estimate: the variance that its MSE misses, and its skewness."""
        design, divisors, w = design_variance(sample), linear.divisors[:-1], linear.weights
        units = design.by_primary_unit(w, linear.residuals, sample.d)
        spread = intervals.spread_of(units, len(divisors))
        if self._is_ratio:
            missed = intervals.missed_by_ratio(units, spread)
        else:
            missed = intervals.missed_by_total(units, spread, divisors, design.variances(w, w)[:-1])
            missed *= (NORMAL_95 / t) ** 2  # it is a bias, which needs no allowance for few degrees of freedom
        cubes, squares = (units.sums(units.weights**power, len(divisors)) for power in (3, 2))
        return missed / _squared(divisors), spread.skewness * cubes / np.where(squares > 0, squares, 1) ** 1.5


def _squared(divisors: Array) -> Array:
    return np.where(divisors == 0, np.nan, divisors) ** 2


def critical_values(sample: Sample, degrees_of_freedom: str) -> Array:
    def build() -> Array:
        design = design_variance(sample)
        dof = np.full(len(sample.counts) + 1, float(design.degrees_of_freedom))
        if by_area:
            dof[:-1] = design.area_degrees_of_freedom
        return t_95(dof)

    by_area = degrees_of_freedom != "design"
    return sample.structure.shared(("critical values", by_area), build)


def _effective_sizes(sample: Sample, y: Array, rates: Array, variances: Array) -> Array:
    """p(1 − p) over the variance, or 1/4 over it for an estimate that is not between 0 and 1.

    For such an estimate, and where the sampled values are all 0 or all 1, it is at most Kish's, from the weights.
    """

    def totals(values: Array) -> Array:
        return sample.frame.domains.totals(totals_by(sample.codes, values, len(sample.counts)))

    cases, n = totals(y), totals(np.ones(len(y)))
    with np.errstate(divide="ignore", invalid="ignore"):
        kish = np.where(n > 0, totals(sample.d) ** 2 / totals(sample.d**2 * (1 - sample.pi)), 0)
        is_inside = (rates > 1e-12) & (rates < 1 - 1e-12) & (variances > 1e-24)
        own = np.where(is_inside, rates * (1 - rates), 0.25) / np.where(variances > 1e-24, variances, 0)
    effective = np.where(is_inside & (cases > 0) & (cases < n), own, np.minimum(own, kish))
    return np.where(np.isnan(variances), np.nan, effective)

"""What the design-based estimators share: a design variance and an interval, from linearised values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import check_choice, check_flag
from simstudy.core.estimate import NORMAL_95, Estimate
from simstudy.core.persons import is_wholly_sampled
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based import intervals
from simstudy.estimators.design_based.intervals import RATE_INTERVALS, Ends, t_95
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
    divisors: AreasAndPopulation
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

    def linearised(
        self, sample: Sample, weights: Weights, own: Array, whole: Array, divisors: AreasAndPopulation
    ) -> Linearised:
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
        means: AreasAndPopulation,
        linear: Linearised,
        no_mse: Any,
        weights: Array | None,
        diagnostics: Mapping[str, float],
    ) -> Estimate:
        """`no_mse` marks the areas whose variance has no estimate."""
        design = design_variance(sample)
        mse = design.variances(linear.weights * linear.residuals, linear.whole, linear.common, linear.loadings)
        mse.values /= _squared(linear.divisors.values)
        if self._is_ratio:
            mse.areas[:] *= design.ratio_correction
        mse.areas[no_mse | design.only_lonely | np.isnan(means.areas)] = np.nan
        if design.lonely_strata and not design.degrees_of_freedom:
            mse.values[-1] = np.nan
        lower, upper = map(AreasAndPopulation, self._interval(sample, target, means, mse, linear))
        counted = {**diagnostics, "lonely_strata": design.lonely_strata}
        if weights is not None:
            counted["negative_weights"] = int(np.count_nonzero(weights < 0))
        return Estimate(
            means.areas,
            means.population,
            mse=mse.areas,
            population_mse=None if np.isnan(mse.population) else mse.population,
            interval=(lower.areas, upper.areas),
            population_interval=(lower.population, upper.population),
            critical_value=float(critical_values(sample, "design").population),
            weights=weights,
            diagnostics=counted,
        )

    def _interval(
        self, sample: Sample, target: Target, means: AreasAndPopulation, mse: AreasAndPopulation, linear: Linearised
    ) -> Ends:
        """For the areas and, last, for the population."""
        t = critical_values(sample, self.degrees_of_freedom)
        missed, skewness = (AreasAndPopulation.filled(len(t.areas), 0.0) for _ in range(2))
        is_rate = self.rate_interval != "t" and intervals.is_rate(sample, target)
        if target.estimand == "total" and not sample.frame.has_sizes:  # a total is then no known multiple of a rate
            is_rate = False
        # A ratio's interval for a rate is that of R's survey package, which has no correction.
        if self.degrees_of_freedom == "corrected" and not (is_rate and self._is_ratio):
            missed.areas[:], skewness.areas[:] = self._corrections(sample, linear, t.areas)
        variances = mse.values + np.maximum(missed.values, 0)
        if not is_rate:
            return intervals.skewed_t_interval(means.values, variances, t.values, skewness.values)
        effective = _effective_sizes(sample, sample.y(target), means.values, variances)
        n = AreasAndPopulation.of_totals(sample.counts).values
        return intervals.rate_interval(self.rate_interval, means.values, effective, t.values, n)

    def _corrections(self, sample: Sample, linear: Linearised, t: Array) -> tuple[Array, Array]:
        """For each area's estimate: the variance that its MSE misses, and its skewness."""
        design, divisors, w = design_variance(sample), linear.divisors.areas, linear.weights
        units = design.by_primary_unit(w, linear.residuals, sample.d)
        spread = intervals.spread_of(units, len(divisors))
        if self._is_ratio:
            missed = intervals.missed_by_ratio(units, spread)
        else:
            missed = intervals.missed_by_total(units, spread, divisors, design.variances(w, w).areas)
            missed *= (NORMAL_95 / t) ** 2  # it is a bias, which needs no allowance for few degrees of freedom
        cubes, squares = (units.sums(units.weights**power, len(divisors)) for power in (3, 2))
        return missed / _squared(divisors), spread.skewness * cubes / np.where(squares > 0, squares, 1) ** 1.5


def _squared(divisors: Array) -> Array:
    return np.where(divisors == 0, np.nan, divisors) ** 2


def critical_values(sample: Sample, degrees_of_freedom: str) -> AreasAndPopulation:
    def build() -> AreasAndPopulation:
        design = design_variance(sample)
        dof = AreasAndPopulation.filled(len(sample.counts), float(design.degrees_of_freedom))
        if by_area:
            dof.areas[:] = design.area_degrees_of_freedom
        return AreasAndPopulation(t_95(dof.values))

    by_area = degrees_of_freedom != "design"
    return sample.structure.shared(("critical values", by_area), build)


def _effective_sizes(sample: Sample, y: Array, rates: Array, variances: Array) -> Array:
    """p(1 − p) over the variance, or 1/4 over it for an estimate that is not between 0 and 1.

    For such an estimate, and where the sampled values are all 0 or all 1, it is at most Kish's, from the weights.
    """

    def totals(values: Array) -> Array:
        return AreasAndPopulation.of_totals(totals_by(sample.codes, values, len(sample.counts))).values

    cases, n = totals(y), totals(np.ones(len(y)))
    with np.errstate(divide="ignore", invalid="ignore"):
        kish = np.where(n > 0, totals(sample.d) ** 2 / totals(sample.d**2 * (1 - sample.pi)), 0)
        is_inside = (rates > 1e-12) & (rates < 1 - 1e-12) & (variances > 1e-24)
        own = np.where(is_inside, rates * (1 - rates), 0.25) / np.where(variances > 1e-24, variances, 0)
    effective = np.where(is_inside & (cases > 0) & (cases < n), own, np.minimum(own, kish))
    return np.where(np.isnan(variances), np.nan, effective)

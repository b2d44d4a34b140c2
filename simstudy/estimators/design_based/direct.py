"""Direct estimators, which use an area's own sample alone. Each has its design variance and an interval."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import EstimationError
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased, Linearised, ratio_has_no_variance
from simstudy.estimators.design_based.levels import at_every_level
from simstudy.estimators.design_based.observed import as_observed
from simstudy.estimators.design_based.weighted_statistic import weighted_statistic
from simstudy.estimators.design_based.wholly_sampled import with_known_values
from simstudy.estimators.unpredictable import without_uncalibrated
from simstudy.formulas.formula import first_term
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, Weights, check_weighting, weigh


@dataclass(frozen=True)
class _Weighted(DesignBased):
    """An estimator that takes any weights. A target that is not a mean is computed on each area's weighted sample.

    Args:
        weights: Any weighting. By default, the design weights.
    """

    weights: Weighting = field(default_factory=DesignWeights)
    any_estimand: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weighting(self.weights)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        if sample.direct_variances is not None and self._is_plain:
            return as_observed(sample, target)
        if not len(sample):
            return self._of_empty_sample(sample, target)
        weights = weigh(self.weights, sample, target)
        if not target.is_mean:
            return weighted_statistic(sample, target, weights, self)
        estimate = at_every_level(sample, lambda own, _: self._mean(own, target, weights))
        estimate.model = weights.model
        return without_uncalibrated(estimate, sample)

    @property
    def _is_plain(self) -> bool:
        """Whether it uses nothing but the outcome and the design."""
        return self.weights == DesignWeights() and not isinstance(self, Ratio)

    def _of_empty_sample(self, sample: Sample, target: Target) -> Estimate:
        raise EstimationError("The sample has no units.")

    def _mean(self, sample: Sample, target: Target, weights: Weights) -> Estimate:
        raise NotImplementedError

    def _ratio(self, sample: Sample, target: Target, weights: Weights, x: Array, known_x: Array) -> Estimate:
        """Each area's known mean of x, times Σwy / Σwx. `known_x` holds the areas' totals."""
        y = sample.y(target)
        codes = sample.codes
        sizes, domains = sample.frame.working_sizes, sample.frame.domains
        sum_wy = domains.totals(totals_by(codes, weights.values * y, len(sizes)))
        sum_wx = domains.totals(totals_by(codes, weights.values * x, len(sizes)))
        ratios = sum_wy / np.where(sum_wx == 0, np.nan, sum_wx)
        total_x = domains.totals(known_x)
        mean_x = total_x / domains.totals(sizes)

        divisors = (sum_wx if self.g_weights else total_x) / np.where(total_x == 0, np.nan, mean_x)
        about_own_ratio = y - np.where(sum_wx == 0, 0, ratios)[codes] * x
        about_overall_ratio = y - ratios[-1] * x
        linear = self.linearised(sample, weights, about_own_ratio, about_overall_ratio, divisors)
        return self._weighted_estimate(sample, target, ratios * mean_x, linear, ratio_has_no_variance(sample), weights)

    def _weighted_estimate(
        self, sample: Sample, target: Target, means: Array, linear: Linearised, no_mse: Any, w: Weights
    ) -> Estimate:
        """Calibration passes the error of other areas on to a wholly sampled one, and its variance allows for that."""
        estimate = self._estimate(sample, target, means, linear, no_mse, w.values, w.diagnostics)
        return estimate if linear.common is not None else with_known_values(estimate, sample, target)


@dataclass(frozen=True)
class HorvitzThompson(_Weighted):
    """Σwy over the area's known size. With calibrated `weights`, this is the calibration estimator.

    In a simulation an area with no sample gets 0, which keeps the estimator unbiased. On a real survey it
    gets no estimate.

    Formula: `textbook.calibration.horvitz_thompson` and `textbook.calibration.design_variance`.
    """

    totals_need_sizes: ClassVar[bool] = False

    def _of_empty_sample(self, sample: Sample, target: Target) -> Estimate:
        if not target.is_mean:
            return super()._of_empty_sample(sample, target)
        return from_domains(sample.frame, np.zeros(len(sample.frame.domains)), np.zeros(len(sample.frame.domains)))

    def _mean(self, sample: Sample, target: Target, weights: Weights) -> Estimate:
        frame, y = sample.frame, sample.y(target)
        # A total is this mean times the size again, so it needs no known size.
        sizes = frame.domains.totals(frame.working_sizes if target.estimand == "total" else frame.sizes)
        means = frame.domains.totals(totals_by(sample.codes, weights.values * y, len(sample.counts))) / sizes
        if not sample.is_linked:
            means[:-1][sample.counts == 0] = np.nan
        linear = self.linearised(sample, weights, y, y, sizes)
        return self._weighted_estimate(sample, target, means, linear, False, weights)


@dataclass(frozen=True)
class Hajek(_Weighted):
    """Σwy / Σw in each area, with any `weights`. An empty area has no estimate, and one unit or cluster no MSE.

    Formula: `textbook.calibration.hajek`.
    """

    _is_ratio: ClassVar[bool] = True

    def _mean(self, sample: Sample, target: Target, weights: Weights) -> Estimate:
        return self._ratio(sample, target, weights, np.ones(len(sample)), sample.frame.working_sizes)


@dataclass(frozen=True, kw_only=True)
class Ratio(_Weighted):
    """The area's known mean of the column `x`, times Σwy / Σwx. Given a formula, it takes the first column.

    Formula: `textbook.calibration.ratio`.

    Args:
        x: The auxiliary variable.
    """

    x: str

    _is_ratio: ClassVar[bool] = True

    def _mean(self, sample: Sample, target: Target, weights: Weights) -> Estimate:
        frame = sample.frame
        x = frame.numbers(self.x if self.x in frame.data.columns else first_term(self.x), "ratio's auxiliary")
        known = frame.shared(("totals", self.x), lambda: frame.totals(x))
        return self._ratio(sample, target, weights, x.take(sample.rows), known)

"""The weighted mean of each area's own sample."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError, check_number
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.persons import unsampled_squares
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased
from simstudy.estimators.design_based.levels import AddUp, at_every_level
from simstudy.estimators.design_based.weighted_statistic import weighted_statistic
from simstudy.estimators.unpredictable import without_uncalibrated
from simstudy.models.algebra import add_columns, dots, stretch_end
from simstudy.weights.result import Weighting, check_weighting, weigh


@dataclass(frozen=True)
class WeightedMean:
    """Σwy / Σw in each area, with the robust MSE of Chambers (2005, eqs 2 and 15 to 17).

    The MSE's residuals are y − xβ̂ under the weights' own model, without any random effect. For weights
    with no model they are y less the whole sample's weighted mean. An area with no sample has no
    estimate, and one with a single unit has no MSE. A target that is not a mean is computed on each area's
    weighted sample, and gets a design variance.

    Formula: `textbook.chambers.weighted_mean` and `textbook.chambers.weighted_mean_mse`.

    Args:
        weights: Any weighting, such as `BlupWeights("size + (1 | region)")`.
        critical_value: Intervals are the estimate ± this × √MSE.
    """

    weights: Weighting
    critical_value: float = 2.0
    any_estimand: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_weighting(self.weights)
        check_number("critical_value", self.critical_value, above=0)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        y, sizes = sample.y(target), sample.frame.sizes
        if not len(y):
            raise EstimationError("The sample has no units.")
        weights = weigh(self.weights, sample, target)
        if not target.is_mean:
            return weighted_statistic(sample, target, weights, DesignBased())
        w = weights.values
        x, x_totals, beta = weights.regression or (
            np.ones((1, len(y))),
            sizes[:, None].copy(),
            np.array([w @ y / w.sum()]),
        )

        def estimate_on(own: Sample, add_up: AddUp) -> Estimate:
            frame, others = own.frame, add_up(unsampled_squares(sample))
            results, negative = weighted_means(
                w, y, own.persons, own.codes, frame.sizes, others, x, add_up(x_totals), beta
            )
            diagnostics = {**weights.diagnostics, "negative_weights": negative}
            return from_domains(
                frame, results[0], results[1], critical_value=self.critical_value, weights=w, diagnostics=diagnostics
            )

        estimate = at_every_level(sample, estimate_on)
        estimate.model = weights.model
        return without_uncalibrated(estimate, sample)


@kernel
def weighted_means(
    w: Array,
    y: Array,
    persons: Array,
    area: Codes,
    sizes: Array,
    unsampled_squares: Array,
    x: Array,
    x_totals: Array,
    beta: Array,
) -> tuple[Array, int]:
    """Chambers' (2005) eqs 2 and 17 for each area and, last, for the population taken as one area.

    Returns the means above their MSEs, and the number of negative weights. The residuals are y − xβ.
    A sampled unit counts `persons` times in the true mean, where the paper has 1.
    """
    n_areas, fitted, negative = len(sizes), np.zeros(len(y)), 0
    add_columns(fitted, x, beta, 1.0)
    for i in range(len(w)):
        negative += w[i] < 0
    fitted_totals = dots(x_totals, beta)
    sums = np.zeros((n_areas + 1, 11))
    i = 0
    while i < len(w):
        d, start, i = area[i], i, stretch_end(area, i)
        sw = swy = swf = sr = smmr = swmr = swwr = 0.0
        for j in range(np.uintp(start), np.uintp(i)):  # unsigned indices let the loop be vectorised
            square = (y[j] - fitted[j]) ** 2
            sw, swy, swf = sw + w[j], swy + w[j] * y[j], swf + w[j] * fitted[j]
            sr, smmr = sr + square, smmr + persons[j] * persons[j] * square
            swmr, swwr = swmr + w[j] * persons[j] * square, swwr + w[j] * w[j] * square
        for k, total in enumerate((float(i - start), sw, swy, swf, sr, smmr, swmr, swwr)):
            sums[d, k] += total
    for d in range(n_areas):
        sums[d, 8], sums[d, 9], sums[d, 10] = sizes[d], fitted_totals[d], unsampled_squares[d]
        for k in range(11):
            sums[n_areas, k] += sums[d, k]

    results = np.empty((2, n_areas + 1))
    for d in range(n_areas + 1):
        n, sw, swy, swf, sr, smmr, swmr, swwr, size, total, others = sums[d]
        scale = size / sw  # u_i = scale w_i − persons_i
        sampled = max(scale * scale * swwr - 2 * scale * swmr + smmr, 0.0)
        unsampled = 0.0 if others == 0 else sr * others / (n - 1) if n > 1 else np.nan
        results[0, d] = swy / sw
        results[1, d] = (sampled + unsampled) / size**2 + (swf / sw - total / size) ** 2
    return results, negative

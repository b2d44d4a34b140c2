"""The weighted mean of each area's own sample."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.errors import EstimationError, check_number
from simstudy.core.estimate import Estimate
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.kernels.means import weighted_means
from simstudy.weights.result import Weighting, check_weighting, weigh


@dataclass(frozen=True)
class WeightedMean:
    """Σwy / Σw in each area, with the robust MSE of Chambers (2005, eqs 2 and 15 to 17).

    The MSE's residuals are y − xβ̂ under the weights' own model, without any random effect. For weights
    with no model they are y less the whole sample's weighted mean. An area with no sample has no
    estimate, and one with a single unit has no MSE.

    Args:
        weights: Any weighting, such as `BlupWeights("size + (1 | region)")`.
        critical_value: Intervals are the estimate ± this × √MSE.
    """

    weights: Weighting
    critical_value: float = 2.0

    def __post_init__(self) -> None:
        check_weighting(self.weights)
        check_number("critical_value", self.critical_value, above=0)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        if not len(sample):
            raise EstimationError("The sample has no units.")
        weights, y, sizes = weigh(self.weights, sample, target), sample.y(target), sample.frame.sizes
        w = weights.values
        if weights.regression is None:
            mean = w @ y / w.sum()
            fitted, fitted_totals = np.full(len(y), mean), mean * sizes
        else:
            design, beta = weights.regression
            fitted, fitted_totals = design.matrix @ beta, design.area_totals @ beta
        means, mse = weighted_means(w, y, fitted, sample.codes, sizes, fitted_totals)
        return Estimate(
            means[:-1],
            means[-1],
            mse=mse[:-1],
            population_mse=mse[-1],
            critical_value=self.critical_value,
            weights=w,
            diagnostics={**weights.diagnostics, "negative_weights": float(np.count_nonzero(w < 0))},
        )

"""The weighted mean of each area's own sample."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.errors import EstimationError, check_number
from simstudy.core.estimate import Estimate
from simstudy.core.persons import unsampled_squares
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
        y, sizes = sample.y(target), sample.frame.sizes
        if not len(y):
            raise EstimationError("The sample has no units.")
        weights = weigh(self.weights, sample, target)
        w = weights.values
        model = weights.regression or (np.ones((1, len(y))), sizes[:, None].copy(), np.array([w @ y / w.sum()]))
        found, negative = weighted_means(w, y, sample.persons, sample.codes, sizes, unsampled_squares(sample), *model)
        return Estimate(
            found[0, :-1],
            found[0, -1],
            mse=found[1, :-1],
            population_mse=found[1, -1],
            critical_value=self.critical_value,
            weights=w,
            diagnostics={**weights.diagnostics, "negative_weights": negative},
        )

"""The M-quantile estimator, which needs no distribution for the areas' differences."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.errors import EstimationError, InputError, check_number
from simstudy.core.estimate import Estimate
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.covariates import fixed_columns, offset_of, ones
from simstudy.models.m_quantile import fit_areas
from simstudy.weights.result import Weighting, check_weighting, positive_weights


@dataclass(frozen=True)
class MQuantile:
    """Chambers and Tzavidis (2006): the sampled values, and xβ̂(q) for the other units, at the area's own order q.

    It has no bias correction, so it is biased where errors are skewed, and it gives no MSE. An area with no sample
    has the order 0.5. It needs a continuous outcome, and so serves means and totals alone.

    Formula: `textbook.chambers_tzavidis.area_mean`.

    Args:
        formula: The covariates, with no random part.
        weights: Any positive weights, which count as numbers of units in the fits, the scale and the areas' orders.
        k: The tuning constant of Huber's function.
    """

    formula: str = "1"
    weights: Weighting | None = None
    k: float = 1.345

    def __post_init__(self) -> None:
        if parse_formula(self.formula).random:
            raise InputError(f"It takes no random terms, and '{self.formula}' has one.")
        check_number("k", self.k, above=0)
        if self.weights is not None:
            check_weighting(self.weights)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        if target.poverty_line is not None:
            raise InputError(f"It cannot serve the {target.estimand}, whose unit values are mostly 0. See EBP and FH.")
        columns = fixed_columns(sample, self.formula)
        offset = offset_of(sample, self.formula)
        y = sample.y(target) - offset.sampled
        sizes = sample.frame.sizes
        if len(y) <= len(columns.x):
            raise EstimationError(f"{len(y)} units are too few for {len(columns.x)} coefficients.")
        weights = None if self.weights is None else positive_weights(self.weights, sample, target)
        w = ones(sample) if weights is None else weights.values
        key = ("M-quantile", self.formula, self.k, target.outcome, w.tobytes())
        fit = sample.shared(key, lambda: fit_areas(columns.x, y, w, sample.codes, len(sizes), self.k))
        totals = sampled_totals(sample, y) + offset.area_totals + np.vecdot(columns.unsampled(sample), fit.areas.betas)
        counted = {
            "not_converged": not (fit.grid.converged and fit.areas.converged),
            "zero_scale": not fit.areas.scales.all(),
        }
        diagnostics = {**(weights.diagnostics if weights else {}), **columns.diagnostics, **counted}
        return without_unpredictable(Estimate(totals / sizes, diagnostics=diagnostics), columns.unmet, sample.frame)

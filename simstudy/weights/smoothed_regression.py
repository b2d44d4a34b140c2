"""Elliott's weight smoothing for a regression: weights whose least squares fit is the smoothed one."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError, InputError
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import fixed_columns, offset_of
from simstudy.models.linear_mixed.model import AreaSums, fit_mixed
from simstudy.weights.distances import InfeasibleError, calibrated_weights
from simstudy.weights.result import Weights
from simstudy.weights.smoothed import StratumWeights, weight_strata

MOST_COLUMNS = 6  # their covariance has 21 entries, and by default there are 20 strata to estimate it from


@dataclass(frozen=True)
class RegressionSmoothedWeights(StratumWeights):
    """The weights nearest to the strata's own whose weighted regression has the smoothed coefficients B̂.

    Each weight stratum has coefficients of its own, which are exchangeable, with a covariance from REML. B̂ is the
    population's least squares fit that this model predicts. Weights give B̂ if Σ w x (y − x'B̂) = 0, and are calibrated
    to that and to their own sum. Repeating GREG's step until it settles is raking, so they stay positive.

    A stratum's units keep one weight. Where no such weights exist, as with very few strata, each unit gets its own,
    and the diagnostic `weights_by_unit` counts that.

    Formula: `textbook.elliott.smoothed_slope` and `textbook.elliott.regression_weights`.

    Args:
        formula: The regression, with at most 6 columns. Any random part is left out.
    """

    formula: str = "1"

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_formula(self.formula)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        return sample.shared((self, target.variable), lambda: self._weights(sample, target))

    def _weights(self, sample: Sample, target: Target) -> Weights:
        codes, n, totals, empty = weight_strata(sample, self.strata, self.cuts)
        x = fixed_columns(sample, self.formula).x
        if len(x) > MOST_COLUMNS:
            raise InputError(f"It smooths at most {MOST_COLUMNS} columns, and '{self.formula}' has {len(x)}.")
        y = sample.y(target) - offset_of(sample, self.formula).sampled
        w = (totals / n)[codes]
        counted = {"empty_strata": empty, "single_stratum": len(n) == 1, "weights_by_unit": False}
        if len(n) == 1:
            return Weights(sample.persons * w, diagnostics=counted)

        residuals = y - _smoothed_slope(x, y, w, codes) @ x
        if residuals @ residuals <= 1e-24 * (y @ y):  # any weights give an exact fit
            return Weights(sample.persons * w, diagnostics=counted)
        scores = x * residuals / residuals.std()
        try:
            by_stratum = area_totals(scores, np.ones(len(y)), codes, len(n)).T / n
            w = (_balanced(by_stratum, totals) / n)[codes]
        except InfeasibleError:
            counted["weights_by_unit"] = True
            try:
                w = _balanced(scores, w)
            except InfeasibleError:
                raise EstimationError("No positive weights give the smoothed regression.") from None
        return Weights(sample.persons * w, diagnostics=counted)


def _smoothed_slope(x: Array, y: Array, w: Array, strata: Codes) -> Array:
    """The weighted least squares fit to each unit's prediction from its own stratum's coefficients."""
    fit = fit_mixed(AreaSums.of(x, x, strata, strata.max() + 1, (len(x),)), y)
    predicted = np.vecdot(x.T, fit.beta + fit.effects[strata])
    return np.linalg.solve(x * w @ x.T, x @ (w * predicted))


def _balanced(scores: Array, start: Array) -> Array:
    """Raked weights that keep their sum, and give each row of `scores` a total of 0."""
    columns = np.vstack([np.ones(len(start)), scores])
    totals = np.append(start.sum(), np.zeros(len(scores)))
    return calibrated_weights(
        np.ascontiguousarray(columns), start, np.ones(len(start)), totals, "raking", -np.inf, np.inf
    )[0]

"""Calibrated weights from a linear mixed model. Equation numbers are those of Chambers (2005)."""

from dataclasses import dataclass

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_choice, check_flag, check_number
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.algebra import add_columns, add_effects, dots
from simstudy.models.covariates import fixed_columns
from simstudy.models.fitted.mixed import WorkingModel
from simstudy.models.gaussian.methods import check_method
from simstudy.models.gaussian.units import calibrated, gaussian_fit, is_general
from simstudy.models.linear_mixed.gls import solve_effects
from simstudy.models.linear_mixed.model import (
    METHODS,
    Gls,
    MixedFit,
    SampleModel,
    check_model,
    check_no_offset,
    mixed_fit,
    sample_model,
)
from simstudy.models.linear_mixed.pseudo_likelihood import pseudo_likelihood_fit
from simstudy.weights.bounded import bounded_weights
from simstudy.weights.reach import check_reachable
from simstudy.weights.result import Regression, Weights


def calibrate(gls: Gls, start: Array, missed: Array, totals: Array) -> Array:
    """Eq. 6: start + H'(totals − X'start) + (I − H'X')K, with H = (X'V⁻¹X)⁻¹X'V⁻¹.

    K = V⁻¹ZΨ missed predicts the random effects whose totals of z by area are `missed`.
    """
    sums = gls.sums
    weights = _calibrate(start, missed, totals, sums.x, sums.z, sums.area, sums.zx, gls.omega, gls.information)
    if gls.is_saturated:  # rounding has left a gap in the totals, which least squares closes
        weights += np.linalg.solve(sums.xx, totals - sums.x @ weights) @ sums.x
    return weights


def blup_weights(sample: Sample, gls: Gls, model: SampleModel) -> Array:
    """Weights whose total is the best linear unbiased predictor of the population total (eqs 5 and 11)."""
    return calibrate(gls, sample.persons, model.unsampled_z, model.fixed.totals)


def own_weights(sample: Sample, fit: MixedFit, model: SampleModel) -> Array:
    """The EBLUP weights from one outcome's fit, which several estimators may use."""
    return sample.shared(fit, lambda: blup_weights(sample, fit.gls, model))


@dataclass(frozen=True)
class BlupWeights:
    """BLUP weights under `formula`: eq. 5 with V = I, or eq. 11 if it has a random part.

    Formula: `textbook.chambers.blup_weights`.

    Args:
        formula: The model, such as `x`, `x + (1 | area)` or `x + sar(1 | area)`, with any number of random terms. The
            weights meet the totals of its fixed columns.
        method: "REML" or "ML", for the variances.
        lower: If given, no weight is below this. The weights are then those that still meet the totals
            and add the least to the prediction variance. A sample that has no such weights is a failure. It needs
            independent effects by area.
    """

    formula: str = "1"
    method: str = "REML"
    lower: float | None = None

    def __post_init__(self) -> None:
        check_method(self.method)
        check_no_offset(self.formula)
        if self.lower is not None:
            check_number("lower", self.lower)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        if is_general(sample.frame, self.formula):
            return self._in_general(sample, target)
        model = sample_model(sample, self.formula)
        if model.fixed.unmet:
            check_reachable(sample, self.formula)
        fit = mixed_fit(sample, target, self.formula, self.method.upper())
        values = own_weights(sample, fit, model)
        diagnostics = model.diagnostics(fit)
        if self.lower is not None:
            values = bounded_weights(fit.gls, values, self.lower)
            diagnostics["weights_on_bound"] = (values == self.lower).sum()
        regression = Regression(model.fixed.x, model.fixed.area_totals, fit.beta)
        return Weights(values, regression, diagnostics, (), self._model(sample, target))

    def _in_general(self, sample: Sample, target: Target) -> Weights:
        if self.lower is not None:
            raise InputError(f"A lower bound needs independent effects by area, and '{self.formula}' has others.")
        fixed = fixed_columns(sample, self.formula)
        check_reachable(sample, self.formula)
        fit = gaussian_fit(sample, target, self.formula, self.method)
        values, regression = (
            calibrated(fit, sample.persons, fixed.totals),
            Regression(fixed.x, fixed.area_totals, fit.beta),
        )
        return Weights(values, regression, fixed.diagnostics | fit.diagnostics, (), self._model(sample, target))

    def _model(self, sample: Sample, target: Target) -> WorkingModel:
        return WorkingModel(sample, target, self.formula, self.method.upper())


@dataclass(frozen=True)
class EgregWeights:
    """Mixed-model GREG weights (eq. 13).

    Formula: `textbook.chambers.egreg_weights`, `textbook.chambers.consistent_egreg_weights` and
    `textbook.chambers.pseudo_deviance`.

    Args:
        formula: The mixed model, such as `x + (1 | area)`.
        method: For the variances: "REML", as in the paper's study, or "ML"; or "PL" for the pseudo-likelihood with
            which the paper defines these weights, where each unit counts as often as its design weight.
        design_consistent: As printed, K predicts the random effects of the unsampled units. The design
            weights already stand for those units, so the estimates can be badly biased. If true, K
            predicts only the part of the random effects' totals that the design weights miss.
    """

    formula: str
    method: str = "REML"
    design_consistent: bool = False

    def __post_init__(self) -> None:
        check_choice("method", self.method, (*METHODS, "PL"))
        check_model(self.formula)
        check_no_offset(self.formula)
        check_flag("design_consistent", self.design_consistent)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        model = sample_model(sample, self.formula)
        if model.fixed.unmet:
            check_reachable(sample, self.formula)
        if self.method == "PL":
            fit = pseudo_likelihood_fit(sample, target, self.formula)
        else:
            fit = mixed_fit(sample, target, self.formula, self.method)
        d = sample.d
        missed = model.z_totals - model.sums.z_totals(d) if self.design_consistent else model.unsampled_z
        values = calibrate(fit.gls, d, missed, model.fixed.totals)
        regression = Regression(model.fixed.x, model.fixed.area_totals, fit.beta)
        working = None if self.method == "PL" else WorkingModel(sample, target, self.formula, self.method)
        return Weights(values, regression, model.diagnostics(fit), (), working)


@kernel
def _calibrate(
    start: Array,
    missed: Array,
    totals: Array,
    x: Array,
    z: Array,
    area: Codes,
    zx: Array,
    omega: Array,
    information: Array,
) -> Array:
    """The weights nearest in the metric V to start + ZΩ missed, among those that meet `totals`."""
    gap = dots(x, start)
    for c in range(len(gap)):
        gap[c] = totals[c] - gap[c]
    multipliers, effects = solve_effects(gap, missed, zx, omega, information)
    weights = start.copy()
    add_columns(weights, x, multipliers, 1.0)
    add_effects(weights, z, effects, area)
    return weights

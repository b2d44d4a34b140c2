"""A linear or generalized linear mixed model of the target's unit values, as a `FittedModel`."""

from contextlib import suppress

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.families import mean_and_variance
from simstudy.core.model import FittedModel, Simulator
from simstudy.core.plugins import Sampler
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import block_diagonal
from simstudy.models.covariates import fixed_columns
from simstudy.models.fitted.draws import new_units, same_units
from simstudy.models.fitted.gaussian import gaussian_parameters, gaussian_standard_errors
from simstudy.models.fitted.parameters import (
    RESIDUAL_VARIANCE,
    coefficient_errors,
    coefficients,
    components,
    effect_tables,
)
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.units import gaussian_fit, is_general
from simstudy.models.glmm.curvature import solve_curvature
from simstudy.models.glmm.model import Algorithm, Fitted, as_fitted, quadrature_information, unweighted_fit
from simstudy.models.linear_mixed.model import MixedFit, mixed_fit


class MixedModel(FittedModel):
    """What all mixed models of the target's unit values share. `fitted` gives the fit."""

    def __init__(self, sample: Sample, target: Target, formula: str) -> None:
        self.sample, self.target, self.formula = sample, target, formula

    def fitted(self) -> Fitted:
        raise NotImplementedError

    def parameters(self) -> dict[str, float]:
        model = self.fitted()
        covariance = block_diagonal([factor @ factor.T for factor in model.fit.factors])
        named = coefficients(model.design, model.beta) | components(self.sample.frame, self.formula).named(covariance)
        return named | {RESIDUAL_VARIANCE: model.fit.dispersion} if model.family == "gaussian" else named

    def residuals(self) -> pd.Series:
        model = self.fitted()
        return pd.Series(self.sample.y(self.target) - mean_and_variance(model.family, model.predictor())[0])

    def effects(self) -> dict[str, pd.DataFrame]:
        return effect_tables(self.sample.frame, self.formula, self.fitted().fit.effects)

    def _to_draw_from(self) -> Fitted:
        return self.fitted()

    def simulator(self) -> Simulator | None:
        """A model with no random part would make every area's estimate look exact, so it has none."""
        if not (parse_formula(self.formula).random and self.target.is_mean):
            return None
        return same_units(self.sample, self.target, self._to_draw_from())

    def resampler(self, sampler: Sampler) -> Simulator:
        if self.simulator() is None:
            raise InputError("The bootstrap needs a mixed model to draw from. Give it a formula.")
        return new_units(self.sample, self.target, self._to_draw_from(), sampler)


class LinearMixedModel(MixedModel):
    """The unweighted fit of a Gaussian model. Draws come from its robust fit if it has one, and otherwise from REML."""

    def __init__(
        self, sample: Sample, target: Target, formula: str, method: str = "REML", robust: float | None = None
    ) -> None:
        self.sample, self.target, self.formula, self.method, self.robust = sample, target, formula, method, robust

    def _fit(self) -> MixedFit | GaussianFit:
        if self.robust or is_general(self.sample.frame, self.formula):
            return gaussian_fit(self.sample, self.target, self.formula, self.method, self.robust)
        return mixed_fit(self.sample, self.target, self.formula, self.method)

    def fitted(self) -> Fitted:
        return as_fitted(self.sample, self.formula, self._fit())

    def _to_draw_from(self) -> Fitted:
        return self.fitted() if self.robust else unweighted_fit(self.sample, self.target, self.formula, "gaussian")

    def parameters(self) -> dict[str, float]:
        return linear_parameters(self.sample, self.formula, self._fit())

    def standard_errors(self) -> dict[str, float]:
        return linear_standard_errors(self.sample, self.formula, self._fit())


class WorkingModel(LinearMixedModel):
    """The model from which weights were made."""

    is_working_model = True


def linear_parameters(sample: Sample, formula: str, fit: MixedFit | GaussianFit) -> dict[str, float]:
    if isinstance(fit, GaussianFit):
        return gaussian_parameters(sample.frame, formula, fixed_columns(sample, formula), fit)
    named = coefficients(fixed_columns(sample, formula), fit.beta)
    return named | components(sample.frame, formula).named(fit.covariance) | {RESIDUAL_VARIANCE: fit.variance}


def linear_standard_errors(sample: Sample, formula: str, fit: MixedFit | GaussianFit) -> dict[str, float]:
    """Those of the variances come from the expected information, and mean little for a variance near 0."""
    if isinstance(fit, GaussianFit):
        return gaussian_standard_errors(sample.frame, formula, fixed_columns(sample, formula), fit)
    errors = coefficient_errors(fixed_columns(sample, formula), fit.variance * fit.gls.beta_covariance)
    own = components(sample.frame, formula)
    variances = fit.variance * _root_of_inverse_diagonal(fit.gls.variance_information(own.directions()))
    return errors | dict(zip([*own.names, RESIDUAL_VARIANCE], variances.tolist(), strict=True))


def _root_of_inverse_diagonal(information: Array) -> Array:
    """NaN throughout if the information is singular, as it is when every area has one unit."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return np.sqrt(vectors**2 @ (1 / values)) / scale if values.min() > 1e-10 else np.full(len(scale), np.nan)


class GeneralizedModel(MixedModel):
    """Any family, groupings and weights. A weighted likelihood gives no valid standard errors, so it has none."""

    def __init__(self, sample: Sample, target: Target, fit: Fitted, how: Algorithm, is_weighted: bool) -> None:
        super().__init__(sample, target, fit.formula)
        self._fitted, self._how, self._is_weighted = fit, how, is_weighted

    def fitted(self) -> Fitted:
        return self._fitted

    def standard_errors(self) -> dict[str, float]:
        model = self._fitted
        if self._is_weighted or model.fit.diverged or not model.fit.dispersion:
            return {}
        has_one_effect = len(model.terms) == 1 and model.fit.factors[0].size == 1
        with suppress(np.linalg.LinAlgError, RuntimeError):
            if model.family != "gaussian" and has_one_effect and model.fit.factors[0].item() > 1e-3:
                return self._from_the_likelihood()
            return self._at_fixed_variances()
        return {}

    def _from_the_likelihood(self) -> dict[str, float]:
        """As in lme4's glmer, they allow for the error in the effects' variance."""
        model, own = self._fitted, components(self.sample.frame, self.formula)
        covariance = np.linalg.inv(quadrature_information(model, self.sample.y(self.target), self._how.nodes))
        of_variance = 2 * model.fit.factors[0] * np.sqrt(max(covariance[-1, -1], 0))
        return coefficient_errors(model.design, covariance[:-1, :-1]) | own.named(of_variance)

    def _at_fixed_variances(self) -> dict[str, float]:
        model, p = self._fitted, len(self._fitted.beta)
        size = p + sum(term.size * term.z.shape[1] for term in model.terms)
        inverse = solve_curvature(model, mean_and_variance(model.family, model.predictor())[1], np.eye(size, p))
        return coefficient_errors(model.design, model.fit.dispersion * inverse[:p])


def unweighted_model(sample: Sample, target: Target, formula: str, family: str) -> MixedModel:
    return GeneralizedModel(sample, target, unweighted_fit(sample, target, formula, family), Algorithm(), False)

"""The parameters of a general Gaussian fit, by name, with their standard errors."""

import numpy as np

from simstudy.core.frame import Frame
from simstudy.formulas.basis import ModelMatrix
from simstudy.models.covariates import Columns
from simstudy.models.fitted.parameters import (
    RESIDUAL_VARIANCE,
    coefficient_errors,
    coefficients,
    components,
    term_name,
)
from simstudy.models.gaussian import area_variances
from simstudy.models.gaussian.information import Derivatives, errors_of
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.robust import RobustFit


def gaussian_parameters(frame: Frame, formula: str, fixed: Columns | ModelMatrix, fit: GaussianFit) -> dict[str, float]:
    """A correlated term's variance is that of its innovations. Its ρ is NaN if that variance is 0."""
    named = coefficients(fixed, fit.beta) | components(frame, formula).named(fit.covariance)
    for name, rho, part in zip(_rho_names(fit), fit.rho.tolist(), fit.layout.correlated, strict=False):
        named[name] = rho if fit.factor[part.columns, part.columns].any() else np.nan
    return named if fit.design.known_variance else named | {RESIDUAL_VARIANCE: fit.variance}


def gaussian_standard_errors(
    frame: Frame, formula: str, fixed: Columns | ModelMatrix, fit: GaussianFit
) -> dict[str, float]:
    """Those of the variances come from the expected information. A robust fit has none."""
    if isinstance(fit, RobustFit):
        return {}
    named = coefficient_errors(fixed, fit.variance * fit.beta_covariance)
    derivatives, own = Derivatives(fit), components(frame, formula)
    errors = area_variances.errors_by(fit) or errors_of(fit, derivatives)
    if errors.is_singular:
        return named
    covariance, count = errors.with_scale(derivatives.values), len(own.names)
    change = np.linalg.pinv(own.directions()[:, own.rows, own.columns].T)  # to the formula's own terms
    of_components = np.sqrt(np.maximum(np.vecdot(change @ covariance[:count, :count], change), 0))
    named |= zip(own.names, (fit.variance * of_components).tolist(), strict=True)
    *of_rhos, of_residual = np.sqrt(covariance.diagonal()[count:]).tolist()
    named |= {name: error for name, error in zip(_rho_names(fit), of_rhos, strict=True) if error}
    return named if fit.design.known_variance else named | {RESIDUAL_VARIANCE: fit.variance * of_residual}


def _rho_names(fit: GaussianFit) -> list[str]:
    terms = [part.term for part in fit.layout.parts]
    return [f"rho:{term_name(part.term, terms)}" for part in fit.layout.correlated]

"""The ways to fit a Gaussian model, and the MSE that goes with each."""

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice, check_number
from simstudy.formulas.formula import parse_formula
from simstudy.models.gaussian import area_variances
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.model import GaussianFit, fit_gaussian
from simstudy.models.gaussian.mse import Mse, second_order_mse
from simstudy.models.gaussian.robust import RobustFit, fit_robust
from simstudy.models.gaussian.robust_mse import pseudo_linear_mse
from simstudy.models.gaussian.targets import Targets

LIKELIHOODS = ("reml", "ml")


def check_method(method: str, choices: tuple[str, ...] = LIKELIHOODS) -> None:
    """A method may be written in capitals."""
    if str(method).lower() not in choices:
        check_choice("method", method, choices)


def check_robust(robust: float | None, formula: str, method: str) -> None:
    if robust is None:
        return
    check_number("robust, which is Huber's constant such as 1.345,", robust, above=0)
    if method.lower() not in LIKELIHOODS:
        raise InputError(f"A robust fit has its own equations for the variances, so leave out method={method}.")
    if any(term.terms != "1" for term in parse_formula(formula).random):
        raise InputError(f"A robust fit takes random intercepts, and '{formula}' has a random slope.")


def fit_by(design: Design, y: Array, method: str, robust: float | None = None) -> GaussianFit:
    if robust is not None:
        return fit_robust(design, y, robust)
    if method.lower() in LIKELIHOODS:
        return fit_gaussian(design, y, method.upper())
    return area_variances.fit_by(method.lower(), design, y)


def mse_of(fit: GaussianFit, targets: Targets) -> Mse:
    if isinstance(fit, RobustFit):
        return pseudo_linear_mse(fit, targets)
    return second_order_mse(fit, targets, area_variances.errors_by(fit))

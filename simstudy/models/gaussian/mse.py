"""The second-order MSE of the empirical best linear unbiased predictor, for every Gaussian model."""

from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.models.gaussian.information import Derivatives, Errors, errors_of
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.targets import Targets


class Mse(NamedTuple):
    """By domain."""

    total: Array
    g1: Array  # what it would be if all parameters were known
    variance_bias: float = 0.0  # of the estimate of σ², as a share of it


def second_order_mse(fit: GaussianFit, targets: Targets, errors: Errors | None = None) -> Mse:
    """g1 + g2 + 2 g3 − g4 − b'∇g1, where b is the bias of the variances' estimates.

    With t = (I − Z'V⁻¹ZG)m and the parameters' covariance J,

        g1 = m'Gt                               g2 = h'(X'V⁻¹X)⁻¹h, with h = l − X'V⁻¹ZGm
        g3 = Σ J_ab t'G_a Z'V⁻¹Z G_b t          g4 = ½ Σ J_ab t'G_ab t.

    g1 + g3 − g4 − b'∇g1 estimates the true g1, and so is not let fall below 0.

    Args:
        errors: J and b, if the variances were not found by maximising a likelihood.
    """
    derivatives = Derivatives(fit)
    errors = errors or errors_of(fit, derivatives, for_mse=True)
    covariance, with_scale = errors.covariance[:-1, :-1], errors.with_scale(derivatives.values)

    def forms(m: Array) -> list[Array]:
        predicted = fit.given_data(m)
        t = m - fit.times_zz(predicted)
        changed, g4 = derivatives.with_curvature(t, with_scale)
        stacked = np.array(changed)
        flat = stacked.reshape(len(changed), -1)
        mixed = (covariance @ flat).reshape(stacked.shape)
        g3 = np.einsum("aec,aec->ec", stacked, [fit.left_over(fit.times_zz(own)) for own in mixed])
        return [m * predicted, g3, g4 + t * (errors.bias[:-1] @ flat).reshape(t.shape)]

    g1, g3, excess = targets.quadratic(forms)
    h = targets.less(fit.shrunk_x)
    g1, g2, g3 = (np.maximum(term, 0) for term in (g1, (h * (fit.beta_covariance @ h)).sum(axis=0), g3))
    corrected = np.maximum(g1 * (1 - errors.bias[-1]) + g3 - excess, 0)
    return Mse(fit.variance * (corrected + g2 + g3), fit.variance * g1, float(errors.bias[-1]))

"""The expectation of a target's unit value, where the transformed outcome is normal.

A poverty rate has a closed form on every scale, and so has each other mean on the plain and the log scale. The rest are
integrals in one dimension.
"""

from functools import cache

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.target import Target
from simstudy.models.transformed.scales import Log, Scale

LEAST_SD = 1e-100  # stands in for 0, in any unit of the outcome
_REACH = 7.0  # standard deviations, beyond which there is a mass of 1e-12
_UNITS_AT_ONCE = 256  # so that their points stay in the processor's cache


def expected_values(target: Target, scale: Scale, mean: Array, sd: Array | float) -> Array:
    from scipy.special import ndtr

    sd = np.maximum(sd, LEAST_SD)
    line = target.poverty_line
    if type(scale) is Scale:
        return _when_normal(target, mean, sd)
    if line is not None and target.estimand == "poverty_rate":
        return ndtr((scale.at(line) - mean) / sd)
    if type(scale) is Log:
        return _when_lognormal(target, scale, mean, sd)
    sd = np.broadcast_to(sd, mean.shape)
    parts = [slice(start, start + _UNITS_AT_ONCE) for start in range(0, len(mean), _UNITS_AT_ONCE)]
    return np.concatenate([_by_quadrature(target, scale, mean[part], sd[part]) for part in parts])


def _density(x: Array) -> Array:
    return np.exp2(x * x * (-0.5 / np.log(2))) * (2 * np.pi) ** -0.5  # exp2 is the quicker


def _when_normal(target: Target, mean: Array, sd: Array) -> Array:
    from scipy.special import ndtr

    if (line := target.poverty_line) is None:
        return mean
    a = (line - mean) / sd
    if target.estimand == "poverty_rate":
        return ndtr(a)
    if target.estimand == "poverty_gap":
        return sd / line * (a * ndtr(a) + _density(a))
    return (sd / line) ** 2 * ((a**2 + 1) * ndtr(a) + a * _density(a))


def _when_lognormal(target: Target, scale: Log, mean: Array, sd: Array) -> Array:
    from scipy.special import ndtr

    if (line := target.poverty_line) is None:
        return np.exp(mean + sd**2 / 2) - scale.shift
    a = (scale.at(line) - mean) / sd
    shifted_line = line + scale.shift

    def moment(k: int) -> Array:
        """Of the shifted outcome, where it is below the line."""
        return np.exp(k * mean + (k * sd) ** 2 / 2) * ndtr(a - k * sd)

    if target.estimand == "poverty_gap":
        return (shifted_line * ndtr(a) - moment(1)) / line
    return (shifted_line**2 * ndtr(a) - 2 * shifted_line * moment(1) + moment(2)) / line**2


@cache
def _legendre(count: int) -> tuple[Array, Array]:
    """Gauss and Legendre's points and weights, from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _by_quadrature(target: Target, scale: Scale, mean: Array, sd: Array) -> Array:
    """The integrand is smooth between the ends of the scale's range, and constant beyond them."""
    from scipy.special import ndtr

    bottom, top = scale.ends
    if target.poverty_line is None:
        points, weights = _legendre(64)
        reach = _REACH + 4  # a skewed outcome's mean comes from far out in the upper tail
    else:
        points, weights = _legendre(32)
        top, reach = min(top, scale.at(target.poverty_line)), _REACH
    low = np.clip((bottom - mean) / sd, -_REACH, reach)
    high = np.clip((top - mean) / sd, low, reach)
    at = low[:, None] + (high - low)[:, None] * points
    values = target.unit_values(scale.inverse(mean[:, None] + sd[:, None] * at))
    expected = (high - low) * ((values * _density(at)) @ weights)
    if np.isfinite(bottom):
        expected += ndtr(low) * target.unit_values(np.zeros(1))
    if np.isfinite(scale.ends[1]):
        expected += ndtr((mean - scale.ends[1]) / sd) * target.unit_values(scale.inverse(np.array(scale.ends[1:])))
    return expected

"""The scales on which an area-level model can be fitted, and the way back from each."""

from typing import Any

import numpy as np

from simstudy.core.arrays import Array

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(48)


class AreaScale:
    """No transformation, and what the others share."""

    def allows(self, y: Array) -> Any:
        return np.isfinite(y)

    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, theta: Array) -> Array:
        return theta

    def slope_of_inverse(self, theta: Array) -> Array:
        return np.ones_like(theta)

    def mean(self, theta: Array, variance: Array) -> Array:
        """Of the inverse of a normal variable with this mean and variance."""
        return theta

    def variance(self, theta: Array, variance: Array) -> Array:
        """Of the same."""
        return variance


class LogScale(AreaScale):
    def allows(self, y: Array) -> Any:
        return y > 0

    def forward(self, y: Array) -> Array:
        return np.log(y)

    def inverse(self, theta: Array) -> Array:
        return np.exp(theta)

    def slope_of_inverse(self, theta: Array) -> Array:
        return np.exp(theta)

    def mean(self, theta: Array, variance: Array) -> Array:
        return np.exp(theta + variance / 2)

    def variance(self, theta: Array, variance: Array) -> Array:
        return np.exp(2 * theta + variance) * np.expm1(variance)


class ArcsinScale(AreaScale):
    """arcsin √y. Its inverse is sin²θ from 0 to π/2, and stays at 0 and at 1 beyond those, where sin² turns back."""

    def allows(self, y: Array) -> Any:
        return (y >= 0) & (y <= 1)

    def forward(self, y: Array) -> Array:
        return np.arcsin(np.sqrt(y))

    def inverse(self, theta: Array) -> Array:
        return np.sin(np.clip(theta, 0, np.pi / 2)) ** 2

    def slope_of_inverse(self, theta: Array) -> Array:
        return np.sin(2 * np.clip(theta, 0, np.pi / 2))

    def mean(self, theta: Array, variance: Array) -> Array:
        values, chances = self._distribution(theta, variance)
        return (chances * values).sum(axis=0)

    def variance(self, theta: Array, variance: Array) -> Array:
        values, chances = self._distribution(theta, variance)
        return (chances * (values - (chances * values).sum(axis=0)) ** 2).sum(axis=0)

    def _distribution(self, theta: Array, variance: Array) -> tuple[Array, Array]:
        """Of the inverse, as [point, area]: the masses at 0 and at 1, and a Gauss–Legendre rule between them."""
        from scipy.special import ndtr

        sd = np.sqrt(np.maximum(variance, 1e-300))
        low, high = np.clip(-theta / sd, -8, 8), np.clip((np.pi / 2 - theta) / sd, -8, 8)
        z = (low + high) / 2 + (high - low) / 2 * _NODES[:, None]
        inside = (high - low) / 2 * _NODE_WEIGHTS[:, None] * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        points, chances = np.vstack([low, z, high]), np.vstack([ndtr(low), inside, ndtr(-high)])
        return self.inverse(theta + sd * points), chances / chances.sum(axis=0)


AREA_SCALES = {"none": AreaScale(), "log": LogScale(), "arcsin": ArcsinScale()}

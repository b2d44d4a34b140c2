"""The scales on which an area-level model can be fitted, and the way back from each."""

from typing import Any

import numpy as np

from simstudy.core.arrays import Array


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

    def ends(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return self.inverse(lower), self.inverse(upper)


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
    """arcsin √y, whose inverse is sin²θ = (1 − cos 2θ) / 2."""

    def allows(self, y: Array) -> Any:
        return (y >= 0) & (y <= 1)

    def forward(self, y: Array) -> Array:
        return np.arcsin(np.sqrt(y))

    def inverse(self, theta: Array) -> Array:
        return np.sin(theta) ** 2

    def slope_of_inverse(self, theta: Array) -> Array:
        return np.sin(2 * theta)

    def mean(self, theta: Array, variance: Array) -> Array:
        return (1 - np.cos(2 * theta) * np.exp(-2 * variance)) / 2

    def variance(self, theta: Array, variance: Array) -> Array:
        return -np.expm1(-4 * variance) * (1 - np.cos(4 * theta) * np.exp(-4 * variance)) / 8

    def ends(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return super().ends(np.clip(lower, 0, np.pi / 2), np.clip(upper, 0, np.pi / 2))


AREA_SCALES = {"none": AreaScale(), "log": LogScale(), "arcsin": ArcsinScale()}

"""The transformations of Rojas-Perilla and others (2020), each with its inverse. w is y + shift."""

import math
from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array


@dataclass(frozen=True)
class Scale:
    """No transformation, and what the others share."""

    shift: float = 0.0

    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, v: Array) -> Array:
        return v

    def mean_log_slope(self, y: Array) -> float:
        """The log of the geometric mean of dT/dy."""
        return 0.0

    def at(self, y: float) -> float:
        """T(y), or the lower end of its range for a y that is below every value."""
        with np.errstate(divide="ignore"):
            return float(self.forward(np.array([max(y, -self.shift)]))[0])

    @property
    def ends(self) -> tuple[float, float]:
        """The inverse is constant below the first of these, and above the second."""
        return -math.inf, math.inf


@dataclass(frozen=True)
class Log(Scale):
    """log w."""

    def forward(self, y: Array) -> Array:
        return np.log(y + self.shift)

    def inverse(self, v: Array) -> Array:
        return np.exp(v) - self.shift

    def mean_log_slope(self, y: Array) -> float:
        return -float(np.log(y + self.shift).mean())


@dataclass(frozen=True)
class BoxCox(Scale):
    """(w^λ − c^λ) / λ, for a power λ other than 0. A normal variable can fall outside its range.

    Box and Cox have 1 for the `centre` c. An intercept absorbs any other, and a typical w keeps all the digits.

    With λ > 0, a value below the range gives y = 0. With λ < 0, the inverse rises without limit at a finite value, so
    that y would have no mean. It is therefore held at `ceiling`.
    """

    power: float = 1.0
    ceiling: float = math.inf
    centre: float = 1.0

    @property
    def _unit(self) -> float:
        return self.centre**self.power / self.power

    def forward(self, y: Array) -> Array:
        return np.expm1(self.power * np.log((y + self.shift) / self.centre)) * self._unit

    def inverse(self, v: Array) -> Array:
        y = (1 / self._unit) * (v if self.power > 0 else np.minimum(v, self.ends[1]))
        y += 1  # in place from here on, and in base 2, since simulated censuses spend much of their time here
        outside = np.flatnonzero(y <= 0)
        y.put(outside, 1)
        np.log2(y, out=y)
        y *= 1 / self.power
        np.exp2(y, out=y)
        y *= self.centre
        y -= self.shift
        y.put(outside, 0)
        return y

    def mean_log_slope(self, y: Array) -> float:
        return (self.power - 1) * float(np.log(y + self.shift).mean())

    @property
    def ends(self) -> tuple[float, float]:
        return (-self._unit, math.inf) if self.power > 0 else (-math.inf, self.at(self.ceiling))


@dataclass(frozen=True)
class Dual(Scale):
    """(w^λ − w^−λ) / 2λ, for a power λ above 0."""

    power: float = 1.0

    def forward(self, y: Array) -> Array:
        return np.sinh(self.power * np.log(y + self.shift)) / self.power

    def inverse(self, v: Array) -> Array:
        return np.exp(np.arcsinh(self.power * v) / self.power) - self.shift

    def mean_log_slope(self, y: Array) -> float:
        logs = np.log(y + self.shift)
        return float((np.log(np.cosh(self.power * logs)) - logs).mean())

"""The population of Elliott's study of extreme weights."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import check_flag, check_integer, check_number, check_spread
from simstudy.core.population import Population
from simstudy.populations.sizes import MAX_UNITS


@dataclass(frozen=True)
class Elliott:
    """y = intercept + area effect + f(π) + error, with the inclusion probability π = expit(alpha0 + alpha1 z).

    The columns `z` and `pi` are auxiliary.

    Args:
        size, areas, concentration: Area i's share of the units is Dirichlet, with parameter `concentration` × i.
        intercept, area_variance, error_variance: The mean of y in a design that is not informative, and its variances.
        alpha0, alpha1: The first sets the sampling fraction, and the second the spread of the weights.
        z_mean, z_variance: Of the normal z, if it is common to all areas.
        z_by_area, z_step: With `z_by_area`, area i's z has mean −i × `z_step`, and variance (areas + 1 − i) × `z_step`.
        informative, f_size, f_power: If `informative`, y gains f = `f_size` × t ** `f_power`, where t is the
            inclusion probability, scaled to run from 0 to 1.
    """

    size: int = 100_000
    areas: int = 20
    concentration: float = 1.0
    intercept: float = 0.0
    area_variance: float = 1.0
    error_variance: float = 1.0
    alpha0: float = -4.0
    alpha1: float = 0.5
    z_mean: float = -2.0
    z_variance: float = 2.0
    z_by_area: bool = False
    z_step: float = 0.1
    informative: bool = False
    f_size: float = 2.0
    f_power: float = 3.0

    def __post_init__(self) -> None:
        check_integer("population.size", self.size, 1, MAX_UNITS)
        check_integer("population.areas", self.areas, 1, 1_000_000)
        for name in ("intercept", "alpha0", "alpha1", "z_mean", "f_size"):
            check_number(f"population.{name}", getattr(self, name))
        for name in ("concentration", "f_power"):
            check_number(f"population.{name}", getattr(self, name), above=0)
        for name in ("area_variance", "error_variance", "z_variance", "z_step"):
            check_spread(f"population.{name}", getattr(self, name))
        for name in ("z_by_area", "informative"):
            check_flag(f"population.{name}", getattr(self, name))

    def __call__(self, rng: np.random.Generator) -> Population:
        for_sizes, for_z, for_outcomes = rng.spawn(3)
        numbers = np.arange(1, self.areas + 1)
        area = np.repeat(numbers, for_sizes.multinomial(self.size, for_sizes.dirichlet(self.concentration * numbers)))
        by_area = -area * self.z_step, (self.areas + 1 - area) * self.z_step
        mean, variance = by_area if self.z_by_area else (self.z_mean, self.z_variance)
        z = mean + np.sqrt(variance) * for_z.standard_normal(self.size)
        pi = 1 / (1 + np.exp(-np.maximum(self.alpha0 + self.alpha1 * z, -700)))
        f = self.informative * self.f_size * ((pi - pi.min()) / (np.ptp(pi) or 1)) ** self.f_power
        redraw = partial(self._outcomes, self.intercept + f, np.bincount(area - 1))
        return Population(
            pd.DataFrame({"area": area, "z": z, "pi": pi, **redraw(for_outcomes)}), "area", "y", redraw=redraw
        )

    def _outcomes(self, fixed: Array, sizes: Codes, rng: np.random.Generator) -> dict[str, Array]:
        effects = rng.normal(0, self.area_variance**0.5, len(sizes))
        y = rng.standard_normal(len(fixed))
        y *= self.error_variance**0.5
        y += fixed
        y += np.repeat(effects, sizes)
        return {"y": y}

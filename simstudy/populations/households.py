"""Generated households with a skewed income, for studies of calibration and of poverty."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_integer, check_number, check_spread
from simstudy.core.population import Population
from simstudy.populations.sizes import MAX_UNITS
from simstudy.samplers.allocation import apportion

OUTCOMES = ("income", "linear", "curved", "owner")
_VILLAGE = 25  # households


@dataclass(frozen=True)
class Households:
    """Households in areas of unequal size, with the auxiliary columns x, log_x, educated and village.

    log x is normal about its area's own level. The outcomes are:

        income   exp(9.5 + 0.4 log x + 0.3 educated + area effect + error)
        linear   10 + 5x + an error with standard deviation 1.5 √x
        curved   5 + 8 (log x − c)² + a standard normal error, where c makes it all but uncorrelated with x
        owner    1 with log odds 3 log x, and otherwise 0

    The hidden column `residual` is the error in log income.

    Args:
        size, areas: The number of households, and of areas.
        area_sd, error_sd: Of log income's area effects and errors.
        outliers, outlier_scale: The share of errors, and of area effects, whose standard deviation is this much larger.
    """

    size: int = 20_000
    areas: int = 20
    area_sd: float = 0.15
    error_sd: float = 0.5
    outliers: float = 0.0
    outlier_scale: float = 3.0

    def __post_init__(self) -> None:
        check_integer("population.areas", self.areas, 1, 1_000_000)
        check_integer("population.size", self.size, self.areas, MAX_UNITS)
        for name in ("area_sd", "error_sd", "outliers"):
            check_spread(f"population.{name}", getattr(self, name))
        if self.outliers > 1:
            raise InputError(f"population.outliers is a share, so it must be at most 1; found {self.outliers!r}.")
        check_number("population.outlier_scale", self.outlier_scale, above=0)

    def __call__(self, rng: np.random.Generator) -> Population:
        for_covariates, for_outcomes = rng.spawn(2)
        sizes = apportion(self.size, np.geomspace(1, 10, self.areas), 1, self.size)
        area = np.repeat(np.arange(self.areas), sizes)
        log_x = for_covariates.normal(0, 0.2, self.areas)[area] + for_covariates.normal(0, 0.6, self.size)
        educated = 1.0 * (for_covariates.random(self.size) < for_covariates.uniform(0.2, 0.6, self.areas)[area])
        villages = -(-sizes // _VILLAGE)
        village = (np.cumsum(villages) - villages)[area] + (
            np.arange(self.size) - (np.cumsum(sizes) - sizes)[area]
        ) // _VILLAGE
        redraw = partial(self._outcomes, area, log_x, educated)
        known = {"area": area + 1, "village": village + 1, "x": np.exp(log_x), "log_x": log_x, "educated": educated}
        table = pd.DataFrame({**known, **redraw(for_outcomes)}, copy=False)
        return Population(table, "area", OUTCOMES, hidden=["residual"], redraw=redraw)

    def _outcomes(self, area: Codes, log_x: Array, educated: Array, rng: np.random.Generator) -> dict[str, Array]:
        def contaminated(sd: float, count: int) -> Array:
            return rng.normal(0, sd, count) * np.where(rng.random(count) < self.outliers, self.outlier_scale, 1)

        effects = contaminated(self.area_sd, self.areas)
        errors = contaminated(self.error_sd, len(area))
        x = np.exp(log_x)
        return {
            "income": np.exp(9.5 + 0.4 * log_x + 0.3 * educated + effects[area] + errors),
            "linear": 10 + 5 * x + 1.5 * np.sqrt(x) * rng.standard_normal(len(x)),
            "curved": 5 + 8 * (log_x - log_x.mean() - log_x.var() / 2) ** 2 + rng.standard_normal(len(x)),
            "owner": 1.0 * (rng.random(len(x)) < 1 / (1 + x**-3)),
            "residual": errors,
        }

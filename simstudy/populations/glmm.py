"""A population from a generalized linear mixed model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_names,
    check_number,
    check_share,
    check_spread,
)
from simstudy.core.families import FAMILIES
from simstudy.core.population import Population
from simstudy.populations.sizes import area_sizes

# Each distribution's parameters with their defaults, and how to draw from it.
_DISTRIBUTIONS: dict[str, tuple[dict[str, float], Any]] = {
    "normal": ({"mean": 0, "sd": 1}, lambda rng, n, mean, sd: rng.normal(mean, sd, n)),
    "lognormal": ({"mean": 0, "sd": 1}, lambda rng, n, mean, sd: rng.lognormal(mean, sd, n)),
    "exponential": ({"rate": 1}, lambda rng, n, rate: rng.exponential(1 / rate, n)),
    "uniform": ({"low": 0, "high": 1}, lambda rng, n, low, high: low + (high - low) * rng.random(n)),
    "bernoulli": ({"p": 0.5}, lambda rng, n, p: 1.0 * (rng.random(n) < p)),
}
_SECOND = {"name": "wave", "levels": 5, "sd": 1.0, "nested": False}
_LARGEST_LOG_MEAN = 25


@dataclass(frozen=True, eq=False)
class Glmm:
    """Units whose outcome `y` has the linear predictor intercept + Σ coefficient × covariate + area effect.

    The column `residual` holds y less its mean, and is for samplers alone.

    Args:
        areas, area_size: The number of areas, and one size for all or a list with each one's.
        covariates: For each name, its `coefficient`, its `distribution` and that one's parameters: normal or
            lognormal (mean, sd), exponential (rate), uniform (low, high) or bernoulli (p).
        intercept: Of the linear predictor.
        area_sd, residual_sd: Of the area effects and, in the Gaussian family, of the errors.
        family: "gaussian", "binomial" (logit link) or "poisson" (log link).
        second: A second random effect: its column's `name`, its `levels` and `sd`, and whether it is `nested`,
            with that many levels in each area, or crossed with the areas.
    """

    areas: int = 50
    area_size: int | Sequence[int] = 60
    covariates: Mapping[str, Mapping[str, Any] | None] = field(default_factory=dict)
    intercept: float = 0.0
    area_sd: float = 1.0
    residual_sd: float = 1.0
    family: str = "gaussian"
    second: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        area_sizes(self.areas, self.area_size)
        check_number("population.intercept", self.intercept)
        check_spread("population.area_sd", self.area_sd)
        check_spread("population.residual_sd", self.residual_sd)
        check_choice("family", self.family, FAMILIES)
        second = [] if self.second is None else [self._second()["name"]]
        check_names("The population's columns", ["area", "y", "residual", *self._covariates(), *second])

    def _covariates(self) -> dict[str, dict[str, Any]]:
        if not isinstance(self.covariates, Mapping):
            raise InputError("population.covariates must map each name to its distribution and coefficient.")
        covariates = {}
        for name, options in self.covariates.items():
            if options is not None:  # so that a config can take one away
                key = f"population.covariates.{name}"
                kind = options.get("distribution", "normal") if isinstance(options, Mapping) else options
                check_choice(f"{key}.distribution", kind, list(_DISTRIBUTIONS))
                covariates[name] = _with_defaults(
                    key, options, {"distribution": kind, "coefficient": 0, **_DISTRIBUTIONS[kind][0]}
                )
                for part, value in list(covariates[name].items())[1:]:
                    checks: Any = {"sd": check_spread, "p": check_share, "rate": partial(check_number, above=0)}
                    checks.get(part, check_number)(f"{key}.{part}", value)
        return covariates

    def _second(self) -> dict[str, Any]:
        second = _with_defaults("population.second", self.second, _SECOND)
        check_integer("population.second.levels", second["levels"], 1, 1_000_000)
        check_spread("population.second.sd", second["sd"])
        check_flag("population.second.nested", second["nested"])
        return second

    def __call__(self, rng: np.random.Generator) -> Population:
        # A stream for each part, so that the families share their covariates and effects.
        for_outcomes, for_second, for_covariates = rng.spawn(3)
        area = np.repeat(np.arange(self.areas), area_sizes(self.areas, self.area_size))
        covariates = self._covariates()
        table = pd.DataFrame({"area": area + 1})
        fixed = np.full(len(area), float(self.intercept))
        for (name, own), stream in zip(covariates.items(), for_covariates.spawn(len(covariates)), strict=True):
            parameters, draw = _DISTRIBUTIONS[own["distribution"]]
            table[name] = draw(stream, len(area), *(own[key] for key in parameters))
            fixed += own["coefficient"] * table[name].to_numpy()
        effects = [(area, self.area_sd)]
        if self.second is not None:
            second = self._second()
            # Each area's units take the levels in turn, from a random start.
            level = (np.arange(len(area)) + for_second.integers(second["levels"], size=self.areas)[area]) % second[
                "levels"
            ]
            group = np.unique(area * second["levels"] + level, return_inverse=True)[1] if second["nested"] else level
            table[second["name"]] = pd.Categorical(group + 1)
            effects.append((group, second["sd"]))
        redraw = partial(self._outcomes, fixed, effects)
        return Population(table.assign(**redraw(for_outcomes)), "area", "y", hidden=["residual"], redraw=redraw)

    def _outcomes(self, fixed: Array, effects: list[tuple[Codes, float]], rng: np.random.Generator) -> dict[str, Array]:
        eta = fixed + sum(rng.normal(0, sd, group.max() + 1)[group] for group, sd in effects)
        if self.family == "gaussian":
            mean = eta
            y = eta + rng.normal(0, self.residual_sd, len(eta))
        elif self.family == "binomial":
            mean = 1 / (1 + np.exp(-np.maximum(eta, -700)))
            y = 1.0 * (rng.random(len(eta)) < mean)
        elif eta.max() > _LARGEST_LOG_MEAN:
            raise InputError(
                f"The Poisson means would reach exp({eta.max():.0f}). Lower population.intercept or the coefficients."
            )
        else:
            mean = np.exp(eta)
            y = 1.0 * rng.poisson(mean)
        return {"y": y, "residual": y - mean}


def _with_defaults(key: str, options: object, defaults: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise InputError(f"{key} must be a mapping with any of {', '.join(defaults)}; found {options!r}.")
    stated = {name: value for name, value in options.items() if value is not None}
    for name in stated:
        check_choice("key", f"{key}.{name}", [f"{key}.{known}" for known in defaults])
    return {**defaults, **stated}

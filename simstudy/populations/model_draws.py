"""Draws the variables of `population=model`, for the first population and again for each replicate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.coding import Coding
from simstudy.core.errors import InputError, check_number, check_numbers, unknown
from simstudy.core.neighbours import Neighbours
from simstudy.formulas.evaluation import CONSTANTS, Scope, evaluate_column
from simstudy.models.gaussian.correlations import Correlation, autoregressive, conditional, simultaneous
from simstudy.populations.distributions import Distribution
from simstudy.populations.model_layout import Layout
from simstudy.populations.model_variables import Variable

_ONE_VALUE_FOR = {"area": "area", "cluster": "cluster", "period": "area and period", "unit": "unit"}


class Draws:
    """The values of the variables so far. Each is kept at its own tier, and spread over a finer one when needed."""

    def __init__(self, layout: Layout, constants: Mapping[str, float]) -> None:
        self.layout, self.constants = layout, constants
        self.tier_of: dict[str, str] = {}
        self._values: dict[tuple[str, str], Array] = {}  # by name and tier

    def add(self, name: str, tier: str, values: Array) -> None:
        self.tier_of[name], self._values[name, tier] = tier, values

    def only(self, names: Sequence[str]) -> "Draws":
        kept = Draws(self.layout, self.constants)
        kept.tier_of = {name: self.tier_of[name] for name in names}
        kept._values = {key: values for key, values in self._values.items() if key[0] in kept.tier_of}
        return kept

    def at(self, name: str, tier: str) -> Array:
        if (name, tier) not in self._values:
            own, above = self.tier_of[name], self.layout.tiers[tier].above
            if own not in above:
                raise InputError(
                    f"this variable has one value for each {_ONE_VALUE_FOR[tier]}, so it cannot use '{name}', "
                    f"which has one for each {_ONE_VALUE_FOR[own]}."
                )
            self._values[name, tier] = self._values[name, own].take(above[own])
        return self._values[name, tier]


@dataclass(frozen=True, eq=False)
class _Scope(Scope):
    """Its table only says how many rows there are. To build one with the columns would take longer than the draws."""

    draws: Draws = field(kw_only=True)
    tier: str = field(kw_only=True)

    def _named(self, name: str) -> Any:
        draws = self.draws
        if name in draws.tier_of:
            return np.asarray(draws.at(name, self.tier), np.float64)
        if name in draws.constants:
            return draws.constants[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise InputError(unknown("constant or earlier variable", name, [*draws.tier_of, *draws.constants]))


@lru_cache(maxsize=16)
def _rows(count: int) -> pd.DataFrame:
    return pd.DataFrame(index=pd.RangeIndex(count))


def correlations(
    variables: Sequence[Variable], layout: Layout, neighbours: Neighbours | None
) -> dict[str, Correlation]:
    """Those that the variables use, by their kind."""
    kinds, areas = {variable.correlation for variable in variables}, layout.numbers["area"]
    found = {}
    if "ar1" in kinds:
        found["ar1"] = autoregressive(len(areas), len(layout.numbers["period"]) // len(areas))
    if neighbours is not None:
        for kind, build in (("sar", simultaneous), ("car", conditional)):
            if kind in kinds:
                found[kind] = build(neighbours.among(areas, "the areas"))
    return found


def draw(
    variables: Sequence[Variable], earlier: Draws, correlated: Mapping[str, Correlation], rng: np.random.Generator
) -> Draws:
    """The earlier variables and these."""
    draws = earlier.only(list(earlier.tier_of))
    for variable in variables:
        values = _independent_values(variable, draws, rng)
        if variable.correlation is not None:
            values = correlated[variable.correlation].draw(variable.rho, values)
        if not np.isfinite(values).all():
            raise InputError(f"{variable.key} gives values that are not finite numbers.")
        draws.add(variable.name, variable.tier, values)
    return draws


def redraw(
    variables: Sequence[Variable], kept: Draws, correlated: Mapping[str, Correlation], rng: np.random.Generator
) -> dict[str, Array]:
    draws = draw(variables, kept, correlated, rng)
    return {variable.name: draws.at(variable.name, "unit") for variable in variables}


def _independent_values(variable: Variable, draws: Draws, rng: np.random.Generator) -> Array:
    areas, area_count = draws.layout.tiers[variable.tier].areas, len(draws.layout.numbers["area"])

    def evaluate(value: Any, key: str) -> Any:
        if isinstance(value, str):
            scope = _Scope(_rows(len(areas)), Coding(), draws=draws, tier=variable.tier)
            return evaluate_column(value, scope, f"expression for {key}", allow_constant=True)
        if not isinstance(value, list | tuple | np.ndarray):
            check_number(key, value)
            return value
        if len(check_numbers(key, value)) != area_count:
            raise InputError(f"{key} lists {len(value)} numbers, but population.areas is {area_count}.")
        return np.array(value).take(areas)

    if isinstance(variable.source, Distribution):
        return variable.source.draw(len(areas), evaluate, rng)
    values = np.asarray(evaluate(variable.source, variable.key), np.float64)
    return values if values.ndim else np.full(len(areas), values)

"""A population from a model that a config states in full, as a paper's model-based study does."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.coding import Coding
from simstudy.core.errors import InputError, check_flag, check_names, check_number, check_numbers
from simstudy.core.population import Population
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.populations.distributions import Distribution
from simstudy.populations.sizes import area_sizes


class _Variable(NamedTuple):
    name: str
    key: str
    source: Distribution | str  # or an expression
    by_area: bool
    is_redrawn: bool
    is_hidden: bool


@dataclass(frozen=True, eq=False)
class FromModel:
    """Units in areas numbered from 1, with variables that are drawn or computed in the order of the arguments below.

    A variable is a mapping with a `distribution` and its parameters, or an expression as R writes it. The distribution
    is any of scipy.stats, with scipy's parameters; "gb2", with a, p, q and scale; or "mixture", whose `components` each
    have a `share`. A parameter is a number, a list with a number for each area, or an expression in `area` and in
    earlier variables.

    With `redraw_outcomes`, each replicate has new effects, errors and outcomes.

    Args:
        areas, area_size: The number of areas, and one size for all or a list with each one's.
        area_covariates: Variables with one value for each area, which estimators may use.
        covariates: Variables with one value for each unit, which estimators may use.
        effects: Variables with one value for each area, which only samplers see.
        errors: Variables with one value for each unit, which only samplers see.
        outcomes: Variables that estimators see for sampled units. One on a transformed scale is `exp(1 + x + u + e)`.
        redraw_covariates: Whether each replicate also has new covariates.
    """

    areas: int = 50
    area_size: int | Sequence[int] = 200
    _: KW_ONLY
    area_covariates: Mapping[str, Any] = field(default_factory=dict)
    covariates: Mapping[str, Any] = field(default_factory=dict)
    effects: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, Any] = field(default_factory=dict)
    outcomes: Mapping[str, Any] = field(default_factory=dict)
    redraw_covariates: bool = False

    def __post_init__(self) -> None:
        area_sizes(self.areas, self.area_size)
        check_flag("population.redraw_covariates", self.redraw_covariates)
        check_names("The population's variables", ["area", *(variable.name for variable in self._variables)])
        if not self._names("outcomes"):
            raise InputError("Set population.outcomes, as in {y: 1 + x + u + e}.")

    def _names(self, group: str) -> list[str]:
        """A variable that is set to null is left out, so that a scenario can take one away."""
        if not isinstance(entries := getattr(self, group), Mapping):
            raise InputError(f"population.{group} must map each variable's name to a distribution or an expression.")
        for name in entries:
            if not isinstance(name, str) or not name.isidentifier():
                hint = " YAML reads y, n, on and off as true or false unless they are quoted." * isinstance(name, bool)
                raise InputError(f"population.{group}: {name!r} cannot be a variable's name.{hint}")
        return [name for name, entry in entries.items() if entry is not None]

    @cached_property
    def _variables(self) -> list[_Variable]:
        variables = []
        for group in ("area_covariates", "covariates", "effects", "errors", "outcomes"):
            by_area, is_hidden = group in ("area_covariates", "effects"), group in ("effects", "errors")
            is_redrawn = self.redraw_covariates or not group.endswith("covariates")
            for name in self._names(group):
                entry, key = getattr(self, group)[name], f"population.{group}.{name}"
                source = entry if isinstance(entry, str) else Distribution.of(entry, key)
                variables.append(_Variable(name, key, source, by_area, is_redrawn, is_hidden))
        return variables

    def __call__(self, rng: np.random.Generator) -> Population:
        area = np.repeat(np.arange(self.areas), area_sizes(self.areas, self.area_size))
        columns = self._draw(self._variables, area, {"area": area + 1}, rng)
        redrawn = [variable for variable in self._variables if variable.is_redrawn]
        kept = {name: columns[name] for name in columns.keys() - {variable.name for variable in redrawn}}
        return Population(
            pd.DataFrame(columns),
            "area",
            self._names("outcomes"),
            hidden=[variable.name for variable in self._variables if variable.is_hidden],
            redraw=partial(self._redraw, redrawn, area, kept),
        )

    def _redraw(
        self, variables: list[_Variable], area: Codes, kept: dict[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        columns = self._draw(variables, area, kept, rng)
        return {variable.name: columns[variable.name] for variable in variables}

    def _draw(
        self, variables: list[_Variable], area: Codes, earlier: dict[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        columns = dict(earlier)
        firsts = np.searchsorted(area, np.arange(self.areas))
        of_areas = {"area", *(variable.name for variable in self._variables if variable.by_area)}
        for variable in variables:
            if variable.by_area:
                known = {name: values[firsts] for name, values in columns.items() if name in of_areas}
                columns[variable.name] = self._values(variable, known, rng).take(area)
            else:
                columns[variable.name] = self._values(variable, columns, rng)
        return columns

    def _values(self, variable: _Variable, known: dict[str, Array], rng: np.random.Generator) -> Array:
        def evaluate(value: Any, key: str) -> Any:
            if isinstance(value, str):
                scope = Scope(pd.DataFrame(known, copy=False), Coding())
                return evaluate_column(value, scope, f"expression for {key}", allow_constant=True)
            if not isinstance(value, list | tuple):
                check_number(key, value)
                return value
            if len(check_numbers(key, value)) != self.areas:
                raise InputError(f"{key} lists {len(value)} numbers, but population.areas is {self.areas}.")
            return np.array(value).take(known["area"] - 1)

        source, count = variable.source, len(known["area"])
        values = evaluate(source, variable.key) if isinstance(source, str) else source.draw(count, evaluate, rng)
        if not np.isfinite(values).all():
            raise InputError(f"{variable.key} gives values that are not finite numbers.")
        return values

"""A population from a model that a config states in full, as a paper's model-based study does."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError, check_flag, check_names, listing
from simstudy.core.neighbour_sources import GivenNeighbours, matched_neighbours
from simstudy.core.population import Population
from simstudy.io.neighbours import with_file_reader
from simstudy.populations.distributions import Distribution
from simstudy.populations.model_draws import Draws, correlations, draw, redraw
from simstudy.populations.model_layout import Layout, checked_sizes
from simstudy.populations.model_variables import GROUPS, SPATIAL, Variable, named_entries, read_constants, read_variable

log = logging.getLogger("simstudy")


@dataclass(frozen=True, eq=False)
class FromModel:
    """Units in areas numbered from 1, with variables that are drawn or computed in the order of the arguments below.

    A variable is a mapping with a `distribution` and its parameters, an expression as R writes it, a number, or a list
    with a number for each area. The distribution is any of scipy.stats, with scipy's parameters; "gb2", with a, p, q
    and scale; or "mixture", whose `components` each have a `share`. A parameter is a number, a list with a number for
    each area, or an expression. An expression may use `area`, `period`, `cluster`, the constants and earlier variables.

    A variable with one value for each area may also have `sar: RHO` or `car: RHO`, and is then correlated between the
    study's `neighbours`. One with a value for each area and period may have `ar1: RHO`, and is then a stationary series
    in each area. The distribution is then that of the innovations. RHO is a number or the name of a constant.

    With `redraw_outcomes`, each replicate has new effects, errors and outcomes.

    Args:
        areas, area_size: The number of areas, and one size for all or a list with each one's.
        area_column: The name of the column that numbers the areas. It needs another name if it is to be a level.
        periods: The number of periods, which the column `period` counts. Each has `area_size` units in each area.
        clusters: The number of clusters in every area, or a list with each one's. The column `cluster` counts them
            within the area. They share the area's units as evenly as possible.
        constants: Numbers by name, for the expressions. They are not columns.
        area_covariates: Variables with one value for each area, which estimators may use.
        cluster_covariates: Variables with one value for each cluster, which estimators may use.
        period_covariates: Variables with one value for each area and period, which estimators may use.
        covariates: Variables with one value for each unit, which estimators may use.
        effects: Variables with one value for each area, which only samplers see.
        cluster_effects: Variables with one value for each cluster, which only samplers see.
        period_effects: Variables with one value for each area and period, which only samplers see.
        errors: Variables with one value for each unit, which only samplers see.
        outcomes: Variables that estimators see for sampled units. One on a transformed scale is `exp(1 + x + u + e)`.
        redraw_covariates: Whether each replicate also has new covariates.
    """

    areas: int = 50
    area_size: int | Sequence[int] = 200
    _: KW_ONLY
    area_column: str = "area"
    periods: int | None = None
    clusters: int | Sequence[int] | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    area_covariates: Mapping[str, Any] = field(default_factory=dict)
    cluster_covariates: Mapping[str, Any] = field(default_factory=dict)
    period_covariates: Mapping[str, Any] = field(default_factory=dict)
    covariates: Mapping[str, Any] = field(default_factory=dict)
    effects: Mapping[str, Any] = field(default_factory=dict)
    cluster_effects: Mapping[str, Any] = field(default_factory=dict)
    period_effects: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, Any] = field(default_factory=dict)
    outcomes: Mapping[str, Any] = field(default_factory=dict)
    redraw_covariates: bool = False

    def __post_init__(self) -> None:
        checked_sizes(self.areas, self.area_size, self.periods, self.clusters)
        check_flag("population.redraw_covariates", self.redraw_covariates)
        check_names("population.area_column", [self.area_column])
        names = [*self._numbering.values(), *self._constants, *(variable.name for variable in self._variables)]
        check_names("The population's variables", names)
        for variable in self._variables:
            if variable.tier not in (*self._numbering, "unit"):
                raise InputError(f"{variable.key} needs population.{variable.tier}s, the number of {variable.tier}s.")
        if not self._names("outcomes"):
            raise InputError("Set population.outcomes, as in {y: 1 + x + u + e}.")

    def _names(self, group: str) -> list[str]:
        return [variable.name for variable in self._variables if variable.group == group]

    @property
    def _numbering(self) -> dict[str, str]:
        """The columns that number the areas, periods and clusters, by their tier."""
        given = {"period": self.periods, "cluster": self.clusters}
        return {"area": self.area_column, **{tier: tier for tier, count in given.items() if count is not None}}

    @cached_property
    def _constants(self) -> dict[str, float]:
        return read_constants(self.constants)

    @cached_property
    def _variables(self) -> list[Variable]:
        return [
            read_variable(name, group, entry, self._constants)
            for group in GROUPS
            for name, entry in named_entries(getattr(self, group), group).items()
        ]

    @property
    def needs_neighbours(self) -> bool:
        return any(variable.correlation in SPATIAL for variable in self._variables)

    def __call__(self, rng: np.random.Generator, neighbours: GivenNeighbours = None) -> Population:
        layout = Layout(self.areas, self.area_size, self.periods, self.clusters)
        touching = matched_neighbours(
            with_file_reader(neighbours), {self.area_column: pd.Index(layout.numbers["area"])}
        )
        for variable in self._variables:
            if variable.correlation in SPATIAL and touching is None:
                raise InputError(
                    f"{variable.key} has {variable.correlation}, so the study must say which areas are neighbours. "
                    "Set neighbours to a file, to line, or to a grid such as 6x5."
                )
        correlated = correlations(self._variables, layout, touching)
        numbering = Draws(layout, self._constants)
        for tier, name in self._numbering.items():
            numbering.add(name, tier, layout.numbers[tier])
        draws = draw(self._variables, numbering, correlated, rng)
        table = pd.DataFrame({name: draws.at(name, "unit") for name in draws.tier_of})
        self._note_unused_constants()
        redrawn = self._redrawn()
        kept = draws.only([name for name in draws.tier_of if name not in redrawn])
        return Population(
            table,
            self.area_column,
            self._names("outcomes"),
            hidden=[variable.name for variable in self._variables if GROUPS[variable.group].is_hidden],
            redraw=partial(redraw, list(redrawn.values()), kept, correlated),
            neighbours=touching,
        )

    def _redrawn(self) -> dict[str, Variable]:
        """The outcomes, and all else that can differ between replicates. A fixed covariate can thus be a level."""
        redrawn: dict[str, Variable] = {}
        for variable in self._variables:
            if variable.group.endswith("covariates") and not self.redraw_covariates:
                continue
            is_random = isinstance(variable.source, Distribution) or not variable.used_names.isdisjoint(redrawn)
            if is_random or variable.group == "outcomes":
                redrawn[variable.name] = variable
        return redrawn

    def _note_unused_constants(self) -> None:
        """A constant that is misspelt in a scenario or a sweep would otherwise change nothing, in silence."""
        used = {name for variable in self._variables for name in variable.used_names}
        if unused := [name for name in self._constants if name not in used]:
            log.info("No variable of the population uses the constant %s.", listing(unused))

"""The variables of `population=model`, as a config describes them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from simstudy.core.errors import InputError, check_number, unknown
from simstudy.formulas.syntax import names_in
from simstudy.populations.distributions import Distribution


class Group(NamedTuple):
    tier: str  # what has one value each
    is_hidden: bool = False


# The variables are drawn in this order.
GROUPS = {
    "area_covariates": Group("area"),
    "cluster_covariates": Group("cluster"),
    "period_covariates": Group("period"),
    "covariates": Group("unit"),
    "effects": Group("area", is_hidden=True),
    "cluster_effects": Group("cluster", is_hidden=True),
    "period_effects": Group("period", is_hidden=True),
    "errors": Group("unit", is_hidden=True),
    "outcomes": Group("unit"),
}
SPATIAL = ("sar", "car")
_TIER_OF_CORRELATION = {"sar": "area", "car": "area", "ar1": "period"}


class Variable(NamedTuple):
    """One variable.

    Attributes:
        source: A distribution, an expression, a number, or a list with a number for each area.
        correlation: "sar", "car" or "ar1", if the distribution is that of the innovations of a correlated variable.
    """

    name: str
    group: str
    source: Any
    correlation: str | None = None
    rho: float = 0.0
    rho_constant: str | None = None  # the constant that gave rho, if one did

    @property
    def key(self) -> str:
        return f"population.{self.group}.{self.name}"

    @property
    def tier(self) -> str:
        return GROUPS[self.group].tier

    @property
    def used_names(self) -> set[str]:
        """The names in its expression, or in its distribution's parameters."""
        texts = [*_expressions(self.source), *_expressions(self.rho_constant)]
        return {name for text in texts for name in names_in(text)}


def _expressions(source: Any) -> Iterator[str]:
    if isinstance(source, str):
        yield source
    elif isinstance(source, Distribution):
        for part in (*source.parameters.values(), *source.components):
            yield from _expressions(part)


def named_entries(entries: object, group: str) -> dict[str, Any]:
    """An entry that is set to null is left out, so that a scenario can take one away."""
    if not isinstance(entries, Mapping):
        value = "a number" if group == "constants" else "a distribution or an expression"
        raise InputError(f"population.{group} must map each variable's name to {value}.")
    for name in entries:
        if not isinstance(name, str) or not name.isidentifier():
            hint = " YAML reads y, n, on and off as true or false unless they are quoted." * isinstance(name, bool)
            raise InputError(f"population.{group}: {name!r} cannot be a variable's name.{hint}")
    return {name: entry for name, entry in entries.items() if entry is not None}


def read_constants(entries: object) -> dict[str, float]:
    constants = named_entries(entries, "constants")
    for name, value in constants.items():
        check_number(f"population.constants.{name}", value)
    return {name: float(value) for name, value in constants.items()}


def read_variable(name: str, group: str, entry: Any, constants: Mapping[str, float]) -> Variable:
    variable = Variable(name, group, entry)
    if not isinstance(entry, Mapping):
        return variable
    key, kinds = variable.key, [kind for kind in _TIER_OF_CORRELATION if entry.get(kind) is not None]
    variable = variable._replace(source=Distribution.of(entry, key, also=kinds))
    for kind in kinds:
        if (tier := _TIER_OF_CORRELATION[kind]) != variable.tier:
            groups = " or ".join(f"population.{name}" for name, own in GROUPS.items() if own.tier == tier)
            raise InputError(f"{key} cannot have {kind}, which is for the variables of {groups}.")
    if len(kinds) > 1:
        raise InputError(f"{key} has both sar and car. Keep one of them, or set the other to null.")
    if not kinds:
        return variable
    given = entry[kinds[0]]
    rho = _rho(given, f"{key}.{kinds[0]}", constants)
    return variable._replace(correlation=kinds[0], rho=rho, rho_constant=given if isinstance(given, str) else None)


def _rho(value: Any, key: str, constants: Mapping[str, float]) -> float:
    if isinstance(value, str):
        if value not in constants:
            raise InputError(f"{key} must be a number or a constant's name. " + unknown("constant", value, constants))
        value = constants[value]
    check_number(key, value)
    if not -1 < value < 1:
        raise InputError(f"{key} must be above -1 and below 1; found {value!r}.")
    return float(value)

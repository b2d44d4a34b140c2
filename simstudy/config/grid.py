"""The scenarios that `scenarios` and `grid` describe, each as the keys that it changes."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from simstudy.core.errors import InputError, check_choice, unknown

MAX_SCENARIOS = 999
SCENARIO_KEYS = (
    *("population", "sampler", "nonresponse", "estimators", "methods", "area", "outcomes", "estimands"),
    *("poverty_line", "covariates", "slope", "family", "redraw_outcomes", "fixed_sample", "persons"),
    *("levels", "neighbours", "groups", "parameters"),
)


class Variant(NamedTuple):
    name: str
    factors: dict[str, str]
    changes: list[dict[str, Any]]  # to be applied in this order


def variants(scenarios: Any, grid: Any) -> list[Variant]:
    """Every named scenario at every combination of levels. A scenario may have a grid of its own."""
    if isinstance(scenarios, dict):  # a study that extends another can take a scenario away
        scenarios = {name: entry for name, entry in scenarios.items() if entry is not False}
    if not isinstance(scenarios, dict) or not all(isinstance(entry, dict | None) for entry in scenarios.values()):
        raise InputError(
            "scenarios must map each scenario's name to the keys that it changes. "
            "To run only some scenarios, or to sweep over them, use the key scenario."
        )
    combinations: list[Variant] = []
    for name, scenario_changes in (scenarios or {"": None}).items():
        change = dict(scenario_changes or {})
        stated = change.pop("factors", {})
        factors = {**_factors(grid), **_factors(change.pop("grid", {}))}
        _check_keys(change, f"the scenario {name}")
        if len(combinations) + math.prod(map(len, factors.values())) > MAX_SCENARIOS:
            raise InputError(f"A study can have at most {MAX_SCENARIOS} scenarios, and this grid gives more.")
        for levels in itertools.product(*factors.values()):
            chosen = dict(zip(factors, levels, strict=True))
            title = ",".join(filter(None, [str(name), *(f"{key}={level}" for key, level in chosen.items())]))
            own = {"scenario": str(name)} if name != "" and chosen else {}
            changes = [change, *(factors[key][level] for key, level in chosen.items())]
            combinations.append(Variant(title or "default", {**stated, **own, **chosen}, changes))
    return combinations


def chosen_variants(all_variants: Sequence[Variant], scenario: Any) -> list[Variant]:
    """Those that the key `scenario` names. The name of a scenario with a grid stands for all of that grid."""
    if scenario is None:
        return list(all_variants)
    if isinstance(scenario, dict) or scenario == []:
        raise InputError("scenario must name the scenarios to run. To define scenarios, use the key scenarios.")
    names = [str(name) for name in (scenario if isinstance(scenario, list) else [scenario])]
    known = [variant.factors.get("scenario", variant.name) for variant in all_variants]
    for name in names:
        if name not in [*known, *(variant.name for variant in all_variants)]:
            hint = f"\nFor several, write scenario=[{name}]. For a sweep, add -m." if "," in name else ""
            raise InputError(unknown("scenario", name, dict.fromkeys(known)) + hint)
    return [variant for variant, name in zip(all_variants, known, strict=True) if {name, variant.name} & set(names)]


def left_out(scenarios: dict[Any, Any], grid: Any, kept: Sequence[str]) -> list[str]:
    """The scenarios that a config names and does not run."""
    removed = [str(name) for name, entry in scenarios.items() if entry is False]
    return [name for name in [*removed, *(variant.name for variant in variants(scenarios, grid))] if name not in kept]


def _factors(grid: Any) -> dict[str, dict[str, dict[str, Any]]]:
    """A factor is a name with named levels, or a key with a list of values."""
    if not isinstance(grid, dict):
        raise InputError("grid must map each factor to its levels.")
    factors = {}
    for name, levels in grid.items():
        if isinstance(levels, list) and levels:
            if len(set(map(str, levels))) < len(levels):
                raise InputError(f"grid.{name} has a value more than once.")
            levels = {_label(value): _nested(str(name).split("."), value) for value in levels}
        if not isinstance(levels, dict) or not levels or not all(isinstance(x, dict | None) for x in levels.values()):
            raise InputError(f"grid.{name} must be a list of values, or map each level to the keys that it changes.")
        factors[str(name)] = {str(level): change or {} for level, change in levels.items()}
        for change in factors[str(name)].values():
            _check_keys(change, f"the factor {name}")
    return factors


def _label(value: Any) -> str:
    return "+".join(map(str, value)) if isinstance(value, list) else str(value)


def _nested(path: list[str], value: Any) -> Any:
    return {path[0]: _nested(path[1:], value)} if path else value


def _check_keys(change: dict[str, Any], where: str) -> None:
    for key in change:
        check_choice(f"key in {where}", key, SCENARIO_KEYS)

"""Each scenario's keys, with its own changes made and every reference resolved."""

import logging
import re
from collections.abc import Sequence
from functools import reduce
from pathlib import PureWindowsPath
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.composition import Composed
from simstudy.config.grid import SCENARIO_KEYS, Variant, chosen_variants, variants
from simstudy.config.overrides import Override
from simstudy.config.plugins import IMPORT_PATH, R_ESTIMATOR
from simstudy.core.area_keys import area_name
from simstudy.core.errors import InputError, check_names, listing, unknown
from simstudy.r.estimator import is_r_file

log = logging.getLogger("simstudy")

_MAY_BE_MISSING = ("area", "outcomes", "slope")


def resolve_scenarios(
    composed: Composed, overrides: Sequence[Override], needs: Sequence[str] = ("sampler",)
) -> dict[str, dict[str, Any]]:
    base: Any = OmegaConf.to_container(composed.config)
    all_variants = variants(base.pop("scenarios"), base.pop("grid"))
    given = {key for key, _ in overrides}
    if "estimators" in given:  # the one key in which the command line beats a scenario that it does not name
        all_variants = [
            variant
            if f"scenarios.{variant.name}.estimators" in given
            else variant._replace(changes=[*variant.changes, {"estimators": base["estimators"]}])
            for variant in all_variants
        ]
    added = _added_estimators(base, composed.written, overrides)
    raws: dict[str, dict[str, Any]] = {}
    used: set[str] = set()
    for variant in all_variants:
        raw = raws[variant.name] = dict(reduce(_merged, variant.changes, base))
        for key in ("population", *needs):
            if not raw[key]:
                raise InputError(f"Set {key}, or choose an experiment. `simstudy list` shows the choices.")
        if not isinstance(raw["methods"], dict):
            raise InputError("methods must map each estimator's name to its _target_ and parameters.")
        if not raw["estimators"] and not added:
            raise InputError("Set estimators, or choose an experiment. `simstudy list` shows the choices.")
        listed = check_names("estimators", _flattened(raw["estimators"])) if raw["estimators"] else ()
        named = [_entry(raw["methods"], name, used) for name in dict.fromkeys([*listed, *added])]
        entries = dict(named)
        for name in [name for name, entry in named if entry != entries[name]]:
            raise InputError(f"Two estimators would be called {name}. Rename one, or give it a name under methods.")
        raw["estimators"], raw["methods"] = list(entries), entries
    _check_effects(base, all_variants, overrides, used)
    return {
        variant.name: {**_values(raws[variant.name]), **({"factors": variant.factors} if variant.factors else {})}
        for variant in chosen_variants(all_variants, resolved(composed.config, "scenario"))
    }


def _flattened(names: Any) -> Any:
    """A list may hold other lists, so that scenarios can share one through a YAML anchor."""
    if not isinstance(names, list):
        return names
    return [name for item in names for name in (_flattened(item) if isinstance(item, list) else [item])]


def _added_estimators(base: dict[str, Any], written: dict[str, Any], overrides: Sequence[Override]) -> list[str]:
    """`add_estimators`, and the methods that a user defines without listing the estimators."""
    added = list(check_names("add_estimators", base["add_estimators"])) if base["add_estimators"] else []
    keys = [key for key, _ in overrides]
    if (
        "estimators" in [*keys, *written]
        or "scenarios" in written
        or "grid" in written
        or not isinstance(base["methods"], dict)
    ):
        return added
    own = written["methods"] if isinstance(written.get("methods"), dict) else {}
    whole = {**own, **{key.split(".")[1]: value for key, value in overrides if re.fullmatch(r"methods\.[^.]+", key)}}
    defined = [name for name, entry in whole.items() if isinstance(entry, dict) and {"_target_", "like"} & set(entry)]
    return (
        added + defined + [key.split(".")[1] for key in keys if re.fullmatch(r"methods\.[^.]+\.(_target_|like)", key)]
    )


def estimator_name(listed: str) -> str:
    """An R file is known by its stem, whichever slashes its path has, and an import path by its last part."""
    if is_r_file(listed):
        return PureWindowsPath(listed).stem
    return listed.rpartition(".")[2] if re.fullmatch(IMPORT_PATH, listed) else listed


def _entry(methods: dict[str, Any], name: str, used: set[str], seen: tuple[str, ...] = ()) -> tuple[str, Any]:
    """A name and a config. `like: NAME` starts from another estimator, and a file or an import path is itself."""
    if name not in methods and estimator_name(name) != name:
        return estimator_name(name), {"_target_": R_ESTIMATOR, "path": name} if is_r_file(name) else {"_target_": name}
    if name not in methods:
        hint = f"\nFor several, write estimators=[{name}]. For a sweep, add -m." if "," in name else ""
        raise InputError(unknown("estimator", name, methods) + hint)
    if name in seen:
        raise InputError(f"methods.{name} is defined by way of itself.")
    used.add(name)
    entry = methods[name]
    if isinstance(entry, dict) and isinstance(entry.get("direct"), str):  # one estimator feeds another
        entry = {**entry, "direct": _entry(methods, entry["direct"], used, (*seen, name))[1]}
    if isinstance(entry, dict) and isinstance(entry.get("weights"), str):
        entry = {**entry, "weights": _weights_of(methods, entry["weights"], used, (*seen, name))}
    if is_r_file(entry):
        return name, {"_target_": R_ESTIMATOR, "path": entry}
    if not isinstance(entry, dict) or "like" not in entry:
        return name, entry
    own = {key: value for key, value in entry.items() if key != "like"}
    original = _entry(methods, str(entry["like"]), used, (*seen, name))[1]
    if isinstance(original, dict) and original.get("description") and "description" not in own:
        changed = ", ".join(
            f"{key}={x}" if isinstance(x, str | int | float) else f"its own {key}" for key, x in own.items()
        )
        own["description"] = f"{original['description']}; here with {changed}" if changed else original["description"]
    return name, _merged(original, own)


def _weights_of(methods: dict[str, Any], name: str, used: set[str], seen: tuple[str, ...]) -> Any:
    """`weights: XRE` takes the weights of that estimator, and `weights: design` the design's."""
    if name == "design":
        return {"_target_": "simstudy.weights.DesignWeights"}
    entry = _entry(methods, name, used, seen)[1]
    if name in methods and not (isinstance(entry, dict) and entry.get("weights")):
        raise InputError(f"methods.{seen[-1]}.weights: {name} has no weights of its own. For 1/π, write design.")
    return entry.get("weights", entry)


def _replaces(base: Any, change: Any) -> bool:
    """A plugin with its own `_target_` replaces another whole, as does another distribution. Mappings are merged."""
    if not isinstance(base, dict) or not isinstance(change, dict):
        return True
    distributions = {entry["distribution"] for entry in (base, change) if isinstance(entry.get("distribution"), str)}
    is_covariate = "coefficient" in base  # of population=glmm, which keeps its coefficient
    return (len(distributions) > 1 and not is_covariate) or ("_target_" in change and "_target_" in base)


def _merged(base: Any, change: Any) -> Any:
    if _replaces(base, change):
        return change
    return {**base, **{key: _merged(base.get(key), value) for key, value in change.items()}}


def _hides(base: Any, change: Any, path: Sequence[str]) -> bool:
    """Whether a change replaces the value at `path`, instead of only changing something inside it."""
    if _replaces(base, change):
        return True
    return bool(path) and path[0] in change and _hides(base.get(path[0]), change[path[0]], path[1:])


def _check_effects(base: Any, all_variants: Sequence[Variant], overrides: Sequence[Override], used: set[str]) -> None:
    for key, _ in overrides:
        path = key.split(".")
        if path[0] == "methods" and len(path) > 1 and path[1] not in used:
            raise InputError(f"{key} would have no effect, because {path[1]} is not among the estimators.")
        hidden = [
            variant.name for variant in all_variants if any(_hides(base, change, path) for change in variant.changes)
        ]
        if len(hidden) == len(all_variants) and key != "estimators":
            raise InputError(
                f"{key} would have no effect, because every scenario sets it. "
                f"Set scenarios.NAME.{key} or grid.FACTOR.LEVEL.{key}."
            )
        if hidden and key != "estimators":
            log.info("%s does not reach the scenarios that set their own: %s.", key, listing(hidden, 4))


def _values(raw: dict[str, Any]) -> dict[str, Any]:
    """Where several columns name the area, `${area}` is the column that joins them. The population gets the list."""
    names = {key: _as_text(raw[key]) for key in ("area", "outcomes", "covariates", "slope", "persons", "levels")}
    config = joined = OmegaConf.create({**raw, **names})
    if isinstance(names["area"], list):
        joined = OmegaConf.create({**raw, **names, "area": area_name(names["area"])})
    present = [key for key in SCENARIO_KEYS if key not in _MAY_BE_MISSING or raw[key] != "???"]
    return {key: resolved(config if key in ("area", "population") else joined, key) for key in present}


def _as_text(value: Any) -> Any:
    """The formula 1, or a column named 2019, arrives as a number."""
    return (
        [_as_text(item) for item in value] if isinstance(value, list) else str(value) if type(value) is int else value
    )


def resolved(config: Any, key: str) -> Any:
    try:
        value = config[key]
        return (
            OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if OmegaConf.is_config(value) else value
        )
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        if missing := re.search(r"Missing mandatory value: (\S+)", reason):
            user = ".".join(str(error.full_key).split(".")[:2])
            needed = f"{missing[1]} has no value, and {user} needs it" if "interpolation" in reason else ""
            raise InputError(f"{needed or f'{error.full_key} has no value'}. Set it with KEY=VALUE.") from None
        raise InputError(f"Cannot resolve {error.full_key or key}: {reason}") from None

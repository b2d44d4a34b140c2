"""From overrides to a study."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.composition import compose_config
from simstudy.config.overrides import Override, parse_override
from simstudy.config.plugins import build_plugin
from simstudy.core.errors import InputError, check_choice, check_flag, check_names, unknown
from simstudy.engine.plan import Scenario
from simstudy.study import Study

_SETTINGS = (
    *("name", "paper", "replications", "seed", "population_seed", "populations"),
    *("reference", "n_jobs", "chunk_size", "store_population"),
)
_MODEL_KEYS = ("covariates", "slope")
_SCENARIO_KEYS = (
    "population",
    "sampler",
    "estimators",
    "methods",
    "area",
    "outcomes",
    "estimands",
    *_MODEL_KEYS,
)


@dataclass(frozen=True)
class Request:
    """A study, and where the command line wants it stored."""

    study: Study
    output: str | None
    overwrite: bool


def load_study(experiment: str | Path | None = None, *overrides: str, **settings: Any) -> Study:
    """A built-in experiment or a YAML file as a study, changed as on the command line.

    For example: `load_study("chambers2005", "sampler.n=800", replications=200)`.
    """
    texts = [*overrides, *(f"{key}={value}" for key, value in settings.items())]
    parsed = [*map(parse_override, overrides), *(Override(*item) for item in settings.items())]
    if experiment is not None:
        texts, parsed = (
            [f"experiment={experiment}", *texts],
            [Override("experiment", str(experiment)), *parsed],
        )
    request = _request(parsed, texts)
    if request.output is not None or request.overwrite:
        raise InputError("From Python, give output and overwrite to the study's run().")
    return request.study


def read_request(arguments: Sequence[str]) -> Request:
    return _request([parse_override(text) for text in arguments], arguments)


def _request(overrides: Sequence[Override], texts: Sequence[str]) -> Request:
    # Plugins may lie beside the user's config or in the working folder.
    files = [Path(str(x)).expanduser() for key, x in overrides if key == "experiment" and Path(str(x)).suffix]
    for folder in [*(file.resolve().parent for file in files), Path.cwd()]:
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    config = compose_config(overrides)
    settings = {key: _resolved(config, key) for key in _SETTINGS}
    changes = _scenario_changes(config, overrides)
    resolved = {name: _resolve_scenario(config, change) for name, change in changes.items()}
    _check_methods_used(config, changes, overrides)
    built: dict[str, Any] = {}
    scenarios = [_scenario(name, values, built) for name, values in resolved.items()]
    record = {
        **settings,
        **(resolved["default"] if list(resolved) == ["default"] else {"scenarios": resolved}),
    }
    text = yaml.safe_dump(record, sort_keys=False, allow_unicode=True)
    output, overwrite = _resolved(config, "output"), _resolved(config, "overwrite")
    check_flag("overwrite", overwrite)
    if output == "" or isinstance(output, list | dict | bool):
        raise InputError(f"output must be a folder's path; found {output!r}.")
    study = Study(scenarios, **settings, config=text, overrides=tuple(texts))
    return Request(study, None if output is None else str(output), overwrite)


def _scenario_changes(config: DictConfig, overrides: Sequence[Override]) -> dict[str, dict[str, Any]]:
    raw: Any = OmegaConf.to_container(config)
    if not isinstance(raw["scenarios"], dict) or not all(isinstance(x, dict | None) for x in raw["scenarios"].values()):
        raise InputError("scenarios must map each scenario's name to the keys that it changes.")
    changes = {str(name): change or {} for name, change in raw["scenarios"].items()} or {"default": {}}
    for name, change in changes.items():
        for key in change:
            check_choice(f"key in the scenario {name}", key, _SCENARIO_KEYS)
    for key, _ in overrides:
        if all(_sets(change, key.split(".")) for change in changes.values()):
            raise InputError(f"{key} would have no effect, because every scenario sets it. Set scenarios.NAME.{key}.")
    return changes


def _check_methods_used(config: DictConfig, changes: dict[str, dict[str, Any]], overrides: Sequence[Override]) -> None:
    used = set()
    for change in changes.values():
        raw = _merged(OmegaConf.to_container(config), change)
        waiting = list(check_names("estimators", raw["estimators"]))
        while waiting:
            used.add(name := waiting.pop())
            if isinstance(entry := raw["methods"][name], dict) and "like" in entry:
                waiting.append(str(entry["like"]))
    for key, _ in overrides:
        if key.startswith("methods.") and (name := key.split(".")[1]) not in used:
            raise InputError(f"{key} would have no effect, because {name} is not among the estimators.")


def _sets(change: Any, path: Sequence[str]) -> bool:
    """Whether a scenario replaces the value at `path`, instead of only changing something inside it."""
    if not isinstance(change, dict) or "_target_" in change:
        return True
    return bool(path) and path[0] in change and _sets(change[path[0]], path[1:])


def _merged(base: Any, change: Any) -> Any:
    """A plugin with its own `_target_` replaces another whole; other mappings are merged."""
    if not isinstance(base, dict) or not isinstance(change, dict) or "_target_" in change:
        return change
    return {**base, **{key: _merged(base.get(key), value) for key, value in change.items()}}


def _resolve_scenario(config: DictConfig, change: dict[str, Any]) -> dict[str, Any]:
    raw = _merged(OmegaConf.to_container(config), change)
    for key in ("population", "sampler", "estimators"):
        if not raw[key]:
            raise InputError(f"Set {key}, or choose an experiment. `simstudy list` shows the choices.")
    if not isinstance(raw["methods"], dict):
        raise InputError("methods must map each estimator's name to its _target_ and parameters.")
    names = check_names("estimators", raw["estimators"])
    raw["methods"] = {name: _method(raw["methods"], name, ()) for name in names}
    scenario = OmegaConf.create(raw)
    optional = [key for key in ("area", "outcomes", *_MODEL_KEYS) if not OmegaConf.is_missing(scenario, key)]
    return {key: _resolved(scenario, key) for key in _SCENARIO_KEYS if key in optional or raw[key] != "???"}


def _method(methods: dict[str, Any], name: str, seen: tuple[str, ...]) -> Any:
    """A catalogue entry. `like: NAME` starts from another."""
    if name not in methods:
        raise InputError(unknown("estimator", name, methods))
    if name in seen:
        raise InputError(f"methods.{name}.like leads back to {name}.")
    entry = methods[name]
    if not isinstance(entry, dict) or "like" not in entry:
        return entry
    own = {key: value for key, value in entry.items() if key != "like"}
    return _merged(_method(methods, str(entry["like"]), (*seen, name)), own)


def _resolved(config: Any, key: str) -> Any:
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


def _scenario(name: str, values: dict[str, Any], built: dict[str, Any]) -> Scenario:
    # Scenarios with equal population configs get one object, so that the population is generated once.
    if (same := repr(values["population"])) not in built:
        built[same] = build_plugin(values["population"], "population")
    return Scenario(
        name,
        built[same],
        build_plugin(values["sampler"], "sampler"),
        {name: build_plugin(entry, f"methods.{name}") for name, entry in values["methods"].items()},
        area=values.get("area"),
        outcomes=values.get("outcomes"),
        estimands=values["estimands"],
    )

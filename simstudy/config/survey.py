"""From the overrides of `estimate` to what it is to do."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import yaml

from simstudy.config.composition import compose_config
from simstudy.config.loading import build_estimators, build_neighbours, descriptions_of, destination, located
from simstudy.config.overrides import Override, parse_override
from simstudy.config.plugins import build_plugin, with_functions
from simstudy.config.scenarios import resolve_scenarios, resolved
from simstudy.core.errors import InputError
from simstudy.formulas.formula import expression_names
from simstudy.formulas.used_columns import named_columns
from simstudy.survey.estimate import Estimation
from simstudy.survey.roles import Roles

_DESIGN = {"weight": None, "strata": None, "cluster": None, "subset": None, "rescale_weights": False}  # with defaults
_FILE = "simstudy.populations.File"
SURVEY_KEYS = ("sample", *_DESIGN)
_ONLY_IN_STUDIES = (
    *("sampler", "nonresponse", "scenarios", "grid", "replications", "populations", "population_seed"),
    *("redraw_outcomes", "reference", "precision", "scheduler", "chunk_size", "store_population", "time_estimators"),
    *("fixed_sample", "measures", "paper", "tables", "timeout", "scenario", "parameters"),
)


def read_estimation(arguments: Sequence[str]) -> tuple[Estimation, str | None, bool]:
    """With its `output` and `overwrite`."""
    overrides = [parse_override(text) for text in arguments]
    for key in [key for key, _ in overrides if key.split(".")[0] in _ONLY_IN_STUDIES]:
        raise InputError(f"{key} belongs to a simulation, and has no meaning for estimate.")
    overrides = [Override("sample.path", x) if key == "sample" else Override(key, x) for key, x in overrides]
    composed = compose_config(overrides, more_keys=SURVEY_KEYS)
    config, folders = composed.config, composed.folders
    sample = resolved(config, "sample") if "sample" in config else None
    if not sample:
        raise InputError("Name the sample with sample=FILE, and the population with population.path=FILE.")
    if not config.population:  # direct estimates need none
        config.population = {"_target_": _FILE, "area": "${area}", "outcomes": "${outcomes}"}
    scenarios = resolve_scenarios(composed, overrides, needs=())
    values = next(iter(scenarios.values()))
    population = dict(values["population"])
    if len(scenarios) == 1 and population and not {"_target_", "path"} & set(population):
        key = next(iter(population))
        raise InputError(f"population.{key} describes the population's file, so set population.path=FILE too.")
    if len(scenarios) > 1 or population.pop("_target_", None) != _FILE:
        raise InputError("estimate takes one scenario, whose population is a file: set population.path=FILE.")
    area = population.pop("area")
    outcomes = population.pop("outcomes")
    count = population.pop("count", None)
    design: dict[str, Any] = {
        key: resolved(config, key) if key in config else default for key, default in _DESIGN.items()
    }
    settings = {key: resolved(config, key) for key in ("seed", "cv_limit", "figures")}
    neighbours = build_neighbours(values, folders)
    kept = {key: value for key, value in values.items() if key not in _ONLY_IN_STUDIES}
    if not population and count is None:
        del kept["population"]
    estimators = build_estimators(values["methods"], folders)
    roles = Roles(area, outcomes, count=count, persons=values["persons"], levels=values["levels"], **design)
    used = {*roles.outcomes, *named_columns(estimators.values()), *expression_names(roles.subset or "")}
    sample = {
        "na_values": _inherited(population.get("na_values", []), used),
        **(sample if isinstance(sample, dict) else {"path": sample}),
    }
    estimation = Estimation(
        _file(sample, "sample", folders),
        _file(population, "population", folders) if "population" in kept else None,
        estimators,
        roles,
        estimands=with_functions(values["estimands"], "estimands"),
        **{key: values[key] for key in ("poverty_line", "family", "groups")},
        **settings,
        neighbours=neighbours,
        descriptions=descriptions_of(values["methods"]),
        config=yaml.safe_dump({"sample": sample, **design, **settings, **kept}, sort_keys=False, allow_unicode=True),
    )
    return estimation, *destination(composed)


def _inherited(na_values: Any, used: Collection[str]) -> Any:
    """The sample takes the population's codes for missing values, except those of columns that it may not have."""
    if not isinstance(na_values, dict):
        return na_values
    return {name: codes for name, codes in na_values.items() if str(name).casefold() in map(str.casefold, used)}


def _file(options: dict[str, Any], key: str, folders: Sequence[Path]) -> Any:
    if "path" not in options:
        raise InputError(f"Name the {key}'s file with {key}.path=FILE.")
    path = located(str(options["path"]), folders)
    return build_plugin({**options, "_target_": "simstudy.TableFile", "path": path}, key)

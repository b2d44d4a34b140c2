"""What a reader needs in order to know what was run, and what must be the same for a run to go on."""

import dataclasses
import functools
import os
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.core.parameters import parameters
from simstudy.core.target import POVERTY_ESTIMANDS
from simstudy.engine.job import Job
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.sources import input_hashes, source_hashes
from simstudy.storage.manifest import Manifest, ScenarioRecord

_PACKAGES = ("simstudy", "numpy", "scipy", "pandas", "numba", "formulaic", "pyarrow", "joblib")
_FIXED_SETTINGS = ("seed", "population_seed", "reference", "cv_limit", "precision")


def scenario_record(scenario: Scenario, job: Job) -> ScenarioRecord:
    return ScenarioRecord(
        name=scenario.name,
        area=job.population.area,
        outcomes=list(job.population.outcomes),
        estimands=list(scenario.estimands),
        population=describe(scenario.population),
        sampler=describe(scenario.sampler),
        estimators={name: describe(estimator) for name, estimator in scenario.estimators.items()},
        note=job.population.note,
        factors={str(name): str(level) for name, level in scenario.factors.items()},
        poverty_line=str(scenario.poverty_line) if set(scenario.estimands) & set(POVERTY_ESTIMANDS) else None,
        redraw_outcomes=scenario.redraw_outcomes,
    )


def new_manifest(plan: Plan, records: Sequence[ScenarioRecord], folder: Path) -> Manifest:
    plugins = [plugin for one in plan.scenarios for plugin in (one.population, one.sampler, *one.estimators.values())]
    origin = plan.origin
    return Manifest(
        name=plan.name,
        paper=plan.paper,
        overrides=list(origin.overrides),
        replications=int(plan.replications),
        populations=int(plan.populations),
        seed=int(plan.seed),
        population_seed=int(plan.population_seed),
        reference=plan.reference,
        cv_limit=plan.cv_limit,
        added=list(plan.added),
        scenarios=list(records),
        versions=versions(),
        input_hashes=input_hashes(plugins),
        source_hashes=source_hashes(plugins),
        working_folder=seen_from(folder, origin.working_folder),
        experiment=seen_from(folder, origin.experiment),
        experiment_keys=dict(origin.experiment_keys),
        precision=None if plan.precision is None else plan.precision.settings(),
    )


def seen_from(folder: Path, path: Path | None) -> str | None:
    """A relative path, so that a project can be moved whole."""
    with suppress(ValueError):  # on another drive
        return None if path is None else Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return str(path)


def changes(old: Manifest, new: Manifest) -> Iterator[str]:
    """Each difference that could change a replicate or its meaning."""
    yield from differences("", *({key: getattr(one, key) for key in _FIXED_SETTINGS} for one in (old, new)))
    before, now = ([record.name for record in one.scenarios] for one in (old, new))
    if before != now:
        yield f"The scenarios were {before}, and are now {now}."
    for first, second in zip(old.scenarios, new.scenarios, strict=True) if before == now else ():
        values = [
            {**vars(one), **{f"the estimator {name}": text for name, text in one.estimators.items()}}
            | {"estimators": list(one.estimators), "note": None}
            for one in (first, second)
        ]
        yield from differences(f"In the scenario '{first.name}', " * (len(now) > 1), *values)
    for what, key in (("The content of", "input_hashes"), ("The source of", "source_hashes")):
        first_hashes, second_hashes = getattr(old, key), getattr(new, key)
        for name in first_hashes:
            if second_hashes.get(name, first_hashes[name]) != first_hashes[name]:
                yield f"{what} {name} has changed."


def differences(place: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield f"{place}{key} was {old.get(key, 'not set')}, and is now {new.get(key, 'not set')}."


def describe(plugin: object) -> str:
    """A plugin's name and parameters, the same in every process and from any working folder."""
    if isinstance(plugin, pd.DataFrame):
        return f"<table of {len(plugin):,} rows>"
    if isinstance(plugin, functools.partial):
        name = describe(plugin.func)
    elif dataclasses.is_dataclass(plugin):
        name = type(plugin).__name__
    elif callable(plugin):
        return getattr(plugin, "__qualname__", type(plugin).__name__)
    else:
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(sorted(plugin, key=repr) if isinstance(plugin, set) else plugin))
    given = {
        key: Path(value).name if isinstance(value, Path) or (key == "path" and isinstance(value, str)) else value
        for key, value in parameters(plugin).items()
    }
    return f"{name}({', '.join(f'{key}={describe(value)}' for key, value in given.items())})"


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"

"""What a reader needs in order to know what was run."""

import dataclasses
import functools
import hashlib
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

import pandas as pd

from simstudy.core.target import POVERTY_ESTIMANDS
from simstudy.engine.job import Job
from simstudy.engine.plan import Plan, Scenario
from simstudy.storage.manifest import Manifest, ScenarioRecord

_PACKAGES = ("simstudy", "numpy", "scipy", "pandas", "numba", "formulaic", "pyarrow", "joblib")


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


def new_manifest(plan: Plan, records: Sequence[ScenarioRecord]) -> Manifest:
    files = {file for scenario in plan.scenarios for file in _files(scenario.population)}
    return Manifest(
        name=plan.name,
        paper=plan.paper,
        overrides=list(plan.overrides),
        replications=int(plan.replications),
        populations=int(plan.populations),
        seed=int(plan.seed),
        population_seed=int(plan.population_seed),
        reference=plan.reference,
        cv_limit=plan.cv_limit,
        added=list(plan.added),
        scenarios=list(records),
        versions={"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}},
        input_hashes={str(file): _sha256(file) for file in sorted(files)},
    )


def describe(plugin: object) -> str:
    """A plugin's name and parameters, the same in every process."""
    if isinstance(plugin, pd.DataFrame):
        return f"<table of {len(plugin):,} rows>"
    if isinstance(plugin, functools.partial):
        name = describe(plugin.func)
    elif dataclasses.is_dataclass(plugin):
        name = type(plugin).__name__
    else:
        return getattr(plugin, "__qualname__", type(plugin).__name__) if callable(plugin) else repr(plugin)
    return f"{name}({', '.join(f'{key}={describe(value)}' for key, value in _parameters(plugin).items())})"


def _parameters(plugin: object) -> dict[str, object]:
    if isinstance(plugin, functools.partial):
        return plugin.keywords
    if dataclasses.is_dataclass(plugin):
        return {field.name: getattr(plugin, field.name) for field in dataclasses.fields(plugin) if field.repr}
    return {}


def _files(plugin: object) -> Iterator[Path]:
    """The files among a plugin's parameters: any `Path`, and text under the name `path`."""
    for key, value in _parameters(plugin).items():
        is_path = isinstance(value, Path) or (key == "path" and isinstance(value, str))
        if is_path and (file := Path(str(value)).expanduser()).is_file():
            yield file


def _sha256(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"

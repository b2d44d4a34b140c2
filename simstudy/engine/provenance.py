"""What a reader needs in order to know what was run, and what must be the same for a run to go on."""

import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from simstudy.core.target import POVERTY_ESTIMANDS
from simstudy.engine.descriptions import describe, fits_description
from simstudy.engine.job import Job
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.sources import input_hashes, source_hashes
from simstudy.engine.storage.manifest import Manifest, ScenarioRecord

# Raise this in every release that corrects a result. Replicates of two revisions never go into one figure.
REVISION = 2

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
        persons=job.population.persons,
    )


def new_manifest(plan: Plan, records: Sequence[ScenarioRecord], folder: Path) -> Manifest:
    plugins = [
        plugin
        for scenario in plan.scenarios
        for plugin in (scenario.population, scenario.sampler, *scenario.estimators.values())
    ]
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
        revision=REVISION,
    )


def seen_from(folder: Path, path: Path | None) -> str | None:
    """A relative path, so that a project can be moved whole."""
    with suppress(ValueError):  # on another drive
        return None if path is None else Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return str(path)


def changes(old: Manifest, new: Manifest, plan: Plan) -> Iterator[str]:
    """Each difference that could change a replicate or its meaning. `new` is the manifest of `plan`."""
    yield from differences("", *({key: getattr(manifest, key) for key in _FIXED_SETTINGS} for manifest in (old, new)))
    before, now = ([record.name for record in manifest.scenarios] for manifest in (old, new))
    if before != now:
        yield f"The scenarios were {before}, and are now {now}."
    for first, second, scenario in (
        zip(old.scenarios, new.scenarios, plan.scenarios, strict=True) if before == now else ()
    ):
        second = _in_stored_words(second, scenario, first)
        values = [
            {**vars(side), **{f"the estimator {name}": text for name, text in side.estimators.items()}}
            | {"estimators": list(side.estimators), "note": None}
            for side in (first, second)
        ]
        yield from differences(f"In the scenario '{first.name}', " if len(now) > 1 else "", *values)
    for what, key in (("The content of", "input_hashes"), ("The source of", "source_hashes")):
        first_hashes = getattr(old, key)
        second_hashes = getattr(new, key)
        for name in first_hashes:
            if second_hashes.get(name, first_hashes[name]) != first_hashes[name]:
                yield f"{what} {name} has changed."


def _in_stored_words(record: ScenarioRecord, scenario: Scenario, stored: ScenarioRecord) -> ScenarioRecord:
    """The record, with the stored description of each plugin that still fits it."""

    def wording(plugin: object, stored_text: str, text: str) -> str:
        return stored_text if fits_description(plugin, stored_text) else text

    return replace(
        record,
        population=wording(scenario.population, stored.population, record.population),
        sampler=wording(scenario.sampler, stored.sampler, record.sampler),
        estimators={
            name: wording(scenario.estimators.get(name), stored.estimators.get(name, ""), text)
            for name, text in record.estimators.items()
        },
    )


def differences(place: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield f"{place}{key} was {old.get(key, 'not set')}, and is now {new.get(key, 'not set')}."


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"

"""What a reader needs in order to know what was run."""

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from simstudy.core.estimands import POVERTY_ESTIMANDS, estimand_name
from simstudy.core.neighbours import Neighbours
from simstudy.core.plugins import parts
from simstudy.core.traits import traits_of
from simstudy.engine.identity.descriptions import describe, in_words
from simstudy.engine.identity.settings import settings_of
from simstudy.engine.identity.sources import input_hashes, source_hashes, table_hash
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.replicate.job import Job
from simstudy.engine.replicate.losses import measure_name
from simstudy.engine.storage.manifest import Manifest, ScenarioRecord

# Raise this in every release that corrects a result. Replicates of two revisions never go into one figure.
REVISION = 3

_PACKAGES = ("simstudy", "numpy", "scipy", "pandas", "numba", "formulaic", "pyarrow")


def scenario_record(scenario: Scenario, job: Job) -> ScenarioRecord:
    return ScenarioRecord(
        name=scenario.name,
        area=job.population.area,
        outcomes=list(job.population.outcomes),
        estimands=scenario.estimand_names,
        population=describe(scenario.population),
        sampler=describe(scenario.sampler),
        estimators={name: describe(estimator) for name, estimator in scenario.estimators.items()},
        note=job.population.note,
        factors={str(name): str(level) for name, level in scenario.factors.items()},
        poverty_line=str(scenario.poverty_line) if set(scenario.estimand_names) & set(POVERTY_ESTIMANDS) else None,
        redraw_outcomes=scenario.redraw_outcomes,
        persons=job.population.persons,
        fixed_sample=scenario.fixed_sample,
        levels=list(job.population.levels),
        neighbours=_neighbours_in_words(job.population.frame.neighbours),
        groups=dict(scenario.groups),
        parameters=scenario.true_parameters(job.population.outcomes),
        descriptions={name: scenario.descriptions.get(name) or in_words(x) for name, x in scenario.estimators.items()},
    )


def _neighbours_in_words(neighbours: Neighbours | None) -> str | None:
    if neighbours is None:
        return None
    return f"{len(neighbours.weights):,} pairs with the hash {table_hash(neighbours.table)[:16]}"


def new_manifest(plan: Plan, records: Sequence[ScenarioRecord], folder: Path) -> Manifest:
    plugins = plan.plugins
    origin, paper = plan.origin, plan.paper_record
    return Manifest(
        name=plan.name,
        paper=paper.paper,
        own_paper=paper.own_paper,
        published=[dict(row) for row in paper.published],
        tables={name: dict(keys) for name, keys in plan.tables.items()},
        measures=plan.measure_names,
        overrides=list(origin.overrides),
        replications=int(plan.replications),
        populations=int(plan.populations),
        seed=int(plan.seed),
        population_seed=int(plan.population_seed),
        reference=plan.reference,
        cv_limit=plan.cv_limit,
        added=list(plan.added),
        scenarios=list(records),
        versions=versions(plugins),
        input_hashes=input_hashes(plugins),
        source_hashes=source_hashes(plugins),
        working_folder=seen_from(folder, origin.working_folder),
        experiment=seen_from(folder, origin.experiment),
        experiment_keys=dict(origin.experiment_keys),
        precision=None if plan.precision is None else plan.precision.settings(),
        left_out=list(origin.left_out),
        revision=REVISION,
        settings=plan_settings(plan),
    )


def plugins_by_role(plan: Plan) -> dict[str, object]:
    named: dict[str, object] = {f"the measure {measure_name(loss)}": loss for loss in plan.losses}
    for scenario in plan.scenarios:
        named |= by_role(scenario)
        named |= {f"the estimand {estimand_name(x)}": x for x in scenario.estimands if callable(x)}
    return named


def by_role(scenario: Scenario | ScenarioRecord) -> dict[str, Any]:
    """A scenario's plugins, or a record's descriptions of them, under names such as "the estimator Hajek"."""
    place = _place(scenario.name)
    estimators = {f"the estimator {name}{place}": estimator for name, estimator in scenario.estimators.items()}
    return {population_role(scenario.name): scenario.population, f"the sampler{place}": scenario.sampler, **estimators}


def population_role(scenario: str) -> str:
    return f"the population{_place(scenario)}"


def _place(scenario: str) -> str:
    return f" of '{scenario}'" if scenario != "default" else ""


def plan_settings(plan: Plan) -> dict[str, dict[str, Any]]:
    roles = plugins_by_role(plan).items()
    return {role: {name: setting.value for name, setting in settings_of(plugin).items()} for role, plugin in roles}


def seen_from(folder: Path, path: Path | None) -> str | None:
    """A relative path, so that a project can be moved whole."""
    with suppress(ValueError):  # on another drive
        return None if path is None else Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return str(path)


def versions(plugins: Sequence[object] = ()) -> dict[str, str]:
    """The versions of what we run on. A plugin that rests on more, such as R, lists that in its trait `versions`."""
    found = {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}}
    for part in (part for plugin in plugins for part in parts(plugin)):
        found |= {str(name): str(version) for name, version in traits_of(part).versions.items()}
    return found


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"

"""A stored run keeps the revision of its population's generator, so that it goes on with the units that it had.

One of our generators that has been corrected has a field `revision`, whose default is the latest. A run that was
stored before the generator had that field has revision 1.
"""

import dataclasses
import logging
from dataclasses import replace
from typing import Any, TypeVar

import yaml

from simstudy.core.plugins import is_ours
from simstudy.engine.identity.descriptions import name_of
from simstudy.engine.identity.older_runs import older_settings
from simstudy.engine.identity.provenance import population_role
from simstudy.engine.identity.settings import KIND
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.storage.manifest import Manifest

log = logging.getLogger("simstudy")

AnyPlan = TypeVar("AnyPlan", bound=Plan)


def with_stored_generators(plan: AnyPlan, manifest: Manifest) -> AnyPlan:
    """The plan, in which each generator that is at its latest revision goes back to that of the stored run."""
    revisions = {own.name: revision for own in plan.scenarios if (revision := _earlier_revision(own, manifest))}
    if not revisions:
        return plan
    generators: dict[tuple[int, int], Any] = {}  # scenarios that shared a generator still do, so that it runs once
    scenarios = []
    for scenario in plan.scenarios:
        generator: Any = scenario.population
        if revision := revisions.get(scenario.name):
            generator = generators.setdefault((id(generator), revision), replace(generator, revision=revision))
        scenarios.append(replace(scenario, population=generator))
    for name, revision in dict.fromkeys((name_of(own), own.revision) for own in generators.values()):
        log.info("This run keeps revision %s of %s, with which it began.", revision, name)
    config = plan.origin.config and _config_with(plan.origin.config, revisions)
    return replace(plan, scenarios=scenarios, origin=replace(plan.origin, config=config))


def _earlier_revision(scenario: Scenario, manifest: Manifest) -> int | None:
    generator: Any = scenario.population
    if not (is_ours(generator) and dataclasses.is_dataclass(generator)):
        return None
    latest = {field.name: field.default for field in dataclasses.fields(generator)}.get("revision")
    if not isinstance(latest, int) or vars(generator)["revision"] != latest:
        return None
    described = {record.name: record.population for record in manifest.scenarios}.get(scenario.name, "")
    stored = manifest.settings.get(population_role(scenario.name)) or older_settings(described, manifest.revision) or {}
    revision = stored.get("revision", 1)
    return revision if stored.get(KIND) == name_of(generator) and revision in range(1, latest) else None


def _config_with(config: str, revisions: dict[str, int]) -> str:
    """So that a new run from the stored config has the same population too."""
    record = yaml.safe_load(config)
    for name, keys in record.get("scenarios", {"default": record}).items():
        if name in revisions:
            keys["population"] = {**keys["population"], "revision": revisions[name]}
    return yaml.safe_dump(record, sort_keys=False, allow_unicode=True)

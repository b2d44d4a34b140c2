"""Whether a stored run's study is still the same, so that the run can go on.

Its settings, and the hashes of its files, must be the stored ones. Its first replicate must also come out the same.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.core.errors import StudyChanged
from simstudy.core.plugins import is_ours
from simstudy.engine.identity.descriptions import describe
from simstudy.engine.identity.older_runs import older_settings
from simstudy.engine.identity.provenance import by_role, plugins_by_role
from simstudy.engine.identity.settings import UNKNOWN, is_hash, settings_of
from simstudy.engine.plan import Plan
from simstudy.engine.replicate.job import Job
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.workers.local import Workers

_HASHES = {"The content of": "input_hashes", "The source of": "source_hashes"}
_IN_WORDS = ("population", "sampler", "note", "additions", "descriptions")  # of a scenario's record
_FIXED_SETTINGS = ("seed", "population_seed", "reference", "cv_limit", "precision", "measures")


def refuse_changes(reasons: list[str]) -> None:
    if reasons:
        lines = [
            *(line[:400] for line in reasons[:5]),
            *([f"There are {len(reasons) - 5} more."] if len(reasons) > 5 else []),
        ]
        advice = "Undo the change, or start a new run in another folder."
        raise StudyChanged("\n  ".join(["The run cannot be continued, because its study has changed.", *lines, advice]))


def changes(old: Manifest, new: Manifest, plan: Plan) -> Iterator[str]:
    """Each difference that could change a replicate or its meaning. `new` is the manifest of `plan`."""
    yield from differences("", *({key: getattr(manifest, key) for key in _FIXED_SETTINGS} for manifest in (old, new)))
    before, now = ([record.name for record in manifest.scenarios] for manifest in (old, new))
    if before != now:
        yield f"The scenarios were {before}, and are now {now}."
    for first, second in zip(old.scenarios, new.scenarios, strict=True) if before == now else ():
        values = [
            vars(side) | dict.fromkeys(_IN_WORDS) | {"estimators": list(side.estimators)} for side in (first, second)
        ]
        yield from differences(f"In the scenario '{first.name}', " if len(now) > 1 else "", *values)
    for what, key in _HASHES.items():
        hashes = getattr(new, key)
        yield from (f"{what} {name} has changed." for name, x in getattr(old, key).items() if hashes.get(name, x) != x)
    descriptions = {role: text for record in old.scenarios for role, text in by_role(record).items()}
    for role, plugin in plugins_by_role(plan).items():
        if stored := old.settings.get(role) or older_settings(descriptions.get(role, ""), old.revision):
            yield from changed_settings(role, plugin, stored, new.settings[role])


def changed_settings(role: str, plugin: object, stored: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """A plugin may have gained a parameter since the run was stored, if that is at its default."""
    if is_ours(plugin):  # a generator that had no revisions yet was at its first
        stored = {"revision": 1, **stored}
    for name, setting in settings_of(plugin).items():
        was, value = stored.get(name, "not set"), now.get(name, UNKNOWN)
        if was == value or UNKNOWN in (was, value) or (name not in stored and setting.may_be_new):
            continue
        if is_hash(was) or is_hash(value):
            yield f"The value of {name} in {role} has changed."
        else:
            yield f"In {role}, {name} was {was}, and is now {value}: {describe(plugin)}."


def differences(place: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield f"{place}{key} was {old.get(key, 'not set')}, and is now {new.get(key, 'not set')}."


def version_notices(old: Manifest, new: Manifest, what: str) -> list[str]:
    """Other versions of packages are allowed, since `check_repeats` would show if they mattered much."""
    changed = [
        f"{name} {version} instead of {old.versions[name]}"
        for name, version in new.versions.items()
        if old.versions.get(name, version) != version
    ]
    notice = f"{what} with {', '.join(changed)}. Last digits may differ from those of a run made all at once."
    return [notice] if changed and notice not in old.notices else []


def check_repeats(job: Job, folder: RunFolder, workers: Workers) -> None:
    """What no hash shows, such as a changed library or a plugin's unseeded randomness, shows in a replicate."""
    for part, estimators in enumerate(folder.record(job.name).parts):
        if (old := folder.first_replicate(job.name, part, job.layout.domains)) is None:
            continue
        own, replicate = job.only(estimators), int(old.replicate[0])
        (new,) = workers.run(own, Job.simulate, [range(replicate, replicate + 1)])
        same = [np.isclose(getattr(old, x), getattr(new, x), 1e-7, 0, True) for x in ("truth", "estimate", "mse")]
        names = {
            task.estimator: None
            for task, is_same, *failures in zip(
                own.layout.tasks, np.all(same, axis=(0, 1, 3)), old.failure[0], new.failure[0], strict=True
            )
            if not is_same and not any(str(failure).startswith("TimeoutError") for failure in failures)
        }
        if names:
            refuse_changes(
                [
                    f"{', '.join(names)} no longer gives the stored replicate {replicate} of '{job.name}'.",
                    "Some code or data has changed, or a plugin is random and does not use the rng that it is given.",
                ]
            )

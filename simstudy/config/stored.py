"""A stored run's study, to resume or replay it. Unlike a report, this runs the code that its config names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import yaml

from simstudy.config.composition import read_experiment
from simstudy.config.loading import experiment_keys, make_request
from simstudy.config.overrides import Override
from simstudy.core.errors import InputError, listing
from simstudy.engine.resuming import differences
from simstudy.engine.storage.folder import RunFolder
from simstudy.study import Study

EXTENDING = ("replications", "populations")
MAY_CHANGE = (*EXTENDING, "n_jobs", "scheduler", "chunk_size")


def stored_study(folder: RunFolder, overrides: Sequence[Override] = ()) -> Study:
    for key in [key for key, _ in overrides if key not in MAY_CHANGE]:
        raise InputError(f"{key} cannot be changed in a stored run. These can: {listing(MAY_CHANGE)}.")
    file = folder.path / "config.yaml"
    manifest = folder.manifest
    if not file.exists():
        raise InputError(
            f"'{folder.path}' has no config.yaml, so it was run from Python. "
            "Use the same script, with run(..., resume=True) or Study.replay."
        )
    places = [_found(folder, manifest.working_folder), _found(folder, manifest.experiment, parent=True), Path.cwd()]
    study = make_request([Override("experiment", str(file)), *overrides], (), list(filter(None, places))).study
    record = {**yaml.safe_load(file.read_bytes()), **{key: getattr(study, key) for key in EXTENDING}}
    origin = replace(study.origin, config=yaml.safe_dump(record, sort_keys=False, allow_unicode=True))
    return replace(study, origin=origin)


def experiment_changes(folder: RunFolder) -> list[str]:
    """How the user's own file differs from what the run started with. The run keeps a copy, so it may be gone."""
    file = _found(folder, folder.manifest.experiment)
    if file is None or file == (folder.path / "config.yaml").resolve():
        return []
    versions = folder.manifest.experiment_keys, experiment_keys(read_experiment(file))
    fixed = [
        {key: version[key] for key in version if key not in (*MAY_CHANGE, "output", "overwrite")}
        for version in versions
    ]
    return list(differences(f"In {file.name}, ", *fixed))


def _found(folder: RunFolder, relative: str | None, parent: bool = False) -> Path | None:
    if relative is None:
        return None
    path = (folder.path.resolve() / relative).resolve()
    path = path.parent if parent else path
    return path if path.exists() else None

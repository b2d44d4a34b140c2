"""A stored run's study, to resume or replay it. Unlike a report, this runs the code that its config names."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import yaml

from simstudy.config.composition import experiment_text, read_experiment
from simstudy.config.loading import experiment_keys, make_request
from simstudy.config.overrides import Override
from simstudy.config.scenarios import estimator_name
from simstudy.core.errors import InputError, check_names, listing
from simstudy.engine.identity.generators import with_stored_generators
from simstudy.engine.identity.resuming import differences
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.output import ADDING, SPARE
from simstudy.study import Study

EXTENDING = ("replications", "populations")
MAY_CHANGE = (*EXTENDING, "n_jobs", "scheduler", "chunk_size", "timeout", "figures")


def stored_study(folder: RunFolder, overrides: Sequence[Override] = (), unfinished: bool = True) -> Study:
    """By default, it has the estimators of an addition that is still unfinished."""
    _check_keys(overrides)
    is_adding = unfinished and (folder.path / ADDING / "config.yaml").exists()
    return _loaded(folder, folder.path / ADDING if is_adding else folder.path, overrides)


def study_with_more(folder: RunFolder, overrides: Sequence[Override]) -> tuple[Study, list[str]]:
    """For `add`: the study with the estimators that the overrides name or define, and those that it had already."""
    own = [
        override for override in overrides if override.key.split(".")[0] in ("estimators", "add_estimators", "methods")
    ]
    if not own:
        raise InputError("Name the estimators to add, as in estimators=[GREG,my_method.R].")
    _check_keys([override for override in overrides if override not in own])
    named = [Override("add_estimators", x) if key == "estimators" else Override(key, x) for key, x in overrides]
    listed = [name for key, x in named if key == "add_estimators" for name in check_names("estimators", x)]
    defined = [key.split(".")[1] for key, _ in own if re.fullmatch(r"methods\.[^.]+(\._target_|\.like)?", key)]
    stored = [record.estimators for record in folder.manifest.scenarios]
    wanted = listed or defined
    had = [name for name in wanted if all(estimator_name(name) in names for names in stored)]
    named = [override for override in named if override.key != "add_estimators"]
    new = [name for name in wanted if name not in had]
    return _loaded(folder, folder.path, [*named, Override("add_estimators", new)]), had


def _check_keys(overrides: Sequence[Override]) -> None:
    for key in [key for key, _ in overrides if key not in MAY_CHANGE]:
        raise InputError(f"{key} cannot be changed in a stored run. These can: {listing(MAY_CHANGE)}.")


def _loaded(folder: RunFolder, source: Path, overrides: Sequence[Override]) -> Study:
    """From the config.yaml in `source`. Files are looked for where they were when the run was made, then here."""
    manifest, file = folder.manifest, source / "config.yaml"
    if not file.exists():
        raise InputError(
            f"'{folder.path}' has no config.yaml. {_spare_advice(file)}"
            if (source / SPARE / file.name).exists()
            else f"'{folder.path}' has no config.yaml, so it was run from Python. "
            "To finish or extend it, run its script again with run(..., resume=True) and the same output. "
            "To add estimators, do the same, and list the new estimators after those that it has. "
            "To replay a sample, call Study.replay."
        )
    places = [_found(folder, manifest.working_folder), _found(folder, manifest.experiment, parent=True)]
    places += [_found(folder, name) for name in manifest.folders]
    if source != folder.path:
        with suppress(InputError):
            apart = RunFolder.open(source)
            places.append(_found(apart, apart.manifest.working_folder))
    sizes = [Override(key, getattr(manifest, key)) for key in EXTENDING]
    record = yaml.safe_load(experiment_text(file))
    sizes = [size for size in sizes if record[size.key] < size.value]  # a kill came between the two files' writing
    every = [Override("experiment", str(file)), Override("tables", {}), *sizes, *overrides]  # the manifest has those
    study = make_request(every, (), [*filter(None, places), Path.cwd()]).study
    # The stored paths are as seen from where the run began, so the record keeps those, and takes only what is new.
    now = yaml.safe_load(str(study.origin.config))
    record |= {key: now[key] for key in (*EXTENDING, "timeout")}
    for name, keys in record.get("scenarios", {"": record}).items():
        if keys is False:  # a scenario that the run leaves out
            continue
        own = now["scenarios"][name] if name else now
        keys |= {"estimators": own["estimators"], "methods": own["methods"] | keys["methods"]}
    config = yaml.safe_dump(record, sort_keys=False, allow_unicode=True)
    return with_stored_generators(replace(study, origin=replace(study.origin, config=config)), manifest)


def _spare_advice(file: Path) -> str:
    spare = file.parent / SPARE / file.name
    return f"The run keeps {file.name} as it was. To recover, copy '{spare}' over it."


@contextmanager
def advising_on(file: Path) -> Iterator[None]:
    """If a run's config has been edited or cut short, an error says how to get it back."""
    try:
        yield
    except (InputError, yaml.YAMLError, TypeError, KeyError, AttributeError) as error:
        spare = file.parent / SPARE / file.name
        if not (spare.exists() and file.exists()) or spare.read_bytes() == file.read_bytes():
            raise
        damage = error if isinstance(error, InputError) else InputError(f"'{file}' is damaged.")
        damage.__notes__ = [_spare_advice(file)]
        raise damage from None


def experiment_changes(folder: RunFolder) -> list[str]:
    """How the user's own file differs from what the run started with. The run keeps a copy, so it may be gone."""
    file = _found(folder, folder.manifest.experiment)
    if file is None or file == (folder.path / "config.yaml").resolve():
        return []
    versions = folder.manifest.experiment_keys, experiment_keys(read_experiment(file))
    fixed = [
        {
            key: version[key]
            for key in version
            if key.split(".")[0] not in (*MAY_CHANGE, "output", "overwrite", "tables")
        }
        for version in versions
    ]
    return list(differences(f"In {file.name}, ", *fixed))


def _found(folder: RunFolder, relative: str | None, parent: bool = False) -> Path | None:
    if relative is None:
        return None
    path = (folder.path.resolve() / relative).resolve()
    path = path.parent if parent else path
    return path if path.exists() else None

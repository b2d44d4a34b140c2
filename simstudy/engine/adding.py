"""Runs further estimators on a finished run's own samples.

They are first a run of their own, in a folder inside the stored one, so that they can be interrupted and resumed like
any other. Only when that is complete do its files join the stored run's, which are never changed.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.core.errors import InputError, StudyChanged
from simstudy.engine.filling import areas_table
from simstudy.engine.identity.generators import with_stored_generators
from simstudy.engine.identity.provenance import new_manifest, scenario_record, seen_from
from simstudy.engine.identity.resuming import changes, check_repeats, refuse_changes, version_notices
from simstudy.engine.identity.study_files import record_added_files
from simstudy.engine.plan import Plan
from simstudy.engine.preparing import prepared
from simstudy.engine.replicate.block import Block
from simstudy.engine.replicate.job import Jobs
from simstudy.engine.runner import resumable, resume_run, start_run
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.output import ADDING, DamagedManifest, Output
from simstudy.system.platforms import sync_folder

log = logging.getLogger("simstudy")

_AT_ONCE = 100  # replicates that are compared


def go_on(plan: Plan, path: Path, progress: bool) -> RunFolder:
    """Bring a stored run up to the plan, which may have more replicates, populations or estimators."""
    with RunFolder.open(path).locked():
        folder = RunFolder.open(path)
        plan = with_stored_generators(plan, folder.manifest)
        stored = {record.name: list(record.estimators) for record in folder.manifest.scenarios}
        if not (new := _new_estimators(plan, stored)):
            folder = resume_run(plan, path, progress)
            if plan.origin.config:  # an addition that was cut short at its very end
                Output(path / ADDING).remove()
            return folder
        # The paper is left out, since its figures may be those of the new estimators.
        before = plan.only(stored, paper=None, tables={}, origin=replace(plan.origin, config=None))
        with resumable(plan, path):
            if _is_complete(folder, plan):
                _check_same_study(before, folder)
            else:
                folder = resume_run(before, path, progress)
            _join(plan, folder, _run_apart(plan, new, folder, progress))
    return folder


def _new_estimators(plan: Plan, stored: dict[str, list[str]]) -> dict[str, list[str]]:
    """By scenario. There are none if the plan has lost an estimator or gained a scenario, which resuming refuses."""
    if any(own.name not in stored or set(stored[own.name]) - set(own.estimators) for own in plan.scenarios):
        return {}
    new = {own.name: [name for name in own.estimators if name not in stored[own.name]] for own in plan.scenarios}
    return new if any(new.values()) else {}


def _is_complete(folder: RunFolder, plan: Plan) -> bool:
    manifest = folder.manifest
    places = [(record.name, index) for record in manifest.scenarios for index in range(1, manifest.populations + 1)]
    has_stopped = manifest.precision is None or len(manifest.stops) == len(places)
    is_as_large = (manifest.replications, manifest.populations) == (plan.replications, plan.populations)
    is_filled = all(folder.count(*place) >= manifest.planned(*place) for place in places)
    return has_stopped and is_as_large and is_filled and not _is_damaged(folder, places, plan.store_population)


def _is_damaged(folder: RunFolder, places: list[tuple[str, int]], has_units: bool) -> bool:
    try:
        for scenario, index in places:
            folder.read_table(scenario, index, "areas")
            if has_units and index == 1:
                folder.read_table(scenario, index, "units")
    except InputError:
        return True
    return bool(folder.damaged_chunks())


def _check_same_study(plan: Plan, folder: RunFolder) -> None:
    """The stored estimators are not run, unless their code has changed, as when the new one shares their module."""
    jobs, old, records = Jobs(plan), folder.manifest, []
    for scenario in plan.scenarios:
        job = jobs.make(scenario, 1)
        records.append(scenario_record(scenario, job))
        ours, stored = areas_table(job.population), folder.read_table(job.name, 1, "areas")
        stored = stored.select_dtypes("number")
        ours = ours.reindex(columns=stored.columns).fillna(stored)
        if not ours.index.equals(stored.index) or not np.allclose(ours, stored, 1e-9, 0, equal_nan=True):
            refuse_changes([f"The population of '{job.name}' is not the stored one."])
    new = new_manifest(plan, records, folder.path)
    refuse_changes(list(changes(replace(old, source_hashes={}), new, plan)))
    if any(new.source_hashes.get(name, digest) != digest for name, digest in old.source_hashes.items()):
        with prepared(plan, folder.path) as ready:
            for scenario in plan.scenarios:
                check_repeats(ready.jobs.make(scenario, 1), folder, ready.shelter)


def _run_apart(plan: Plan, new: dict[str, list[str]], folder: RunFolder, progress: bool) -> RunFolder:
    own = plan.only(new, reference=None, precision=None, paper=None, tables={}, store_population=False)
    path, stops = folder.path / ADDING, folder.manifest.stops
    if Output(path).exists:
        try:
            return resume_run(own, path, progress, stops)
        except (StudyChanged, DamagedManifest):
            log.info("An earlier addition was left unfinished. It differs from this one, which takes its place.")
    return start_run(own, path, True, progress, stops)


def _check_same_samples(folder: RunFolder, apart: RunFolder, scenario: str, index: int) -> None:
    """The sizes, the true values and the largest sampled value of every replicate are stored, and must agree."""

    def marks(block: Block, run: RunFolder) -> list[np.ndarray]:
        step = len(run.record(scenario).parts[0])
        return [block.n, block.truth[:, ::step], block.largest[:, ::step]]

    for old, new in zip(*(run.blocks_of_part(scenario, index, 0, _AT_ONCE) for run in (folder, apart)), strict=False):
        pairs = zip(marks(old[: len(new)], folder), marks(new, apart), strict=True)
        if not all(
            first.shape == second.shape and np.allclose(first, second, 1e-9, 0, True) for first, second in pairs
        ):
            apart.remove()
            raise InputError(
                f"The samples of '{scenario}' can no longer be drawn as they were, so nothing was added. The "
                "population, the sampler or NumPy's generators have changed, or the sampler does not use its rng."
            )


def _join(plan: Plan, folder: RunFolder, apart: RunFolder) -> None:
    """Until the manifest is saved, the stored run does not see the files that are moved in."""
    old, new = folder.manifest, apart.manifest
    places = [(record.name, index) for record in new.scenarios for index in range(1, new.populations + 1)]
    for scenario, index in places:
        _check_same_samples(folder, apart, scenario, index)
    for scenario, index in places:
        part = len(folder.record(scenario).parts)
        for stray in list(folder.path.glob(folder.chunk_name(scenario, index, part, None))):
            stray.unlink()
        for replicates, file in apart.chunks(scenario, index):
            file.replace(folder.path / folder.chunk_name(scenario, index, part, replicates))
    sync_folder(folder.path / "replicates")

    order = {scenario.name: list(scenario.estimators) for scenario in plan.scenarios}
    for added in new.scenarios:
        record = folder.record(added.name)
        descriptions = record.estimators | added.estimators
        record.estimators = {name: descriptions[name] for name in order[record.name]}
        record.descriptions |= added.descriptions
        record.additions.append(list(added.estimators))
        if added.name in new.milliseconds:
            old.milliseconds.setdefault(added.name, {}).update(new.milliseconds[added.name])
    names = list(dict.fromkeys(name for record in new.scenarios for name in record.estimators))
    old.added = list(dict.fromkeys([*old.added, *(name for name in names if name in plan.added)]))
    if old.revision == new.revision:
        old.notices += version_notices(old, new, f"{', '.join(names)} joined this run later,")
    else:
        old.notices.append(
            f"{', '.join(names)} joined this run under a later release of simstudy. The other estimators' results "
            "are as they were first computed, without any correction that was made since."
        )
    whole = new_manifest(plan, old.scenarios, folder.path)
    old.versions, old.settings = new.versions | old.versions, new.settings | old.settings
    old.source_hashes, old.input_hashes = whole.source_hashes, whole.input_hashes
    old.folders = list(dict.fromkeys(filter(None, [*old.folders, seen_from(folder.path, plan.origin.working_folder)])))
    if plan.origin.config:
        record_added_files(old, plan.origin.config, folder.path)
        folder.write_with_spare("config.yaml", plan.origin.config)
    folder.remove_report(old.report_files)
    old.report_files = []
    folder.save_manifest()
    apart.remove()

"""From a plan to a folder of replicates: starts a run, or takes one up again."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import Any

from simstudy.core.errors import InputError, RunStopped
from simstudy.engine.filling import Filler
from simstudy.engine.identity.resuming import changes, check_repeats, refuse_changes, version_notices
from simstudy.engine.identity.study_files import record_files
from simstudy.engine.plan import Plan
from simstudy.engine.preparing import Prepared, prepared
from simstudy.engine.progress import announce, show_progress
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import Output
from simstudy.engine.workers.local import Workers
from simstudy.system.platforms import quoted

log = logging.getLogger("simstudy")

Stops = Sequence[dict[str, Any]]  # as in `Manifest`: where scenarios end, if that is known and is before `replications`
_KEPT = "Finished replicates are kept. Go on with: "


def start_run(plan: Plan, path: Path, overwrite: bool, progress: bool, stops: Stops = ()) -> RunFolder:
    """Check every scenario, and only then touch the folder."""
    Output(path).check_free(overwrite)
    clock = monotonic()
    with prepared(plan, path) as ready:
        folder, workers = RunFolder(path, ready.manifest), ready.workers()
        with folder.emptied(overwrite):
            folder.manifest.timings["started"] = datetime.now(UTC).isoformat(timespec="seconds")
            folder.manifest.stops = list(stops)
            record_files(folder.manifest, plan, path)
            _fill(ready, folder, workers, clock, progress)
    return folder


def resume_run(plan: Plan, path: Path, progress: bool, stops: Stops = ()) -> RunFolder:
    """Compute the replicates that the folder lacks. `plan` may ask for more replicates or populations than before."""
    with RunFolder.open(path).locked():
        clock = monotonic()
        folder = RunFolder.open(path)
        old = folder.manifest
        for key in ("replications", "populations"):
            if getattr(plan, key) < getattr(old, key):
                raise InputError(f"{key} is {getattr(old, key):,} in this run. Resuming can raise it, not lower it.")
        with prepared(plan, path) as ready:
            new = ready.manifest
            refuse_changes(list(changes(old, new, plan)))
            if old.revision == new.revision:
                _check_stored(ready, folder)
            workers = ready.workers()
            with resumable(plan, path):
                folder.remove_report(old.report_files)
                if old.revision != new.revision:
                    _start_afresh(folder, new)
                    record_files(old, plan, path)
            for notice in version_notices(old, new, "This run was resumed"):
                log.warning("%s", notice)
                old.notices.append(notice)
            old.replications, old.populations = new.replications, new.populations
            old.stops, old.report_files = list(stops), []
            old.published = new.published or old.published
            _fill(ready, folder, workers, clock - old.timings.get("seconds", 0), progress)
    return folder


def _start_afresh(folder: RunFolder, new: Manifest) -> None:
    """A correction may touch any replicate, so none of another revision can stay."""
    if aside := folder.set_replicates_aside():
        log.info(
            "This run was made by another release of simstudy, and some results have been corrected between the two. "
            "So that no figure mixes them, its replicates are computed again. The earlier ones are kept in %s.",
            aside,
        )
    manifest = folder.manifest
    manifest.revision, manifest.versions, manifest.scenarios = new.revision, new.versions, new.scenarios
    manifest.settings, manifest.content_hashes, manifest.notices = new.settings, {}, []
    manifest.timings.pop("seconds", None)


def _check_stored(ready: Prepared, folder: RunFolder) -> None:
    for file in folder.damaged_chunks():
        log.info("%s is damaged, and will be computed again.", file)
        file.unlink()
    for scenario in ready.plan.scenarios:
        check_repeats(ready.jobs.make(scenario, 1), folder, ready.shelter)


def _fill(ready: Prepared, folder: RunFolder, workers: Workers, clock: float, progress: bool) -> None:
    plan, indices = ready.plan, range(1, ready.plan.populations + 1)
    total = plan.replications * plan.populations * sum(len(record.parts) for record in folder.manifest.scenarios)
    if progress:
        left = [(plan.replications - folder.count(name, i)) * x for name, x in ready.seconds.items() for i in indices]
        announce(sum(left) / workers.count, workers.count, may_stop_early=plan.precision is not None)
    with resumable(plan, folder.path), show_progress(total, progress) as advance:
        if plan.origin.config:  # it comes first, so that a folder with a manifest can always be resumed
            folder.write_with_spare("config.yaml", plan.origin.config)
        folder.save_manifest()
        for index in indices:
            for scenario in plan.scenarios:
                job = ready.jobs.make(scenario, index)
                Filler(plan, folder, job, workers, ready.seconds[job.name], advance).fill()
        folder.manifest.timings.update(seconds=round(monotonic() - clock, 3), n_jobs=int(workers.count))
        folder.save_manifest()


@contextmanager
def resumable(plan: Plan, path: Path) -> Iterator[None]:
    """Whatever ends the work, say how to go on."""
    try:
        try:
            yield
        except (OSError, MemoryError) as error:
            stopped = RunStopped(f"The run cannot go on: {str(error) or 'out of memory'}.")
            stopped.__notes__ = getattr(error, "__notes__", [])
            raise stopped from error
    except BaseException as error:
        if not isinstance(error, InputError):
            say_how_to_go_on(error, path if plan.origin.config else None)
        raise


def say_how_to_go_on(error: BaseException, path: Path | None) -> None:
    """This replaces the advice for any run inside this one. A run that has no config has no `path` to give."""
    how = f"simstudy resume {quoted(path)}" if path else "run(..., resume=True)"
    error.__notes__ = [*(note for note in getattr(error, "__notes__", ()) if not note.startswith(_KEPT)), _KEPT + how]

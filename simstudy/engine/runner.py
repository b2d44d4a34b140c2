"""From a plan to a folder of replicates: starts a run, or takes one up again."""

import logging
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError, RunStopped, import_extra
from simstudy.engine.filling import Filler
from simstudy.engine.job import Jobs
from simstudy.engine.pilot import check_size, pilot
from simstudy.engine.plan import Plan
from simstudy.engine.processes import worker_count
from simstudy.engine.progress import show_progress
from simstudy.engine.provenance import new_manifest, scenario_record
from simstudy.engine.resuming import changes, check_repeats, refuse_changes
from simstudy.engine.shipping import check_portable
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import Output
from simstudy.engine.workers import Processes, Workers

log = logging.getLogger("simstudy")

_WORTH_WORKERS = 3.0  # seconds; less work is done before they would have started
_TIMED_REPLICATES = 20


class _Checked(NamedTuple):
    manifest: Manifest
    jobs: Jobs
    seconds: dict[str, float]  # for a replicate of each scenario


def start_run(plan: Plan, path: Path, overwrite: bool, progress: bool) -> RunFolder:
    """Check every scenario, and only then touch the folder."""
    Output(path).check_free(overwrite)
    clock = monotonic()
    checked = _check(plan, path)
    folder = RunFolder(path, checked.manifest)
    with _workers(plan, checked) as workers, folder.emptied(overwrite):
        folder.manifest.timings["started"] = datetime.now(UTC).isoformat(timespec="seconds")
        folder.save_manifest()
        _fill(plan, folder, checked, workers, clock, progress)
    return folder


def resume_run(plan: Plan, path: Path, progress: bool) -> RunFolder:
    """Compute the replicates that the folder lacks. `plan` may ask for more replicates or populations than before."""
    with RunFolder.open(path).locked():
        clock = monotonic()
        folder = RunFolder.open(path)
        old = folder.manifest
        for key in ("replications", "populations"):
            if getattr(plan, key) < getattr(old, key):
                raise InputError(f"{key} is {getattr(old, key):,} in this run. Resuming can raise it, not lower it.")
        checked = _check(plan, path)
        refuse_changes(list(changes(old, checked.manifest, plan)))
        is_outdated = old.revision != checked.manifest.revision
        if not is_outdated:
            _check_stored(plan, checked, folder)
        with _workers(plan, checked) as workers:
            folder.remove_report(old.report_files)
            if is_outdated:
                _start_afresh(folder, checked.manifest)
            old.replications, old.populations = checked.manifest.replications, checked.manifest.populations
            old.stops, old.report_files = [], []
            old.published = checked.manifest.published or old.published
            _fill(plan, folder, checked, workers, clock - old.timings.get("seconds", 0), progress)
    return folder


def _check(plan: Plan, path: Path) -> _Checked:
    jobs = Jobs(plan)
    records = []
    seconds = {}
    milliseconds = {}
    cells = 0
    for scenario in plan.scenarios:
        job = jobs.make(scenario, 1)
        cells = check_size(job, cells)
        with threadpool_limits(1):
            seconds[job.name] = pilot(job)
            if plan.time_estimators:
                milliseconds[job.name] = job.milliseconds(range(1, min(plan.replications, _TIMED_REPLICATES) + 1))
        if worker_count(plan.n_jobs) > 1 or plan.scheduler:
            check_portable(job)
        records.append(scenario_record(scenario, job))
    plan.check_records(records)
    return _Checked(replace(new_manifest(plan, records, path), milliseconds=milliseconds), jobs, seconds)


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
    manifest.timings.pop("seconds", None)


def _check_stored(plan: Plan, checked: _Checked, folder: RunFolder) -> None:
    for file in folder.damaged_chunks():
        log.info("%s is damaged, and will be computed again.", file)
        file.unlink()
    for scenario in plan.scenarios:
        check_repeats(checked.jobs.make(scenario, 1), folder)


@contextmanager
def _workers(plan: Plan, checked: _Checked) -> Iterator[Workers]:
    work = sum(checked.seconds.values()) * plan.replications * plan.populations
    if plan.scheduler is not None:
        import_extra("distributed", "distributed", "scheduler")
        from simstudy.engine.cluster import connect

        with connect(plan.scheduler) as cluster:
            yield cluster
    elif worker_count(plan.n_jobs) == 1 or (plan.n_jobs is None and work < _WORTH_WORKERS):
        yield Workers()
    else:
        with tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True) as scratch:
            yield Processes(worker_count(plan.n_jobs), Path(scratch))


def _fill(plan: Plan, folder: RunFolder, checked: _Checked, workers: Workers, clock: float, progress: bool) -> None:
    total = plan.replications * plan.populations * len(plan.scenarios)
    with resumable(plan, folder.path), show_progress(total, progress) as advance:
        if plan.origin.config:
            folder.write("config.yaml", plan.origin.config)
        folder.save_manifest()
        for index in range(1, plan.populations + 1):
            for scenario in plan.scenarios:
                job = checked.jobs.make(scenario, index)
                Filler(plan, folder, job, workers, checked.seconds[job.name], advance).fill()
        folder.manifest.timings.update(seconds=round(monotonic() - clock, 3), n_jobs=int(workers.count))
        folder.save_manifest()


@contextmanager
def resumable(plan: Plan, path: Path) -> Iterator[None]:
    """Whatever ends the work, say how to go on."""
    try:
        try:
            yield
        except (OSError, MemoryError) as error:
            raise RunStopped(f"The run cannot go on: {str(error) or 'out of memory'}.") from error
    except BaseException as error:
        how = f"simstudy resume {shlex.quote(str(path))}" if plan.origin.config else "run(..., resume=True)"
        if not isinstance(error, InputError):
            error.add_note(f"Finished replicates are kept. Go on with: {how}")
        raise

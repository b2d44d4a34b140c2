"""Runs a sweep's jobs. One that fails leaves its error beside the others' results."""

import shlex
import sys
import traceback
from collections.abc import Sequence
from contextlib import chdir
from functools import partial
from pathlib import Path

from simstudy.cli.folders import output_folder
from simstudy.cli.runs import resume_stored, run_request
from simstudy.config.loading import Request, read_request
from simstudy.config.overrides import parse_override
from simstudy.config.stored import MAY_CHANGE
from simstudy.config.sweeps import check_launcher, is_for_launcher, launch, sweep_jobs
from simstudy.core.errors import InputError, RunStopped, listing
from simstudy.engine.provenance import seen_from
from simstudy.engine.storage.sweep import SweepFolder, SweepJob


def start_sweep(arguments: Sequence[str]) -> SweepFolder:
    launcher, own = _parted(arguments)
    jobs = sweep_jobs(own)
    request = _first_valid(jobs)
    with output_folder(request.output, request.study.name) as path:
        folder = SweepFolder(path, request.study.name, jobs, str(seen_from(path, Path.cwd())))
        folder.check_free(request.overwrite)
        with folder.emptied(request.overwrite):
            folder.save_manifest()
            _run_jobs(folder, launcher, [])
    return folder


def resume_sweep(folder: SweepFolder, arguments: Sequence[str]) -> None:
    launcher, changes = _parted(arguments)
    for key in [
        key for key, _ in map(parse_override, changes) if key not in MAY_CHANGE or key in folder.jobs[0].levels
    ]:
        allowed = [key for key in MAY_CHANGE if key not in folder.jobs[0].levels]
        raise InputError(f"{key} cannot be changed in a stored sweep. These can: {listing(allowed)}.")
    with folder.locked():
        _run_jobs(folder, launcher, changes)


def _parted(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    if launcher := [text for text in arguments if is_for_launcher(text)]:
        check_launcher(launcher)
    return launcher, [text for text in arguments if not is_for_launcher(text)]


def _first_valid(jobs: Sequence[SweepJob]) -> Request:
    """A mistake that every job shares ends the sweep before any work."""
    errors = []
    for job in jobs:
        try:
            return read_request(job.overrides)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _run_jobs(folder: SweepFolder, launcher: Sequence[str], changes: Sequence[str]) -> None:
    task = partial(_run_job, folder.path.resolve(), changes)
    numbers = range(1, len(folder.jobs) + 1)
    try:
        if not launcher:
            for number in numbers:
                task(number)
            return
        launch(task, numbers, launcher, folder.path / "launcher")
    except KeyboardInterrupt as stop:
        stop.__notes__ = [f"Finished replicates are kept. Go on with: simstudy resume {shlex.quote(str(folder.path))}"]
        raise
    except Exception as error:  # a job was killed, or could not be submitted
        print(f"The launcher reports: {str(error).strip()[:600]}", file=sys.stderr)


def _run_job(path: Path, changes: Sequence[str], number: int) -> None:
    """A job that Slurm starts again, after its time ran out, goes on from where it was."""
    folder = SweepFolder.open(path)
    job = folder.jobs[number - 1]
    output = folder.job(number)
    start = path / folder.working_folder
    print(f"Job {number} of {len(folder.jobs)}: {job.title}", file=sys.stderr, flush=True)
    try:
        with chdir(start if start.is_dir() else Path.cwd()):
            if output.exists:
                resume_stored(output.path, changes)
            else:
                run_request(read_request([*job.overrides, *changes]).study, output.path, overwrite=False)
        folder.job_error(number).unlink(missing_ok=True)
    except Exception as error:
        message = str(error) if isinstance(error, InputError | RunStopped) else f"{type(error).__name__}: {error}"
        print(f"Job {number} failed: {message}", file=sys.stderr, flush=True)
        folder.write(folder.job_error(number).name, f"{message}\n\n{traceback.format_exc()}")

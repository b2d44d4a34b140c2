"""Runs a sweep's jobs. One that fails leaves its error beside the others' results."""

import shutil
import sys
import traceback
from collections.abc import Mapping, Sequence
from contextlib import chdir, suppress
from functools import partial
from pathlib import Path

from simstudy.cli.folders import output_folder
from simstudy.cli.runs import add_stored, resume_stored, run_request
from simstudy.config.composition import experiment_text
from simstudy.config.loading import Request, read_request
from simstudy.config.overrides import CONFIG_FOLDERS, parse_override
from simstudy.config.stored import MAY_CHANGE
from simstudy.config.sweep_papers import sweep_paper
from simstudy.config.sweeps import check_launcher, is_for_launcher, launch, sweep_jobs
from simstudy.core.errors import InputError, RunStopped, listing
from simstudy.engine.identity.generators import with_stored_generators
from simstudy.engine.identity.provenance import seen_from
from simstudy.engine.identity.sources import file_hash, users_files
from simstudy.engine.identity.study_files import record_paper
from simstudy.engine.runner import say_how_to_go_on
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.output import SPARE
from simstudy.engine.storage.sweep import Addition, SweepFolder, SweepJob, SweepManifest
from simstudy.study import Study


def start_sweep(arguments: Sequence[str]) -> tuple[SweepFolder, bool]:
    """With whether its report is to have figures. Every job uses the configs as they are now."""
    launcher, own = _parted(arguments)
    jobs = sweep_jobs(own)
    named = {str(x) for job in jobs for key, x in map(parse_override, job.overrides) if key == "experiment"}
    experiments = {name: experiment_text(file) for name in named if (file := Path(name).expanduser()).is_file()}
    paper, jobs = sweep_paper(jobs, experiments)
    request = _first_valid(jobs, experiments)
    hashes = {str(seen_from(Path.cwd(), file)): file_hash(file) for file in users_files(request.study.plugins)}
    with output_folder(request.output, request.study.name) as path:
        start = str(seen_from(path, Path.cwd()))
        folder = SweepFolder(path, SweepManifest(request.study.name, start, jobs, experiments, hashes))
        folder.check_free(request.overwrite)
        record_paper(folder.manifest, paper, path)
        with folder.emptied(request.overwrite):
            folder.save_manifest()
            _copy_config_folders(folder)
            _run_jobs(folder, launcher, [])
    return folder, request.study.figures


def resume_sweep(folder: SweepFolder, arguments: Sequence[str]) -> None:
    launcher, changes = _parted(arguments)
    allowed = [key for key in MAY_CHANGE if key not in folder.jobs[0].levels]
    for key in [key for key, _ in map(parse_override, changes) if key not in allowed]:
        raise InputError(f"{key} cannot be changed in a stored sweep. These can: {listing(allowed)}.")
    with folder.locked():
        _run_jobs(folder, launcher, changes)


def add_to_sweep(folder: SweepFolder, arguments: Sequence[str]) -> None:
    """The sweep records the addition, so that `resume` finishes it for every job."""
    launcher, own = _parted(arguments)
    changes = [text for text in own if parse_override(text).key in MAY_CHANGE]
    addition = Addition([text for text in own if text not in changes], str(seen_from(folder.path, Path.cwd())))
    additions = folder.manifest.additions
    started = [folder.job(number) for number in range(1, len(folder.jobs) + 1) if folder.job(number).exists]
    with folder.locked():
        if addition not in additions:
            additions.append(addition)
            folder.save_manifest()
            try:  # the first job shows any mistake that all would share
                for job in started[:1]:
                    add_stored(job.path, own)
            except InputError:
                additions.pop()
                folder.save_manifest()
                raise
            except KeyboardInterrupt as stop:
                say_how_to_go_on(stop, folder.path)
                raise
        _run_jobs(folder, launcher, changes, only_adding=True)


def _parted(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    if launcher := [text for text in arguments if is_for_launcher(text)]:
        check_launcher(launcher)
    return launcher, [text for text in arguments if not is_for_launcher(text)]


def _first_valid(jobs: Sequence[SweepJob], experiments: Mapping[str, str]) -> Request:
    """A mistake that every job shares ends the sweep before any work."""
    errors = []
    for job in jobs:
        try:
            return read_request(job.overrides, experiments)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _copy_config_folders(folder: SweepFolder) -> None:
    """Hydra takes a config from the first folder that has it, so these copies come before the user's own."""
    shutil.rmtree(copies := folder.path / SPARE / "configs", ignore_errors=True)
    sources = [
        Path(x).expanduser() for key, x in map(parse_override, folder.jobs[0].overrides) if key == CONFIG_FOLDERS
    ]
    for source in reversed(sources):
        for file in [*source.glob("*.yaml"), *source.glob("*/*.yaml")]:
            if not file.resolve().is_relative_to(folder.path.resolve()):
                folder.write(str(copies.relative_to(folder.path) / file.relative_to(source)), file.read_bytes())


def _run_jobs(folder: SweepFolder, launcher: Sequence[str], changes: Sequence[str], only_adding: bool = False) -> None:
    task = partial(_run_job, folder.path.resolve(), changes, only_adding)
    numbers = range(1, len(folder.jobs) + 1)
    try:
        if not launcher:
            for number in numbers:
                task(number)
            return
        for number, message in launch(task, numbers, launcher, folder.path / "launcher").items():
            folder.write(folder.job_error(number).name, message)
    except KeyboardInterrupt as stop:
        say_how_to_go_on(stop, folder.path)
        raise
    except Exception as error:  # the jobs could not be submitted
        print(f"The launcher reports: {str(error).strip()[:600]}", file=sys.stderr)


def _run_job(path: Path, changes: Sequence[str], only_adding: bool, number: int) -> None:
    """A job that Slurm starts again, after its time ran out, goes on from where it was."""
    folder = SweepFolder.open(path)
    job, output, manifest = folder.jobs[number - 1], folder.job(number), folder.manifest
    start = path / manifest.working_folder
    print(f"Job {number} of {len(folder.jobs)}: {job.title}", file=sys.stderr, flush=True)
    try:
        with chdir(start if start.is_dir() else Path.cwd()):
            if not output.exists:
                _check_files(manifest.file_hashes)
                copies = [f"{CONFIG_FOLDERS}={copy}" for copy in [path / SPARE / "configs"] if copy.is_dir()]
                request = read_request([*copies, *job.overrides, *changes], manifest.experiments)
                run_request(_as_the_sweep_began(request.study, folder), output.path, overwrite=False)
            elif not only_adding:
                resume_stored(output.path, changes, has_own_text=bool(manifest.experiments))
        for addition in manifest.additions:
            place = path / addition.working_folder
            with chdir(place if place.is_dir() else Path.cwd()):
                add_stored(output.path, [*addition.arguments, *changes], if_missing=True)
        folder.job_error(number).unlink(missing_ok=True)
    except Exception as error:
        message = str(error) if isinstance(error, InputError | RunStopped) else f"{type(error).__name__}: {error}"
        message = " ".join([message, *(note for note in getattr(error, "__notes__", ()) if "Go on with" not in note)])
        print(f"Job {number} failed: {message}", file=sys.stderr, flush=True)
        folder.write(folder.job_error(number).name, f"{message}\n\n{traceback.format_exc()}")


def _as_the_sweep_began(study: Study, folder: SweepFolder) -> Study:
    """A job that starts under a later release takes the first job's revision of a generator, unless that is swept."""
    if any(key in ("experiment", "population") or key.endswith("revision") for key in folder.jobs[0].levels):
        return study
    with suppress(InputError):  # the first job has not begun either
        return with_stored_generators(study, RunFolder.open(folder.job(1).path).manifest)
    return study


def _check_files(hashes: Mapping[str, str]) -> None:
    for name in [name for name, digest in hashes.items() if Path(name).is_file() and file_hash(Path(name)) != digest]:
        raise InputError(
            f"{name} has changed since the sweep began, so this job would not be comparable with the others."
        )

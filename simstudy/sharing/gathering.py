"""The configs and files of a stored run or sweep, checked to be those that it was run with."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from simstudy.core.errors import InputError, listing
from simstudy.engine.identity.named_files import NamedFiles, import_root
from simstudy.engine.identity.provenance import REVISION
from simstudy.engine.identity.sources import file_hash
from simstudy.engine.identity.study_files import folders_of, path_of, without_paper
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import SPARE, Output
from simstudy.engine.storage.sweep import SweepFolder, SweepManifest
from simstudy.system.platforms import quoted

log = logging.getLogger("simstudy")


class Job(NamedTuple):
    levels: dict[str, str]  # empty for a single run
    config: dict[str, Any]  # with a `Reference` for each file
    manifest: Manifest


@dataclass
class Gathered:
    """A run, or the runs of a sweep.

    Attributes:
        named: The files behind each config and each paper.
        paper: A sweep's own, as a name or a `Reference`.
        summary: The summary.csv to expect, if all is finished.
    """

    name: str
    jobs: list[Job] = field(default_factory=list)
    named: list[NamedFiles] = field(default_factory=list)
    paper: Any = None
    summary: Path | None = None
    digest: Callable[[Path], str] = field(default_factory=lambda: cache(file_hash))  # jobs share their files


def gather(directory: str | Path) -> Gathered:
    """It runs none of the study's code."""
    output = Output(directory)
    if output.read_manifest()["kind"] == "sweep":
        sweep = SweepFolder.open(directory)
        gathered, runs = Gathered(sweep.name), _runs_of(sweep)
    else:
        sweep, runs = None, [({}, RunFolder.open(directory))]
        gathered = Gathered(runs[0][1].manifest.name)
    for levels, run in runs:
        advice = "Undo the change, or run the study again."
        config = without_paper(_checked_config(run))
        config = _add(gathered, config, run.manifest, run.path, run.manifest.file_hashes, advice)
        gathered.jobs.append(Job(levels, {**config, "paper": _paper(gathered, run.manifest, run.path)}, run.manifest))
    if sweep is not None:
        gathered.paper = _paper(gathered, sweep.manifest, sweep.path)
    if all(_is_finished(run) for _, run in runs) and (output.path / "summary.csv").is_file():
        gathered.summary = output.path / "summary.csv"
    else:
        log.warning("'%s' is not finished, so the pack has no summary.csv to compare a new run with.", output.path)
    return gathered


def _runs_of(sweep: SweepFolder) -> list[tuple[dict[str, str], RunFolder]]:
    runs = []
    for number, job in enumerate(sweep.jobs, 1):
        if sweep.job(number).exists:
            runs.append((job.levels, RunFolder.open(sweep.job(number).path)))
        elif sweep.job_error(number).exists():
            log.warning("Job %d (%s) failed before it began, and is left out of the pack.", number, job.title)
        else:
            raise InputError(
                f"Job {number} ({job.title}) has not begun, so it has no config yet. "
                f"Go on with: simstudy resume {quoted(sweep.path)}"
            )
    if not runs:
        raise InputError(f"Every job of '{sweep.path}' failed, so there is nothing to pack.")
    return runs


def _is_finished(run: RunFolder) -> bool:
    manifest = run.manifest
    places = [(record.name, index) for record in manifest.scenarios for index in range(1, manifest.populations + 1)]
    return all(run.count(*place) >= manifest.planned(*place) for place in places)


def _checked_config(run: RunFolder) -> dict[str, Any]:
    file, spare, manifest = run.path / "config.yaml", run.path / SPARE / "config.yaml", run.manifest
    if not file.exists() and not spare.exists():
        raise InputError(
            f"'{run.path}' has no config.yaml, because it was run from Python, so it cannot be packed. "
            "Send its script, or describe the study in a config and run that."
        )
    if manifest.revision != REVISION:
        raise InputError(
            f"Another release of simstudy made '{run.path}', and some results have been corrected between the two. "
            f"A pack holds this release, so first compute the run again with: simstudy resume {quoted(run.path)}"
        )
    if spare.exists() and (not file.exists() or file.read_bytes() != spare.read_bytes()):
        raise InputError(f"'{file}' has changed since the run. To recover, copy '{spare}' over it.")
    try:
        config = yaml.safe_load(file.read_bytes())
        scenarios = config.get("scenarios", {"default": config})
        listed = {record.name: scenarios[record.name]["estimators"] for record in manifest.scenarios}
    except (yaml.YAMLError, AttributeError, KeyError, TypeError):
        raise InputError(f"'{file}' is damaged, or is not this run's config.") from None
    if lacking := {x: None for record in manifest.scenarios for x in record.estimators if x not in listed[record.name]}:
        raise InputError(
            f"The run's config lacks {listing(lacking)}, which came from Python, so the run cannot be packed. "
            "An estimator can be packed if it is added by its name, such as my_module.my_function."
        )
    sizes = {"replications": manifest.replications, "populations": manifest.populations}
    return {**config, **sizes, "n_jobs": None, "scheduler": None}  # those two describe a machine, and no study


def _paper(gathered: Gathered, manifest: Manifest | SweepManifest, path: Path) -> Any:
    if manifest.paper_file is None:
        if manifest.own_paper is not None:
            log.warning("The paper '%s' came from Python with no file, and is left out.", manifest.own_paper)
        return manifest.paper
    file = path_of(manifest.paper_file, path)
    advice = f"To pack the paper as it is now, first run: simstudy report {quoted(path)} paper=FILE"
    config = {"path": str(file) if file.exists() else file.name}
    return _add(gathered, config, manifest, path, manifest.paper_hashes, advice)["path"]


def _add(
    gathered: Gathered,
    config: dict[str, Any],
    manifest: Manifest | SweepManifest,
    path: Path,
    recorded: Mapping[str, str],
    advice: str,
) -> dict[str, Any]:
    """Gather a config's files, and return it with references to them. They must be the `recorded` ones.

    The run may have looked in folders that we do not know of, such as those of --config-dir. So if a file is not in
    the usual ones, the folders that held the run's files are tried too.
    """
    files = [file for name in recorded if (file := path_of(name, path)).is_file()]
    roots = [import_root(file) for file in files if file.suffix == ".py"]
    for further in ([], list(dict.fromkeys(file.parent for file in files))):
        named = NamedFiles([*folders_of(manifest, path), *further], roots)
        referring = named.add_config(config)
        if not (reasons := _changes(gathered, named, recorded)):
            gathered.named.append(named)
            return referring
    raise InputError("\n  ".join(["The study cannot be packed as it was run.", *reasons[:5], advice]))


def _changes(gathered: Gathered, named: NamedFiles, recorded: Mapping[str, str]) -> list[str]:
    """Files are matched by name and content, since they may have been moved."""
    then = {(Path(name).name, digest) for name, digest in recorded.items()}
    try:
        now = {file: (file.name, gathered.digest(file)) for file in named.files.values()}
    except OSError as error:
        raise InputError(f"Cannot read '{error.filename}': {error.strerror}.") from None
    lost = {name for name, _ in then - set(now.values())}
    changed = [file for file, pair in now.items() if pair not in then and file.name in lost]
    if changed:
        return [f"'{file}' has changed since the run." for file in changed]
    return [f"The run used {name}, which is no longer where it was." for name in sorted(lost)]

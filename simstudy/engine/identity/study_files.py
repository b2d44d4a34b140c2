"""Records the hashes of all the user's files behind a run's config, so that `pack` can tell if one has changed."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from simstudy.engine.identity.named_files import NamedFiles
from simstudy.engine.identity.sources import file_hash
from simstudy.engine.plan import PaperRecord, Plan
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.sweep import SweepManifest


def record_files(manifest: Manifest, plan: Plan, path: Path) -> None:
    """`path` is the run's folder."""
    record_paper(manifest, plan.paper_record, path)
    if plan.origin.config:
        manifest.file_hashes = _config_hashes(manifest, plan.origin.config, path)


def record_added_files(manifest: Manifest, config: str, path: Path) -> None:
    """A module may gain an estimator, and `add` has checked that its others are unchanged. No other file may change."""
    kept = {name: digest for name, digest in manifest.file_hashes.items() if not name.endswith(".py")}
    manifest.file_hashes = _config_hashes(manifest, config, path) | kept


def record_paper(manifest: Manifest | SweepManifest, paper: PaperRecord, path: Path) -> None:
    manifest.paper, manifest.own_paper = paper.paper, paper.own_paper
    manifest.published = [dict(row) for row in paper.published]
    manifest.paper_file, manifest.paper_hashes = None, {}
    if paper.file is not None:
        named = NamedFiles([Path.cwd()])
        named.add_config(str(paper.file), "path")
        manifest.paper_file, manifest.paper_hashes = _name(paper.file, path), _hashes(named, path)


def folders_of(manifest: Manifest | SweepManifest, path: Path) -> list[Path]:
    """Where a run's files are looked for: where they were, as seen from its folder, and then here."""
    names = [manifest.working_folder]
    if isinstance(manifest, Manifest):
        names += [manifest.experiment and f"{manifest.experiment}/..", *manifest.folders]
    folders = [path_of(name, path) for name in names if name is not None]
    return [*filter(Path.is_dir, folders), Path.cwd()]


def path_of(name: str, path: Path) -> Path:
    """The file that the manifest in a folder calls by this name."""
    return Path(os.path.normpath(path.resolve() / name))


def without_paper(config: Mapping[str, Any]) -> dict[str, Any]:
    """A run's paper can change later, so its files are recorded apart."""
    return {**config, "paper": None}


def _config_hashes(manifest: Manifest, config: str, path: Path) -> dict[str, str]:
    named = NamedFiles(folders_of(manifest, path))
    named.add_config(without_paper(yaml.safe_load(config)))
    return _hashes(named, path)


def _hashes(named: NamedFiles, path: Path) -> dict[str, str]:
    hashes = {}
    for file in named.files.values():
        with suppress(OSError):  # code may name a file that it cannot read, and never tries to
            hashes[_name(file, path)] = file_hash(file)
    return hashes


def _name(file: Path, path: Path) -> str:
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(file, path.resolve())).as_posix()
    return str(file)

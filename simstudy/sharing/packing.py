"""Writes a pack: a folder or an archive with all that a colleague needs to run a study again."""

import csv
import io
import json
import logging
import re
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from simstudy.core.errors import InputError
from simstudy.results.sweep_results import column_of, own_columns
from simstudy.sharing.destination import appearing, check_free_file
from simstudy.sharing.gathering import Gathered, gather
from simstudy.sharing.instructions import readme
from simstudy.sharing.places import Places
from simstudy.sharing.software import software

log = logging.getLogger("simstudy")

Contents = dict[str, str | bytes | Path]  # by place in the pack; a path is a file to copy
_CODE = (".py", ".r")


def pack(
    directory: str | Path,
    output: str | Path | None = None,
    *,
    include: Sequence[str | Path] = (),
    overwrite: bool = False,
) -> Path:
    """Gather all that a colleague needs to run a stored run or sweep again, and return the pack's path.

    The pack has the config, your code, **copies of the data files**, the paper, this simstudy, and the versions of the
    other packages. In it, `python rerun.py` runs the study. A run is refused if it has no config, or if any of its
    files has changed since.

    Args:
        directory: The folder of the run or the sweep.
        output: A new folder, or a name that ends in `.zip`. By default it is the study's name with `.zip`.
        include: Further files or folders. Name those that your code reads under a name that it computes.
        overwrite: Whether to replace an archive of that name.
    """
    gathered = gather(directory)
    path = Path(re.sub(r"[^\w-]+", "_", gathered.name) + ".zip" if output is None else output).expanduser()
    is_archive = path.suffix.lower() == ".zip"
    if is_archive:
        check_free_file(path, overwrite)
    elif path.exists() and (path.is_file() or any(path.iterdir()) or path.resolve() == Path.cwd()):
        raise InputError(f"'{path}' already exists. A pack needs a new folder, or a name that ends in .zip.")
    _include(gathered, [include] if isinstance(include, str | Path) else include)
    _refuse_absolute_paths(gathered)
    places = Places(gathered.named)
    contents = _contents(gathered, places)
    with appearing(path) as partial:
        (_write_archive if is_archive else _write_folder)(partial, contents)
    if data := [place for place in places.sources if place.suffix.lower() not in _CODE]:
        lines = [f"  {place} ({places.sources[place].stat().st_size:,} bytes)" for place in data]
        log.warning("The pack holds copies of these data files. Check that you may share them.\n%s", "\n".join(lines))
    return path


def _include(gathered: Gathered, names: Sequence[str | Path]) -> None:
    named = gathered.named[0]
    starts = [named.working_folder, *(start for own in gathered.named for start, _ in own.ties)]
    for name in names:
        path = Path(name).expanduser().resolve()
        if not path.exists():
            raise InputError(f"include names '{name}', and there is no such file or folder.")
        if not (holding := [start for start in starts if path.is_relative_to(start)]):
            raise InputError(f"include names '{name}', which lies neither in the run's working folder nor by its code.")
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and "__pycache__" not in file.parts:
                named.add_file(file, holding[0])


def _refuse_absolute_paths(gathered: Gathered) -> None:
    for code, text in (pair for named in gathered.named for pair in named.absolute):
        raise InputError(
            f"{code.name if code else 'The config'} names '{text}' by an absolute path, which a colleague's machine "
            "does not have. Use a relative path, and run the study again."
        )


def _contents(gathered: Gathered, places: Places) -> Contents:
    configs, arguments = _configs(gathered, places)
    versions = {name: x for job in gathered.jobs for name, x in job.manifest.versions.items()}
    libraries = {name for named in gathered.named for name in named.libraries}
    packages = software(libraries, list(places.sources.values()), versions)
    for name in packages.unobtainable:
        log.warning("The package %s did not come from a package index, so send your colleague a copy of it too.", name)
    folder = str(places.working_folder)
    about = {"name": gathered.name, "working_folder": folder, "arguments": arguments, "versions": versions}
    described: dict[str, tuple[str | bytes | Path, str]] = {
        **{place: (text, "A config of the study") for place, text in configs.items()},
        **{
            str(place): (file, "Code" if file.suffix.lower() in _CODE else "A copy of a data file")
            for place, file in sorted(places.sources.items())
        },
        packages.wheel_name: (packages.wheel, "The simstudy that packed the study"),
        "requirements.txt": (_lines([f"./{packages.wheel_name}", *packages.further]), "What is installed"),
        "versions.txt": (_lines([f"{name}=={x}" for name, x in packages.pins.items()]), "The packages' versions"),
        "rerun.py": (Path(__file__).with_name("rerun.py"), "The script that installs, runs and compares"),
        "pack.json": (json.dumps(about, indent=2, ensure_ascii=False) + "\n", "What that script runs"),
    }
    if gathered.summary is not None:
        described["expected/summary.csv"] = _summary(gathered.summary, gathered, places), "The original results"
    words = {place: text for place, (_, text) in described.items()}
    contents = {place: content for place, (content, _) in described.items()}
    return {"README.md": readme(gathered.name, versions["python"], folder, arguments, packages, words), **contents}


def _configs(gathered: Gathered, places: Places) -> tuple[dict[str, str], list[str]]:
    """The text of each by its place, and the command's arguments. They lie in the folder where the study is run."""
    configs = {}

    def add(name: str, content: Any) -> str:
        place = places.free(places.working_folder / name)
        configs[str(place)] = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        return place.name

    folders = [f"--config-dir={folder}" for folder in places.import_folders]
    if not gathered.jobs[0].levels:
        return configs, ["run", *folders, "experiment=" + add("config.yaml", places.filled_in(gathered.jobs[0].config))]
    jobs = [
        {
            "levels": {key: places.label(level) for key, level in job.levels.items()},
            "overrides": ["experiment=" + add(f"job{number:03d}.yaml", places.filled_in(job.config))],
        }
        for number, job in enumerate(gathered.jobs, 1)
    ]
    paper = [] if gathered.paper is None else [f"paper={places.filled_in(gathered.paper)}"]
    return configs, ["run", "-m", *folders, "jobs=" + add("jobs.yaml", jobs), *paper]


def _summary(file: Path, gathered: Gathered, places: Places) -> str | Path:
    """A swept key's levels may be absolute paths. They are then named as the packed sweep names them."""
    levels = {level: places.label(level) for job in gathered.jobs for level in job.levels.values()}
    if all(level == label for level, label in levels.items()):
        return file
    swept = own_columns({column_of(key): level for key, level in gathered.jobs[0].levels.items()})
    text = io.StringIO()
    with file.open(encoding="utf-8", newline="") as stream:
        rows = ([*(levels.get(x, x) for x in row[: len(swept)]), *row[len(swept) :]] for row in csv.reader(stream))
        csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _lines(texts: Sequence[str]) -> str:
    return "".join(f"{text}\n" for text in texts)


def _write_folder(folder: Path, contents: Mapping[str, str | bytes | Path]) -> None:
    for place, content in contents.items():
        (file := folder / place).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            shutil.copyfile(content, file)
        else:
            file.write_bytes(content.encode() if isinstance(content, str) else content)


def _write_archive(file: Path, contents: Mapping[str, str | bytes | Path]) -> None:
    """It unpacks to one folder, with the archive's own name."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for place, content in contents.items():
            if isinstance(content, Path):
                archive.write(content, f"{file.stem}/{place}")
            else:
                archive.writestr(f"{file.stem}/{place}", content)

"""What a pack's study runs on: this very simstudy as a wheel, and the versions of the other packages."""

import base64
import hashlib
import io
import logging
import re
import tomllib
import zipfile
from collections.abc import Collection, Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from simstudy.core.errors import InputError, listing
from simstudy.resources import CONF, EXPERIMENTS

log = logging.getLogger("simstudy")

_PACKAGE = Path(__file__).resolve().parents[1]
_READERS = {  # of the formats that need an extra
    "python-calamine": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "pyreadstat": (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
    "rdata": (".rds", ".rda", ".rdata"),
}
_PLAIN_SUFFIXES = (".py", ".r", ".csv", ".tsv", ".txt", ".parquet", ".yaml", ".json")


class Project(NamedTuple):
    """What a wheel says about simstudy."""

    version: str
    python: str
    dependencies: list[str]
    licence: str


class Software(NamedTuple):
    wheel_name: str
    wheel: bytes
    further: list[str]  # packages that the study needs and simstudy does not
    pins: dict[str, str]
    unobtainable: list[str]  # further packages that did not come from a package index
    in_r: dict[str, str]  # the versions of R and its packages


def software(libraries: Collection[str], files: Collection[Path], recorded: Mapping[str, str]) -> Software:
    """`libraries` are the modules that the user's code imports, and `recorded` the versions that the run had."""
    project = _project()
    in_r = {name: version for name, version in recorded.items() if name.split()[0] == "R"}
    stored = {name: x.partition("+")[0] for name, x in recorded.items() if name not in ("python", "simstudy", *in_r)}
    owners = metadata.packages_distributions() if libraries else {}
    wanted = {_normal(name) for library in libraries for name in owners.get(library, ())}
    for suffix in {file.suffix.lower() for file in files} - set(_PLAIN_SUFFIXES):
        readers = [name for name, suffixes in _READERS.items() if suffix in suffixes] or list(_READERS)
        wanted |= set(readers) & set(_installed(readers))
    ours = _installed(map(_name_in, project.dependencies))
    wanted -= {"simstudy", *ours}
    unobtainable = sorted(filter(_is_local, wanted))
    wanted |= set(stored) - set(ours)  # what one of our estimators rests on, such as scikit-learn
    further = sorted(wanted - set(unobtainable))
    pins = {**ours, **_installed(further)}
    if changed := [name for name, version in stored.items() if pins.get(name) != version]:
        log.warning(
            "The run had other versions of %s than are installed now. The pack asks for those.", listing(changed)
        )
        pins = stored  # the packages that are installed now may not go with them
    name = f"simstudy-{project.version}-py3-none-any.whl"
    return Software(name, _wheel(project), further, dict(sorted(pins.items())), unobtainable, in_r)


def _project() -> Project:
    """A checkout's own files come first, since what was recorded when it was installed may be out of date."""
    if not CONF.is_relative_to(_PACKAGE) and (file := _PACKAGE.parent / "pyproject.toml").is_file():
        own = tomllib.loads(file.read_text(encoding="utf-8"))["project"]
        licence = (_PACKAGE.parent / "LICENSE").read_text(encoding="utf-8")
        return Project(own["version"], own["requires-python"], own["dependencies"], licence)
    try:
        installed = metadata.distribution("simstudy")
    except metadata.PackageNotFoundError:
        raise InputError("This simstudy is not installed, so its dependencies are unknown. Install it first.") from None
    licence = installed.read_text("licenses/LICENSE") or ""
    return Project(installed.version, installed.metadata["Requires-Python"], _needs(installed), licence)


def _needs(package: metadata.Distribution) -> list[str]:
    return [text for text in package.requires or () if not re.search(r";.*\bextra\b", text)]


def _name_in(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0]


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _installed(names: Iterable[str]) -> dict[str, str]:
    """The versions of these packages and of all that they need, as far as they are installed."""
    versions: dict[str, str] = {}
    waiting = list(map(_normal, names))
    while waiting:
        if (name := waiting.pop()) in versions or name == "simstudy":
            continue
        try:
            package = metadata.distribution(name)
        except metadata.PackageNotFoundError:
            continue
        versions[name] = package.version.partition("+")[0]
        waiting += [_normal(_name_in(text)) for text in _needs(package)]
    return versions


def _is_local(name: str) -> bool:
    """If it came from a folder or a repository, an index may have someone else's package under its name."""
    package = metadata.distribution(name)
    return (
        package.read_text("direct_url.json") is not None and (package.read_text("INSTALLER") or "").strip() != "conda"
    )


def _wheel(project: Project) -> bytes:
    """It is made from the files that are running, so it needs no build tool, and holds any changes to a checkout."""
    folders = {"simstudy": _PACKAGE, "simstudy/_data/conf": CONF, "simstudy/_data/experiments": EXPERIMENTS}
    contents = {
        f"{place}/{file.relative_to(folder).as_posix()}": file.read_bytes()
        for place, folder in folders.items()
        for file in sorted(folder.rglob("*"))
        if file.is_file() and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(folder).parts)
    }
    about = [
        *("Metadata-Version: 2.1", "Name: simstudy", f"Version: {project.version}"),
        f"Requires-Python: {project.python}",
        *(f"Requires-Dist: {text}" for text in project.dependencies),
    ]
    info = f"simstudy-{project.version}.dist-info"
    texts = {
        "METADATA": "\n".join(about) + "\n",
        "WHEEL": "Wheel-Version: 1.0\nGenerator: simstudy\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[console_scripts]\nsimstudy = simstudy.cli:command\n",
        "licenses/LICENSE": project.licence,
    }
    contents |= {f"{info}/{name}": text.encode() for name, text in texts.items()}
    record = [f'"{name}",sha256={_digest(content)},{len(content)}\n' for name, content in contents.items()]
    contents[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, content in contents.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return wheel.getvalue()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")

"""A user's own code and files behind some plugins, and their hashes."""

import ast
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

import pandas as pd

from simstudy.core.plugins import parameters, parts
from simstudy.core.population import Population

_OURS = Path(__file__).resolve().parents[2]


def is_users_file(file: str | None) -> bool:
    if not isinstance(file, str) or not file.endswith(".py") or "-packages" in file:
        return False
    if not (path := Path(file).resolve()).is_file():
        return False
    is_library = any(part.endswith("-packages") for part in path.parts)
    return not (is_library or path.is_relative_to(_OURS) or path.is_relative_to(sysconfig.get_path("stdlib")))


def _home(thing: object) -> ModuleType | None:
    if inspect.ismodule(thing):
        return thing
    return sys.modules.get((thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)).__module__)


def users_modules(plugins: Iterable[object]) -> dict[str, ModuleType]:
    """The modules that define these plugins, and those that they import, apart from libraries and `__main__`."""
    seen: dict[str, ModuleType] = {}
    modules: dict[str, ModuleType] = {}
    waiting = [_home(part) for plugin in plugins for part in parts(plugin)]
    while waiting:
        if (module := waiting.pop()) is None or module.__name__ in seen:
            continue
        seen[module.__name__] = module
        if module.__name__ != "__main__" and is_users_file(vars(module).get("__file__")):
            modules[module.__name__] = module
            waiting += [sys.modules.get(name) for name in _imported(module)]
        if module.__name__ == "__main__" or module.__name__ in modules:
            waiting += map(_home, list(vars(module).values()))
    return modules


def _imported(module: ModuleType) -> Iterator[str]:
    """A constant that was imported does not show which module it came from, so the statements are read."""
    with suppress(SyntaxError, ImportError, ValueError):
        for node in ast.walk(ast.parse(Path(str(module.__file__)).read_bytes())):
            if isinstance(node, ast.ImportFrom):
                yield resolve_name("." * node.level + (node.module or ""), module.__package__)


def source_hashes(plugins: Iterable[object]) -> dict[str, str]:
    """A module counts whole. A script or a notebook also holds the size of the study, and so does not."""
    modules = sorted(users_modules(plugins).items())
    return {name: file_hash(Path(module.__file__)) for name, module in modules if module.__file__}


def _inputs(plugins: Iterable[object]) -> Iterator[pd.DataFrame | Path]:
    """The plugins' tables, and their files: any `Path`, and text under the name `path`."""
    distinct = {id(part): part for plugin in plugins for part in parts(plugin)}
    for plugin in distinct.values():
        own = {"population": plugin.table} if isinstance(plugin, Population) else parameters(plugin)
        for key, value in own.items():
            is_path = isinstance(value, Path) or (key == "path" and isinstance(value, str))
            if isinstance(value, pd.DataFrame):
                yield value
            elif is_path and (file := Path(str(value)).expanduser()).is_file():
                yield file


def input_hashes(plugins: Iterable[object]) -> dict[str, str]:
    hashes: dict[str, str] = {}
    for source in _inputs(plugins):
        name, digest = (
            (source.name, file_hash(source)) if isinstance(source, Path) else ("the table", table_hash(source))
        )
        hashes[name if hashes.get(name, digest) == digest else f"{name} ({len(hashes) + 1})"] = digest
    return hashes


def users_files(plugins: Sequence[object]) -> set[Path]:
    """Every file of code or data behind these plugins."""
    modules = {Path(module.__file__) for module in users_modules(plugins).values() if module.__file__}
    return modules | {source for source in _inputs(plugins) if isinstance(source, Path)}


def table_hash(table: pd.DataFrame) -> str:
    try:
        rows = pd.util.hash_pandas_object(table, index=False)
    except TypeError:  # a cell holds a list or the like
        rows = pd.util.hash_pandas_object(table.astype(str), index=False)
    return hashlib.sha256(rows.to_numpy().tobytes()).hexdigest()


def file_hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

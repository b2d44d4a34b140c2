"""Hashes of the values that plugins hold: their parameters, their closures, and the global variables that they read."""

import dataclasses
import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.plugins import is_ours, parts
from simstudy.engine.identity.sources import code_essence, is_users_file, table_hash

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_DEEPEST = 30


def content_hashes(plugins: Mapping[str, object]) -> dict[str, str]:
    """One for each value that a plugin holds, under a name such as "weights in the estimator Mine"."""
    hashes: dict[str, str] = {}
    for owner, plugin in plugins.items():
        digests: dict[str, Any] = {}
        for name, value in (held for part in parts(plugin) for held in _held(part)):
            digest = digests.setdefault(name, hashlib.sha256())
            for piece in _pieces(value, ()):
                digest.update(piece)
        hashes |= {f"{name} in {owner}": digest.hexdigest() for name, digest in digests.items()}
    return hashes


def _held(part: object) -> list[tuple[str, Any]]:
    """A description shows the plain parameters of our own plugins in full, so those need no hash."""
    if is_ours(part):
        own = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
        derived = getattr(part, "_set_by_the_study", ())
        values = [(field.name, getattr(part, field.name)) for field in own if field.name not in derived]
        return [(name, x) for name, x in values if not (isinstance(x, (*_PLAIN, PurePath)) or callable(x))]
    if isinstance(part, functools.partial):
        return [("the arguments", part.args), *part.keywords.items()]
    if inspect.ismethod(part):
        return [*_attributes(part.__self__), *_variables(part.__func__)]
    if inspect.isfunction(part):
        return _variables(part)
    return [*_attributes(part), *_variables(inspect.getattr_static(part, "__call__", None))]


def _attributes(thing: object) -> list[tuple[str, Any]]:
    slots = [name for name in getattr(type(thing), "__slots__", ()) if not name.startswith("__")]
    return [*getattr(thing, "__dict__", {}).items(), *((name, getattr(thing, name, None)) for name in slots)]


def _variables(function: Any) -> list[tuple[str, Any]]:
    if not inspect.isfunction(function) or not _is_users(function):
        return []
    found: dict[str, Any] = {"the defaults": (function.__defaults__, function.__kwdefaults__)}
    codes = [function.__code__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
        found |= {name: function.__globals__[name] for name in code.co_names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # it has no value yet
            continue
    return [(name, value) for name, value in found.items() if not (inspect.ismodule(value) or name.startswith("__"))]


def _is_users(function: Any) -> bool:
    return function.__module__ == "__main__" or is_users_file(function.__code__.co_filename)


def _pieces(value: Any, above: tuple[int, ...]) -> Iterator[bytes]:
    """The value's whole content, in a form that is the same in every process."""
    yield type(value).__name__.encode()
    if id(value) in above or len(above) > _DEEPEST:
        return
    if isinstance(value, _PLAIN):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        table = pd.DataFrame(value)
        yield (repr(list(table.columns)) + table_hash(table) + table_hash(table.index.to_frame())).encode()
    elif isinstance(value, set | frozenset):
        yield from sorted(b"".join(_pieces(item, above)) for item in value)
    else:
        for item in _contents(value):
            yield from _pieces(item, (*above, id(value)))


def _contents(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, PurePath):  # a project can be moved
        return [value.name]
    if inspect.isfunction(value) and _is_users(value):
        return [code_essence(value.__code__), dict(_variables(value))]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.isclass(value) or inspect.isroutine(value) or inspect.ismodule(value):
        return [getattr(value, "__name__", "")]
    library = type(value).__module__.partition(".")[0]
    if library in ("logging", "_io", "_thread", "numba", "simstudy") or "random" in type(value).__module__:
        return []  # these hold the process's state, and no part of a method
    if library in sys.stdlib_module_names and library not in ("types", "__main__"):
        return [re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))]
    return [dict(_attributes(value))]

"""A study's settings as data, by which a stored run knows its plugins again.

A setting is a parameter of a plugin, or a value that a user's plugin holds: an attribute, a variable that its
function reads, or in a script the function's own code. Parameters that are plain are stored as they are. All else
is stored as a hash, since it may be large or secret.
"""

import dataclasses
import functools
import hashlib
import inspect
import json
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import PurePath
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.plugins import is_ours
from simstudy.core.traits import traits_of
from simstudy.engine.identity.descriptions import arguments, name_of
from simstudy.engine.identity.sources import is_users_file, table_hash

KIND = "the kind"  # the setting that names a plugin's class or function
UNKNOWN = {"unknown": True}  # the value of a setting that cannot be compared
_LONGEST_PLAIN = 400  # characters
_DEEPEST = 30
# The objects of these modules hold a state, and no part of a method.
_STATEFUL = ("logging.", "_io.", "_thread.", "random.", "numpy.random.", "numba.", "simstudy.")


class Setting(NamedTuple):
    value: Any  # as JSON holds it
    may_be_new: bool  # whether a stored run may lack it, as it lacks a later parameter that is at its default


def settings_of(plugin: object, prefix: str = "") -> dict[str, Setting]:
    """By name. Those of a plugin inside another have names such as `weights.formula`."""
    found = {prefix + KIND: Setting(name_of(plugin), False)}
    defaults = _defaults(plugin)
    for name, value in arguments(plugin).items():
        if name in traits_of(plugin).derived_settings:  # it follows from other plugins, which are compared too
            continue
        own = (
            settings_of(value, f"{prefix}{name}.")
            if callable(value)
            else {prefix + name: Setting(stored(value), False)}
        )
        is_default = name in defaults and _as_data(defaults[name], ()) == _as_data(value, ())
        found |= {key: Setting(setting.value, setting.may_be_new or is_default) for key, setting in own.items()}
    for name, value in _held(plugin):
        found.setdefault(prefix + name, Setting(_hashed(_as_data(value, ())), True))
    return found


def stored(parameter: Any) -> Any:
    text = json.dumps(data := _as_data(parameter, ()))
    return data if len(text) <= _LONGEST_PLAIN else _hashed(data)


def is_hash(value: Any) -> bool:
    return isinstance(value, dict) and "sha256" in value


def _hashed(data: Any) -> dict[str, str]:
    return {"sha256": hashlib.sha256(data if isinstance(data, bytes) else json.dumps(data).encode()).hexdigest()}


def _defaults(plugin: object) -> dict[str, Any]:
    fields = dataclasses.fields(plugin) if dataclasses.is_dataclass(plugin) else ()
    made = {own.name: own.default_factory() for own in fields if own.default_factory is not dataclasses.MISSING}
    return made | {own.name: own.default for own in fields if own.default is not dataclasses.MISSING}


def _held(plugin: Any) -> Iterator[tuple[str, Any]]:
    """What a plugin holds beyond its parameters. A module's code is left to the hash of its file."""
    if isinstance(plugin, functools.partial):
        yield from [("the arguments", (plugin.args, sorted(plugin.keywords))), *_held(plugin.func)]
    elif inspect.ismethod(plugin):
        yield from [*_attributes(plugin.__self__).items(), *_held(plugin.__func__)]
    elif inspect.isfunction(plugin):
        yield from _variables(plugin).items()
        if plugin.__module__ == "__main__":
            yield "the code", plugin.__code__
    elif is_ours(plugin):  # a parameter that no description shows, such as the text of an R file
        own = dataclasses.fields(plugin) if dataclasses.is_dataclass(plugin) else ()
        yield from ((field.name, getattr(plugin, field.name)) for field in own if not field.repr)
    elif not inspect.isclass(plugin):
        yield from _attributes(plugin).items()
        if inspect.isfunction(call := inspect.getattr_static(plugin, "__call__", None)):
            yield from _held(call)


def _attributes(thing: object) -> dict[str, Any]:
    if f"{type(thing).__module__}.".startswith(_STATEFUL):
        return {}
    slots = [name for name in getattr(type(thing), "__slots__", ()) if not name.startswith("__")]
    return {**getattr(thing, "__dict__", {}), **{name: getattr(thing, name, None) for name in slots}}


def _variables(function: Any) -> dict[str, Any]:
    """The defaults, the closure and the global variables of a user's function."""
    if function.__module__ != "__main__" and not is_users_file(function.__code__.co_filename):
        return {}
    found: dict[str, Any] = {"the defaults": (function.__defaults__, function.__kwdefaults__)}
    codes = [function.__code__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
        found |= {name: function.__globals__[name] for name in code.co_names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return {name: value for name, value in found.items() if not (inspect.ismodule(value) or name.startswith("__"))}


def _as_data(value: Any, above: tuple[int, ...]) -> Any:
    """The value's whole content as JSON holds it, in a form that is the same in every process."""

    def each(items: Any) -> list[Any]:
        return [_as_data(item, (*above, id(value))) for item in items]

    if isinstance(value, np.generic | np.ndarray) and (value.dtype.hasobject or value.ndim == 0):
        return _as_data(value.tolist(), above)
    if isinstance(value, bool | int | str | None) or (isinstance(value, float) and np.isfinite(value)):
        return value.encode(errors="replace").decode() if isinstance(value, str) else value
    if id(value) in above or len(above) > _DEEPEST:
        return None
    if isinstance(value, np.ndarray):
        return _hashed(repr((value.dtype, value.shape)).encode() + value.tobytes())
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        table = pd.DataFrame(value)
        return _hashed([list(map(str, table.columns)), table_hash(table), table_hash(table.index.to_frame())])
    if isinstance(value, list | tuple | Mapping):
        return each(value.items() if isinstance(value, Mapping) else value)
    if isinstance(value, set | frozenset):
        return sorted(each(value), key=json.dumps)
    if isinstance(value, PurePath):  # a project can be moved
        return value.name
    if isinstance(value, CodeType):  # without its line numbers
        return each([value.co_code, value.co_names, value.co_consts])
    if inspect.isfunction(value) or isinstance(value, functools.partial):
        return each([name_of(value), arguments(value), *_held(value)])
    if inspect.isclass(value) or inspect.isroutine(value) or inspect.ismodule(value):
        return getattr(value, "__name__", "")
    if is_ours(value) and dataclasses.is_dataclass(value):
        return each([type(value), arguments(value)])
    module = type(value).__module__
    is_standard = module.partition(".")[0] in sys.stdlib_module_names and module not in ("types", "__main__")
    if is_standard and not f"{module}.".startswith(_STATEFUL):  # such as a date, which its text shows whole
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
    return each([type(value), _attributes(value)])

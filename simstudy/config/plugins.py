"""Builds a plugin from its `_target_` and parameters, after checking their names."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

from hydra.utils import get_object

from simstudy.core.errors import InputError, import_extra, unknown

IMPORT_PATH = r"[^\W\d]\w*(\.[^\W\d]\w*)+"
R_ESTIMATOR = "simstudy.estimators.REstimator"
_NOT_PARAMETERS = ("_target_", "_args_", "_partial_", "description")


def build_plugin(entry: object, key: str) -> Any:
    """A class is constructed. A function that awaits more arguments than those given has these bound.

    `_args_` lists arguments by position. Any argument may be a plugin, or a list or a mapping that holds plugins.
    A parameter that an estimator does not take goes to its `weights`, so `methods.RIW.formula` works.
    """
    if not isinstance(entry, Mapping) or "_target_" not in entry:
        raise InputError(f"{key} needs a _target_: the import path of a function or class. Found {entry!r}.")
    target = _locate(entry["_target_"], key)
    arguments = {name: value for name, value in entry.items() if name not in _NOT_PARAMETERS}
    accepted = _parameters(target)
    inner = arguments.get("weights", {})
    if accepted is not None:
        passed_on = accepted_keys(inner["_target_"], key) if _is_plugin(inner) else []
        for name in [name for name in arguments if name not in accepted]:
            if passed_on is not None and name not in passed_on:
                raise InputError(unknown("key", f"{key}.{name}", [f"{key}.{x}" for x in accepted + passed_on]))
            arguments["weights"] = {**arguments["weights"], name: arguments.pop(name)}
    arguments = {name: _built(value, f"{key}.{name}") for name, value in arguments.items()}
    if not isinstance(positional := _built(entry.get("_args_", []), f"{key}._args_"), list):
        raise InputError(f"{key}._args_ must be a list of arguments; found {entry['_args_']!r}.")
    if _awaits_more(target, positional, arguments, key):
        return functools.partial(target, *positional, **arguments) if positional or arguments else target
    try:
        return target(*positional, **arguments)
    except (ValueError, TypeError) as error:
        raise InputError(str(error) if key in str(error) else f"{key}: {error}") from error


def _built(value: Any, key: str) -> Any:
    if _is_plugin(value):
        return build_plugin(value, key)
    if isinstance(value, list):
        return [_built(item, f"{key}.{i}") for i, item in enumerate(value)]
    if isinstance(value, dict):
        return {name: _built(item, f"{key}.{name}") for name, item in value.items()}
    return value


def _awaits_more(target: Callable[..., Any], positional: list[Any], keywords: dict[str, Any], key: str) -> bool:
    """Whether it is a function that needs more arguments than these. Arguments that cannot be right are refused."""
    if (signature := _signature(target)) is None:
        return not (isinstance(target, type) or positional)
    try:
        (signature.bind if isinstance(target, type) else signature.bind_partial)(*positional, **keywords)
    except TypeError as error:
        raise InputError(f"{key}: {error}.") from None
    try:
        signature.bind(*positional, **keywords)
    except TypeError:
        return True
    return False


def _signature(target: Callable[..., Any]) -> inspect.Signature | None:
    """Some functions that are written in C have none."""
    try:
        return inspect.signature(target)
    except ValueError:
        return None


def build_estimator(entry: Any, name: str) -> Any:
    """`bootstrap: DRAWS`, or a mapping of `Bootstrap`'s parameters, wraps the estimator in that."""
    key = f"methods.{name}"
    if (
        not _is_plugin(entry)
        or "bootstrap" not in entry
        or "bootstrap" in (accepted_keys(entry["_target_"], key) or ())
    ):
        return build_plugin(entry, key)
    bootstrap = entry["bootstrap"]
    estimator = build_plugin({x: entry[x] for x in entry if x != "bootstrap"}, key)
    if bootstrap is None or bootstrap is False:
        return estimator
    options = bootstrap if isinstance(bootstrap, Mapping) else {} if bootstrap is True else {"draws": bootstrap}
    wrapper = {"_target_": "simstudy.estimators.Bootstrap", "estimator": estimator, **options}
    return build_plugin(wrapper, f"{key}.bootstrap")


def with_functions(names: Any, key: str) -> Any:
    """Estimands or measures, with each import path, such as `my_module.my_function`, replaced by what it names."""

    def built(item: Any) -> Any:
        if isinstance(item, str) and re.fullmatch(IMPORT_PATH, item):
            return _locate(item, key)
        return build_plugin(item, key) if _is_plugin(item) else item

    return [built(item) for item in names] if isinstance(names, list) else built(names)


def accepted_keys(target: object, key: str) -> list[str] | None:
    """The parameters of what an import path names, or None if it takes any."""
    return _parameters(_locate(target, key))


def _is_plugin(value: Any) -> bool:
    return isinstance(value, Mapping) and "_target_" in value


def _locate(path: object, key: str) -> Callable[..., Any]:
    if str(path).startswith("sklearn."):
        import_extra("sklearn", "scikit-learn", key.removeprefix("methods.").removesuffix(".model"))
    try:
        target = get_object(str(path))
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}._target_: cannot import '{path}' ({error.__cause__ or error}).") from error
    if not callable(target):
        raise InputError(f"{key}._target_: '{path}' is not a function or a class.")
    return target


def _parameters(target: Callable[..., Any]) -> list[str] | None:
    """None if it takes any keyword."""
    if (signature := _signature(target)) is None:
        return None
    parameters = signature.parameters.values()
    return (
        None
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        else [parameter.name for parameter in parameters]
    )

"""Builds a plugin from its `_target_` and parameters, after checking their names."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from hydra.utils import get_object

from simstudy.core.errors import InputError, unknown

_NOT_PARAMETERS = ("_target_", "_partial_", "description")


def build_plugin(entry: object, key: str) -> Any:
    """A class is constructed. A function that awaits more arguments than those given has these bound.

    A parameter that an estimator does not take goes to its `weights`, so `methods.RIW.formula` works.
    """
    if not isinstance(entry, Mapping) or "_target_" not in entry:
        raise InputError(f"{key} needs a _target_: the import path of a function or class. Found {entry!r}.")
    target = _locate(entry["_target_"], key)
    given = {name: value for name, value in entry.items() if name not in _NOT_PARAMETERS}
    accepted, inner = _parameters(target), given.get("weights", {})
    if accepted is not None:
        passed_on = accepted_keys(inner["_target_"], key) if _is_plugin(inner) else []
        for name in [name for name in given if name not in accepted]:
            if passed_on is not None and name not in passed_on:
                raise InputError(unknown("key", f"{key}.{name}", [f"{key}.{x}" for x in accepted + passed_on]))
            given["weights"] = {**given["weights"], name: given.pop(name)}
    given = {name: build_plugin(x, f"{key}.{name}") if _is_plugin(x) else x for name, x in given.items()}
    try:
        inspect.signature(target).bind(**given)
    except TypeError as error:
        if isinstance(target, type):
            raise InputError(f"{key}: {error}.") from None
        return functools.partial(target, **given) if given else target
    try:
        return target(**given)
    except (ValueError, TypeError) as error:
        raise InputError(str(error) if key in str(error) else f"{key}: {error}") from error


def build_estimator(entry: Any, name: str) -> Any:
    """`bootstrap: DRAWS`, or a mapping of `Bootstrap`'s parameters, wraps the estimator in that."""
    key = f"methods.{name}"
    if (
        not _is_plugin(entry)
        or "bootstrap" not in entry
        or "bootstrap" in (accepted_keys(entry["_target_"], key) or ())
    ):
        return build_plugin(entry, key)
    given, estimator = entry["bootstrap"], build_plugin({x: entry[x] for x in entry if x != "bootstrap"}, key)
    if given is None or given is False:
        return estimator
    options = given if isinstance(given, Mapping) else {} if given is True else {"draws": given}
    wrapper = {"_target_": "simstudy.estimators.Bootstrap", "estimator": estimator, **options}
    return build_plugin(wrapper, f"{key}.bootstrap")


def accepted_keys(target: object, key: str) -> list[str] | None:
    """The parameters of what an import path names, or None if it takes any."""
    return _parameters(_locate(target, key))


def _is_plugin(value: Any) -> bool:
    return isinstance(value, Mapping) and "_target_" in value


def _locate(path: object, key: str) -> Callable[..., Any]:
    try:
        target = get_object(str(path))
    except Exception as error:
        raise InputError(f"{key}._target_: cannot import '{path}' ({error.__cause__ or error}).") from error
    if not callable(target):
        raise InputError(f"{key}._target_: '{path}' is not a function or a class.")
    return target


def _parameters(target: Callable[..., Any]) -> list[str] | None:
    """None if it takes any keyword."""
    parameters = inspect.signature(target).parameters.values()
    return None if any(one.kind is one.VAR_KEYWORD for one in parameters) else [one.name for one in parameters]

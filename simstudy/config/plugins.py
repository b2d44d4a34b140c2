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
_NOT_PARAMETERS = ("_target_", "_partial_", "description")


def build_plugin(entry: object, key: str) -> Any:
    """A class is constructed. A function that awaits more arguments than those given has these bound.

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
    arguments = {name: build_plugin(x, f"{key}.{name}") if _is_plugin(x) else x for name, x in arguments.items()}
    try:
        inspect.signature(target).bind(**arguments)
    except TypeError as error:
        if isinstance(target, type):
            raise InputError(f"{key}: {error}.") from None
        return functools.partial(target, **arguments) if arguments else target
    try:
        return target(**arguments)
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
    parameters = inspect.signature(target).parameters.values()
    return (
        None
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        else [parameter.name for parameter in parameters]
    )

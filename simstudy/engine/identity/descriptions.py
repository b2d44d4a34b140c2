"""A plugin's name and parameters as text, by which a stored run knows its plugins again."""

import dataclasses
import functools
import inspect
import re
from pathlib import Path

import pandas as pd

from simstudy.core.plugins import parameters


def describe(plugin: object) -> str:
    """The same in every process and from any working folder."""
    if not _has_parameters(plugin):
        return _describe_value(plugin)
    arguments = ", ".join(f"{key}={describe(value)}" for key, value in _arguments(plugin).items())
    return f"{_name(plugin)}({arguments})"


def in_words(plugin: object) -> str:
    """The first line of its docstring. An R file gives that of its opening comment.

    A wrapper gives that of its `estimator`, and says in `_what_it_changes` how it differs from that.
    """
    if (change := getattr(plugin, "_what_it_changes", None)) and (own := in_words(parameters(plugin)["estimator"])):
        return f"{own}; here with {change}"
    inner = plugin.func if isinstance(plugin, functools.partial) else plugin
    text = inspect.getdoc(inner) or ""
    is_generated = text.startswith(f"{type(inner).__name__}(")  # as a dataclass makes one
    return "" if is_generated else text.partition("\n")[0].strip().removesuffix(".")[:200]


def fits_description(plugin: object, text: str) -> bool:
    """Whether `text` describes the plugin. It may lack parameters that are at their defaults.

    So a run that was stored before its estimator gained a parameter can still be resumed. So can one that was stored
    under a default that has since been corrected, which the plugin lists in `_former_defaults`.
    """
    return re.fullmatch(_pattern(plugin), text) is not None


def _pattern(plugin: object) -> str:
    if not _has_parameters(plugin):
        return re.escape(_describe_value(plugin))
    defaults, pattern = _default_descriptions(plugin), ""
    for key, value in _arguments(plugin).items():
        is_optional = defaults.get(key) == describe(value)
        wordings = _pattern(value)
        if is_optional and key in (former := getattr(plugin, "_former_defaults", {})):
            wordings += f"|{_pattern(former[key])}"
        if key in getattr(plugin, "_set_by_the_study", ()):  # it follows from other plugins, which are compared too
            wordings = r"\(.*?\)"
        pattern += f"(?:{re.escape(key)}=(?:{wordings})(?:, )?){'?' if is_optional else ''}"
    return rf"{re.escape(_name(plugin))}\({pattern}\)"


def _default_descriptions(plugin: object) -> dict[str, str]:
    defaults = {}
    for field in dataclasses.fields(plugin) if dataclasses.is_dataclass(plugin) else ():
        if field.default is not dataclasses.MISSING:
            defaults[field.name] = describe(field.default)
        elif field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = describe(field.default_factory())
    return defaults


def _has_parameters(plugin: object) -> bool:
    return isinstance(plugin, functools.partial) or dataclasses.is_dataclass(plugin)


def _name(plugin: object) -> str:
    return describe(plugin.func) if isinstance(plugin, functools.partial) else type(plugin).__name__


def _arguments(plugin: object) -> dict[str, object]:
    """A file goes by its name alone, so that a project can be moved."""
    return {
        key: Path(value).name if isinstance(value, Path) or (key == "path" and isinstance(value, str)) else value
        for key, value in parameters(plugin).items()
    }


def _describe_value(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"<table of {len(value):,} rows>"
    if callable(value):
        return getattr(value, "__qualname__", type(value).__name__)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(sorted(value, key=repr) if isinstance(value, set) else value))

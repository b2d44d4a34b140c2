"""A plugin's name and parameters as text, for a reader."""

import dataclasses
import functools
import inspect
import re
from pathlib import Path

import pandas as pd

from simstudy.core.plugins import parameters
from simstudy.core.traits import traits_of


def describe(plugin: object) -> str:
    """The same in every process and from any working folder."""
    if not _has_parameters(plugin):
        return _describe_value(plugin)
    listed = ", ".join(f"{key}={describe(value)}" for key, value in arguments(plugin).items())
    return f"{name_of(plugin)}({listed})"


def in_words(plugin: object) -> str:
    """The first line of its docstring. An R file gives that of its opening comment.

    A wrapper gives that of its `estimator`, and says in its trait `difference` how it differs from that.
    """
    difference, wrapped = traits_of(plugin).difference, parameters(plugin).get("estimator")
    if difference and wrapped and (own := in_words(wrapped)):
        return f"{own}; here with {difference}"
    inner = plugin.func if isinstance(plugin, functools.partial) else plugin
    text = inspect.getdoc(inner) or ""
    is_generated = text.startswith(f"{type(inner).__name__}(")  # as a dataclass makes one
    return "" if is_generated else text.partition("\n")[0].strip().removesuffix(".")[:200]


def _has_parameters(plugin: object) -> bool:
    return isinstance(plugin, functools.partial) or dataclasses.is_dataclass(plugin)


def name_of(plugin: object) -> str:
    if isinstance(plugin, functools.partial):
        return describe(plugin.func)
    return getattr(plugin, "__qualname__", type(plugin).__name__)


def arguments(plugin: object) -> dict[str, object]:
    """A file goes by its name alone, so that a project can be moved."""
    return {
        key: Path(value).name if isinstance(value, Path) or (key == "path" and isinstance(value, str)) else value
        for key, value in parameters(plugin).items()
    }


def _describe_value(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"<table of {len(value):,} rows>"
    if callable(value):
        return name_of(value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(sorted(value, key=repr) if isinstance(value, set) else value))

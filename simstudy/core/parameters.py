"""What can be read off a plugin without running it."""

import dataclasses
import functools
from collections.abc import Collection, Iterable, Iterator

from simstudy.formulas.formula import formula_names

_SAMPLE_PARAMETERS = {"column", "standard_error"}  # their columns are read for sampled units only
_COLUMN_PARAMETERS = {"by", "size", "on", "cluster", "probability", "order_by", "neyman_on", "classes", "q"}
_FORMULA_PARAMETERS = {"formula", "x"}


def parameters(plugin: object) -> dict[str, object]:
    if isinstance(plugin, functools.partial):
        return plugin.keywords
    if dataclasses.is_dataclass(plugin) and not isinstance(plugin, type):
        return {field.name: getattr(plugin, field.name) for field in dataclasses.fields(plugin) if field.repr}
    return {}


def parts(plugin: object) -> Iterator[object]:
    """A plugin, and all the plugins among its parameters."""
    yield plugin
    inner = [plugin.func] if isinstance(plugin, functools.partial) else []
    for value in [*inner, *parameters(plugin).values()]:
        if callable(value):
            yield from parts(value)


def named_columns(plugins: Iterable[object], also: Collection[str] = _SAMPLE_PARAMETERS) -> set[str]:
    """The names that may be columns. Some, such as a formula's `log(x)`, will not be."""
    found: set[str] = set()
    for part in (part for plugin in plugins for part in parts(plugin)):
        for key, value in parameters(part).items():
            if isinstance(value, str) and key in {*_COLUMN_PARAMETERS, *_FORMULA_PARAMETERS, *also}:
                found.update(formula_names(value) if key in _FORMULA_PARAMETERS else [value])
    return found

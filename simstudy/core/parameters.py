"""What can be read off a plugin without running it."""

import dataclasses
import functools
from collections.abc import Iterator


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

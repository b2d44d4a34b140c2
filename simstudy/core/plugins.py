"""The three things that a user plugs in. Each is any callable with this signature."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

from numpy.random import Generator

from simstudy.core.errors import InputError, check_names
from simstudy.core.estimate import Estimate
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.target import Target

PopulationSource: TypeAlias = Callable[[Generator], Population]
Sampler: TypeAlias = Callable[[Population, Generator], Sample]
Estimator: TypeAlias = Callable[[Sample, Target], Estimate]
Estimators: TypeAlias = Mapping[str, Estimator] | Sequence[Estimator]


def check_plugin(role: str, plugin: object, expected: str) -> None:
    if isinstance(plugin, type):
        raise InputError(f"{role} is the class {plugin.__name__}. Call it, as in {plugin.__name__}(...).")
    if not callable(plugin):
        shown = repr(plugin) if isinstance(plugin, str | None) else f"a {type(plugin).__name__}"
        raise InputError(f"{role} must be {expected}; found {shown}.")


def check_estimators(estimators: Mapping[str, Estimator]) -> None:
    if not isinstance(estimators, Mapping):
        raise InputError("estimators must be a dict from each estimator's name to the estimator.")
    for name in check_names("estimators", list(estimators)):
        check_plugin(f"The estimator '{name}'", estimators[name], "a function (sample, target) -> Estimate")


def by_name(estimators: Estimators) -> Mapping[str, Estimator]:
    if isinstance(estimators, Mapping):
        return estimators
    listed = [estimators] if callable(estimators) else list(estimators)
    names = [
        estimator if isinstance(estimator, str) else getattr(estimator, "__name__", type(estimator).__name__)
        for estimator in listed
    ]
    return dict(zip(check_names("estimators (use a dict to name them)", names), listed, strict=True))


def parameters(plugin: object) -> dict[str, object]:
    """What a plugin was set up with, as far as that can be read off it."""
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

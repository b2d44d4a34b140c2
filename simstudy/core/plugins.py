"""The three things that a user plugs in. Each is any callable with this signature."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from numpy.random import Generator

from simstudy.core.errors import InputError, check_names, listing
from simstudy.core.estimands import MEAN_ESTIMANDS, Estimand, estimand_name
from simstudy.core.estimate import Estimate
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import traits_of

PopulationSource: TypeAlias = Callable[[Generator], Population]
Sampler: TypeAlias = Callable[[Population, Generator], Sample]
Estimator: TypeAlias = Callable[[Sample, Target], Estimate]
Estimators: TypeAlias = Mapping[str, Estimator] | Sequence[Estimator]
E = TypeVar("E")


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


def any_estimand(estimator: E) -> E:
    """Marks an estimator that also serves targets that are not means, such as a median. Use it as a decorator.

    An estimator without this mark is refused for those targets. A class can set `any_estimand = True` instead.
    """
    estimator.any_estimand = True  # type: ignore[attr-defined]
    return estimator


def check_served(estimators: Mapping[str, Estimator], estimands: Sequence[Estimand]) -> None:
    """An estimator of means would be scored against a truth that it never aimed at."""
    others = [name for name in map(estimand_name, estimands) if name not in MEAN_ESTIMANDS]
    limited = [name for name, estimator in estimators.items() if not traits_of(estimator).any_estimand]
    if others and limited:
        raise InputError(
            f"{listing(limited)} can only estimate means, and so not the {listing(others)}.\n"
            "Hajek, the other weighted estimators, FH, EBP, CensusEB and ELL can. To have both kinds in one study, "
            "give the means a scenario of their own, as docs/guides/targets.md shows.\nIf one of yours reads the "
            "target's estimand, mark it with @simstudy.any_estimand, or in R with any_estimand <- TRUE."
        )


def by_name(estimators: Estimators) -> Mapping[str, Estimator]:
    if isinstance(estimators, Mapping):
        return estimators
    listed: list[Any] = [estimators] if callable(estimators) or isinstance(estimators, str | Path) else list(estimators)
    names = [
        Path(estimator).stem
        if isinstance(estimator, str | Path)
        else getattr(estimator, "__name__", type(estimator).__name__)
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


def is_ours(part: object) -> bool:
    return type(part).__module__.startswith("simstudy.")


def runs_others_code(plugin: object) -> bool:
    """Whether any part of it is a user's, or is one of ours that calls a user's, as `REstimator` and `Learner` do."""
    return any(not is_ours(part) or traits_of(part).wraps_others_code for part in parts(plugin))

"""All that a plugin may say about itself, and the one function that reads it."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

P = TypeVar("P")


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a plugin declares about itself.

    Put `@Traits(...)` above a function or a class, or give it the attribute `traits`. An attribute with the name of
    one trait, such as `any_estimand = True`, declares that trait alone.

    Args:
        any_estimand: An estimator also serves targets that are not means, such as a median.
        counts_persons: An estimator allows for `persons`, though it reads neither `sample.persons` nor the design
            weights. Without this, such an estimator is refused in a study that has persons.
        is_area_level: An estimator takes each area's value as a direct estimate with a sampling error. A study in which
            that value is the truth itself is refused.
        totals_need_sizes: If false, an estimator can give totals where the areas' sizes are unknown.
        family: The distribution that an estimator assumes. An outcome that does not suit it is refused.
        formula: An estimator's model. If its estimate has no `model`, the bootstrap assumes this one, and says so.
        versions: The versions of the software that it rests on, by name, for a run's manifest.
        wraps_others_code: A built-in estimator calls a user's code, and so is guarded as a user's estimator is.
        difference: For a wrapper, how its results differ from those of its `estimator`, in a few words.
        is_fixed: A source of populations always gives the same one.
        needs_neighbours: A source of populations is called with the study's neighbours, as `(rng, neighbours=...)`.
        derived_settings: The settings that a study fills in, which are not compared when a run is resumed.
        bootstrap_at_once: A function `(sample, target, draws, for_mse_alone)` that gives the errors of all bootstrap
            draws as [draw, domain], or None if they must be made one by one.
        bootstrap_errors: A function `(sample, target)` that gives a function `(rng)`, which in turn gives one bootstrap
            draw's errors for the areas and the population. `Estimate.model` is the simpler way to do that.
        save_for_debugging: A function `(sample, target, stem)` with which `replay` saves the inputs of a failed call.
    """

    any_estimand: bool = False
    counts_persons: bool = False
    is_area_level: bool = False
    totals_need_sizes: bool = True
    family: str | None = None
    formula: str | None = None
    versions: Mapping[str, str] = field(default_factory=dict)
    wraps_others_code: bool = False
    difference: str = ""
    is_fixed: bool = False
    needs_neighbours: bool = False
    derived_settings: tuple[str, ...] = ()
    bootstrap_at_once: Callable[..., Any] | None = None
    bootstrap_errors: Callable[..., Any] | None = None
    save_for_debugging: Callable[..., str] | None = None

    def __call__(self, plugin: P) -> P:
        plugin.traits = self  # type: ignore[attr-defined]
        return plugin


_TYPES: dict[str, Any] = {
    **dict.fromkeys(["any_estimand", "counts_persons", "totals_need_sizes", "wraps_others_code", "is_fixed"], bool),
    **dict.fromkeys(["family", "formula", "difference"], str),
    **dict.fromkeys(["bootstrap_at_once", "bootstrap_errors", "save_for_debugging"], Callable),
    "needs_neighbours": bool,
    "versions": Mapping,
    "derived_settings": tuple,
}


def traits_of(plugin: object) -> Traits:
    """The traits that a plugin declares. An attribute of the wrong type is taken to mean something else."""
    declared = getattr(plugin, "traits", None)
    if declared is None and isinstance(plugin, functools.partial):
        declared = traits_of(plugin.func)
    singly = {name: value for name, kind in _TYPES.items() if isinstance(value := getattr(plugin, name, None), kind)}
    return replace(declared if isinstance(declared, Traits) else Traits(), **singly)

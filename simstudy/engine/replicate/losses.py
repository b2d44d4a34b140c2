"""Further measures that a study asks for. A user's own is computed during the run, so a report needs no code."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_names, unknown
from simstudy.core.estimands import function_name
from simstudy.engine.replicate.block import Block

Loss: TypeAlias = Callable[..., Any]  # (estimate, truth) -> losses. It may also take mse, lower and upper, by name

# `results/measures.py` defines these. Every run has the first ones, and the optional ones if it asks for them.
STANDARD_MEASURES = (
    *("bias", "relative_bias", "empirical_se", "mse", "relative_mse", "rmse", "relative_rmse", "coverage"),
    *("interval_width", "mse_ratio", "cv", "cv_met", "failure_rate", "mse_vs_reference"),
)
OPTIONAL_MEASURES = (
    *("mean_absolute_error", "interval_score"),
    *("mse_relative_rmse", "root_mse_relative_bias", "root_mse_relative_rmse"),
)
_BUILT_IN = (*STANDARD_MEASURES, *OPTIONAL_MEASURES)


def measure_name(measure: object) -> str:
    if callable(measure):
        return function_name("measures", measure, _BUILT_IN.__contains__)
    if measure not in _BUILT_IN:
        raise InputError(
            unknown("measure", measure, OPTIONAL_MEASURES) + " A measure can also be a function (estimate, truth)."
        )
    return str(measure)


def check_measures(measures: Any) -> tuple[str | Loss, ...]:
    listed = tuple(measures) if isinstance(measures, Iterable) and not isinstance(measures, str) else (measures,)
    if listed:
        check_names("measures", [measure_name(measure) for measure in listed])
    return listed


def with_losses(block: Block, losses: Sequence[Loss]) -> Block:
    return replace(block, losses={measure_name(loss): _losses(loss, block) for loss in losses}) if losses else block


def _further_arguments(loss: Loss) -> list[str]:
    try:
        parameters = list(inspect.signature(loss).parameters.values())[2:]
    except ValueError:  # a function that is written in C may have no signature
        return []
    # One with a default of its own is a setting of the function, such as the lower end of a range.
    needed = [own.name for own in parameters if own.default is own.empty or own.default is None]
    return [name for name in ("mse", "lower", "upper") if name in needed]


def _losses(loss: Loss, block: Block) -> Array:
    """The function sees only values that exist, and one replicate at a time, so that chunks cannot matter."""
    values = np.full(block.estimate.shape, np.nan)
    further = {name: getattr(block, name) for name in _further_arguments(loss)}
    known = ~np.isnan(sum(further.values(), block.estimate + block.truth))
    for slot in zip(*np.nonzero(known.any(axis=2)), strict=True):
        estimate, truth = block.estimate[slot][known[slot]], block.truth[slot][known[slot]]
        try:
            with np.errstate(all="ignore"):
                own = np.asarray(
                    loss(estimate, truth, **{x: further[x][slot][known[slot]] for x in further}), dtype=np.float64
                )
        except Exception as error:
            raise InputError(f"The measure {measure_name(loss)} raised {type(error).__name__}: {error}") from error
        if own.shape != estimate.shape:
            raise InputError(
                f"The measure {measure_name(loss)} must give a loss for each estimate, and leave the averaging to "
                f"simstudy. For {len(estimate)} estimates it gave the shape {own.shape}."
            )
        values[slot][known[slot]] = own
    return values

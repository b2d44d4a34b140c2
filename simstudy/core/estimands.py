"""The names of what can be estimated. An estimand is one of these names, or a user's function."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_names, unknown
from simstudy.core.statistics import Quantile, gini, quintile_share

UsersFunction: TypeAlias = Callable[[Array, Array], float]  # (y, weights)
Estimand: TypeAlias = str | UsersFunction
Statistic: TypeAlias = Callable[[Array, Array], Any]  # one of `core.statistics`

POVERTY_ESTIMANDS = ("poverty_rate", "poverty_gap", "poverty_severity")
MEAN_ESTIMANDS = ("mean", "total", *POVERTY_ESTIMANDS)  # each is the mean of a value that every unit has
UNIT_FREE_ESTIMANDS = (*POVERTY_ESTIMANDS, "gini", "quintile_share")  # the others are in the outcome's unit
_STATISTICS: dict[str, Statistic] = {"median": Quantile(0.5), "gini": gini, "quintile_share": quintile_share}


def statistic_named(name: str) -> Statistic | None:
    """None for a mean, and for a name that is not ours."""
    if percent := re.fullmatch(r"q(\d\d?(?:\.\d+)?)", name):
        return Quantile(float(percent[1]) / 100) if float(percent[1]) >= 1 else None
    return _STATISTICS.get(name)


def is_built_in(name: str) -> bool:
    return name in MEAN_ESTIMANDS or statistic_named(name) is not None


def function_name(key: str, function: object, is_taken: Callable[[str], bool]) -> str:
    """What a user's function is known by in the results."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    if not name.isidentifier():
        raise InputError(f"Each function among the {key} needs a name, so write it with def and not with lambda.")
    if is_taken(name):
        raise InputError(f"'{name}' is one of the built-in {key}, so give your function another name.")
    return name


def estimand_name(estimand: object) -> str:
    if callable(estimand):
        return function_name("estimands", estimand, is_built_in)
    if not isinstance(estimand, str) or not is_built_in(estimand):
        raise InputError(
            unknown("estimand", estimand, [*MEAN_ESTIMANDS, *_STATISTICS, "q25", "q75"])
            + " Any percentage from 1 to 99 can follow q, and an estimand can be a function (y, weights) of yours."
        )
    return estimand


def check_estimands(estimands: Any) -> tuple[Estimand, ...]:
    """One or several, as a tuple with no repeats."""
    several = isinstance(estimands, Iterable) and not isinstance(estimands, str)
    listed = tuple(estimands) if several else (estimands,)
    check_names("estimands", [estimand_name(estimand) for estimand in listed])
    return listed

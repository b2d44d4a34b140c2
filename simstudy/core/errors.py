"""The errors that simstudy raises on purpose, and the checks that word them."""

import difflib
import math
from collections.abc import Iterable, Sequence
from importlib import import_module
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A mistake in a study's settings or data. The command line prints it and exits with status 2."""


class EstimationError(RuntimeError):
    """An estimator has no answer on this sample. The run records the message and goes on."""


class RunStopped(RuntimeError):
    """The machine ended a run, through a full disk or a dead worker. The run can be resumed."""


class StudyChanged(InputError):
    """A stored run cannot go on, because its study is no longer the same."""


class NotInRunError(InputError):
    """A result was asked for that the run does not hold."""


def listing(items: Iterable[object], most: int = 12, separator: str = ", ") -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest


def unknown(kind: str, name: object, choices: Iterable[object]) -> str:
    """Say that `name` is not a known `kind`, with the nearest valid choice."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold(): choice for choice in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
    return f"Unknown {kind} '{name}'.{hint}\nChoices: {listing(names, 30) or 'none'}."


def check_choice(key: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(unknown(key, value, choices))


def check_integer(key: str, value: object, least: int, most: int = 2**63 - 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{key} must be a whole number, {least} or more; found {value!r}.")
    if int(value) > most:
        raise InputError(f"{key} must be at most {most:,}; found {value!r}.")


def check_number(key: str, value: object, above: float = -math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < math.inf:
        bound = f" above {above:g}" if math.isfinite(above) else ""
        raise InputError(f"{key} must be a number{bound}; found {value!r}.")


def check_spread(key: str, value: object) -> None:
    check_number(key, value)
    if float(str(value)) < 0:
        raise InputError(f"{key} must be 0 or more; found {value!r}.")


def check_share(key: str, value: object) -> None:
    check_number(key, value, above=0)
    if float(str(value)) > 1:
        raise InputError(f"{key} must be above 0 and at most 1; found {value!r}.")


def check_numbers(key: str, values: object, above: float = -math.inf) -> tuple[float, ...]:
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise InputError(f"{key} must be a list of numbers; found {values!r}.")
    for value in values:
        check_number(f"Each of {key}", value, above)
    return tuple(map(float, values))


def check_flag(key: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false; found {value!r}.")


def check_names(key: str, value: object) -> tuple[str, ...]:
    """One name or several, as a tuple with no repeats."""
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{key} must be a name or a list of names; found {value!r}.")
    repeated = {name for name in names if names.count(name) > 1}
    if repeated:
        raise InputError(f"{key} names {listing(sorted(repeated))} more than once.")
    return names


def import_extra(module: str, package: str, purpose: str) -> Any:
    """A library that only some users need."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs another package. Install it with: python -m pip install {package}") from None

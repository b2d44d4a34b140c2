"""R's operators. Each takes and gives the values of `formulas.values`."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.columns import EXACT_BELOW
from simstudy.core.errors import InputError, listing
from simstudy.formulas import dates
from simstudy.formulas.values import Categories, Dates, Logical, count, level_name, numbers, scalar


def _arithmetic(function: Callable[..., Array], *operands: Any) -> Any:
    dates.check_one_unit(*operands)
    if not any(isinstance(operand, list) for operand in operands):
        return function(*_aligned(*map(numbers, operands)))
    if any(not isinstance(operand, list) and numbers(operand).ndim for operand in operands):
        raise InputError("a column cannot be combined with several values.")
    vectors = [list(map(scalar, operand)) if isinstance(operand, list) else scalar(operand) for operand in operands]
    return function(*vectors).tolist()


def _aligned(*arrays: Array) -> list[Array]:
    """A column goes with each column of a matrix."""
    has_matrix = any(array.ndim == 2 for array in arrays)
    return [array[:, None] if has_matrix and array.ndim == 1 else array for array in arrays]


def _signed(unary: Callable[..., Array], binary: Callable[..., Array], *operands: Any) -> Any:
    result = _arithmetic(unary if len(operands) == 1 else binary, *operands)
    dated = [operand for operand in operands if isinstance(operand, Dates)]
    is_shifted_date = len(operands) == 2 and len(dated) == 1 and (binary is np.add or dated[0] is operands[0])
    return type(dated[0])(np.asarray(result)) if is_shifted_date and not isinstance(result, list) else result


def _compare(relation: Callable[[Any, Any], Any], left: Any, right: Any) -> Logical:
    if isinstance(left, list) or isinstance(right, list):
        raise InputError("a column cannot be compared with several values. Use %in%.")
    if isinstance(left, Dates):
        left, right = dates.comparable(left, right)
    elif isinstance(right, Dates):
        right, left = dates.comparable(right, left)
    if isinstance(left, Categories) and isinstance(right, Categories):
        if relation not in (operator.eq, operator.ne):
            return _compare(relation, numbers(left), numbers(right))
        return Logical.where_known(relation(left.texts(), right.texts()), (left.codes < 0) | (right.codes < 0))
    if isinstance(right, Categories) or (isinstance(left, str) and not isinstance(right, str)):
        return _compare(_MIRRORED.get(relation, relation), right, left)
    if isinstance(left, Categories) and isinstance(right, str):
        return Logical(left.by_level(_compare_levels(relation, left, right)))
    if isinstance(left, Categories):
        left = _numbers_behind(left)
        if (np.abs(left) >= EXACT_BELOW).any() and (np.abs(numbers(right)) >= EXACT_BELOW).any():
            raise InputError("a number cannot hold all the digits of such a long code. Put the code in quotes.")
    elif isinstance(right, str):
        right = _number_in(right, relation)
    first, second = _aligned(numbers(left), numbers(right))
    return Logical.where_known(relation(first, second), np.isnan(first) | np.isnan(second))


def _compare_levels(relation: Callable[[Any, Any], Any], text: Categories, level: str) -> Any:
    """Categories with an order of their own compare by it, and others as words."""
    is_sorted_text = not text.is_factor and (text.numbers is None or text.levels == sorted(text.levels))
    if is_sorted_text and relation not in (operator.eq, operator.ne):
        dates.check_order_of_words(text, level)
    if relation in (operator.eq, operator.ne) or level in text.levels or not is_sorted_text:
        return relation(np.arange(len(text.levels)), text.position(level))
    return [relation(own, level) for own in text.levels]


def _numbers_behind(text: Categories) -> Array:
    if text.numbers is None:
        raise InputError(f"it compares a number with the categories {listing(map(repr, text.levels), 6)}.")
    return text.by_level(text.numbers)


def _number_in(text: str, relation: Callable[[Any, Any], Any]) -> float:
    """R would order numbers and text as words, so that 10 < "9"."""
    truth = {"TRUE": 1.0, "FALSE": 0.0}.get(text)
    try:
        if relation in (operator.eq, operator.ne):
            return float(text) if truth is None else truth
    except ValueError:
        pass
    raise InputError(f"it compares numbers with the text '{text}'.")


_MIRRORED = {operator.lt: operator.gt, operator.gt: operator.lt, operator.le: operator.ge, operator.ge: operator.le}


def _is_in(value: Any, choices: Any) -> Logical:
    """It is never NA."""
    matches = np.zeros(len(value.codes) if isinstance(value, Categories) else numbers(value).shape, bool)
    for choice in choices if isinstance(choices, list) else [choices]:
        if not isinstance(choice, str) and np.isnan(scalar(choice)):
            matches |= is_missing(value).values == 1
        else:
            by_name = isinstance(value, Categories) and isinstance(choice, Logical)
            matches |= _compare(operator.eq, value, level_name(choice) if by_name else choice).values == 1
    return Logical(1.0 * matches)


def is_missing(value: Any) -> Logical:
    return Logical(1.0 * (value.codes < 0 if isinstance(value, Categories) else np.isnan(numbers(value))))


def _negation(value: Any) -> Logical:
    return Logical.where_known(numbers(value) == 0, np.isnan(numbers(value)))


def _both(left: Any, right: Any) -> Logical:
    """NA & FALSE is FALSE."""
    first, second = _aligned(numbers(left), numbers(right))
    is_false = (first == 0) | (second == 0)
    return Logical.where_known(~is_false, ~is_false & (np.isnan(first) | np.isnan(second)))


def _either(left: Any, right: Any) -> Logical:
    return _negation(_both(_negation(left), _negation(right)))


def _sequence(first: Any, last: Any) -> list[float]:
    start = scalar(first)
    distance = scalar(last) - scalar(first)
    return [start + np.sign(distance).item() * step for step in range(count(abs(distance) + 1e-10) + 1)]


def _single_values_only(symbol: str, *operands: Any) -> None:
    raise InputError(f"{symbol * 2} is for single values. Between columns, write {symbol}.")


OPERATORS: dict[str, Callable[..., Any]] = {
    "(": lambda value: value,
    "+": partial(_signed, np.positive, np.add),
    "-": partial(_signed, np.negative, np.subtract),
    "*": partial(_arithmetic, np.multiply),
    "/": partial(_arithmetic, np.divide),
    "^": partial(_arithmetic, np.power),
    "%%": partial(_arithmetic, np.mod),
    "%/%": partial(_arithmetic, np.floor_divide),
    "==": partial(_compare, operator.eq),
    "!=": partial(_compare, operator.ne),
    "<": partial(_compare, operator.lt),
    "<=": partial(_compare, operator.le),
    ">": partial(_compare, operator.gt),
    ">=": partial(_compare, operator.ge),
    "%in%": _is_in,
    "!": _negation,
    "&": _both,
    "|": _either,
    "&&": partial(_single_values_only, "&"),
    "||": partial(_single_values_only, "|"),
    ":": _sequence,
}

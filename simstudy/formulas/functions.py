"""R's functions, with R's argument names. A dot in such a name is an underscore here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.formulas.operators import OPERATORS, is_missing
from simstudy.formulas.values import Categories, Logical, categories, count, level_name, number_list, numbers, scalar


def _of_numbers(function: Callable[[Array], Any]) -> Callable[..., Any]:
    return lambda x: function(numbers(x))


def _log(x: Any, base: Any = None) -> Array:
    """As in R, the bases 10 and 2 have their own functions, so that the log of 1000 is not just below 3."""
    values = numbers(x)
    if base is None:
        return np.log(values)
    bases = numbers(base)
    return np.select([bases == 10, bases == 2], [np.log10(values), np.log2(values)], np.log(values) / np.log(bases))


def _round(x: Any, digits: Any = 0.0) -> Array:
    """As in R 4: the nearer of the two candidates as they are stored, and in a tie the even one."""
    values = numbers(x)
    scale = 10.0 ** scalar(digits)
    steps = np.floor(values * scale)
    below = steps / scale
    above = np.ceil(values * scale) / scale
    is_tie = values - below == above - values
    return np.where((values - below < above - values) | (is_tie & (steps % 2 == 0)), below, above)


def _parallel(keeping_na: np.ufunc, skipping_na: np.ufunc, /, first: Any, *others: Any, na_rm: Any = 0.0) -> Array:
    return reduce(skipping_na if scalar(na_rm) else keeping_na, map(numbers, others), numbers(first))


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    condition = numbers(test)
    if not condition.ndim:
        raise InputError("its test must be a column, since R would give one value for all units.")
    if any(isinstance(branch, Categories) and branch.is_factor for branch in (yes, no)):
        raise InputError("R would take a factor's positions here, not its names. Put it in as.character().")
    if all(isinstance(branch, str | Categories) for branch in (yes, no)):
        texts = (branch if isinstance(branch, str) else branch.texts() for branch in (yes, no))
        return Categories.of_text(np.where(np.isnan(condition), np.array(None), np.where(condition != 0, *texts)))
    chosen = np.where(np.isnan(condition), np.nan, np.where(condition != 0, numbers(yes), numbers(no)))
    taken = [branch for branch, where in ((yes, condition != 0), (no, condition == 0)) if where.any()]
    return Logical(chosen) if all(isinstance(branch, Logical) for branch in taken) else chosen


def _vector(*items: Any) -> list[Any]:
    flat = [element for item in items for element in (item if isinstance(item, list) else [item])]
    return [item if isinstance(item, str | Logical) else scalar(item) for item in flat]


def _seq(start: Any, to: Any, by: Any = None, length_out: Any = None) -> list[float]:
    if length_out is not None:
        return np.linspace(scalar(start), scalar(to), count(length_out)).tolist()
    if by is None:
        return OPERATORS[":"](start, to)
    steps = count((scalar(to) - scalar(start)) / scalar(by) + 1e-10)
    return (scalar(start) + scalar(by) * np.arange(steps + 1)).tolist()


def _as_numeric(x: Any) -> Array:
    """Of a factor, this is each category's position, as in R."""
    if not (isinstance(x, Categories) and x.is_factor):
        return numbers(x)
    if x.levels == sorted(x.levels) != sorted(x.levels, key=str.casefold):
        raise InputError("the order of these categories depends on the locale in R. Give factor() their levels.")
    return x.by_level(np.arange(1, len(x.levels) + 1))


def _as_character(x: Any) -> Categories:
    return Categories.of_text(categories(x).texts())


def _factor(x: Any, levels: Any = None, labels: Any = None, ordered: Any = None) -> Categories:
    """An order changes R's contrasts, and not the model."""
    factor = categories(x)
    if levels is None:
        is_digits = factor.numbers is not None and not factor.is_factor  # which R would have read as numbers
        order = np.argsort(np.asarray(factor.numbers), kind="stable") if is_digits else range(len(factor.levels))
        factor = factor.with_levels([factor.levels[i] for i in order]).without_unused()
    else:
        factor = factor.with_levels(list(dict.fromkeys(_level_of(factor, level) for level in _vector(levels))))
    return factor if labels is None else _relabelled(factor, labels)


def _level_of(factor: Categories, value: Any) -> str:
    """A number names the category that stands for it, such as '01', or the label of that code."""
    if isinstance(value, float) and factor.numbers is not None and value in factor.numbers:
        return factor.levels[factor.numbers.tolist().index(value)]
    return level_name(value)


def _relabelled(factor: Categories, labels: Any) -> Categories:
    names = [level_name(label) for label in _vector(labels)]
    if len(names) != len(factor.levels):
        raise InputError(f"it has {len(names)} labels for {len(factor.levels)} categories.")
    return replace(factor, levels=names).with_levels(list(dict.fromkeys(names)))


def _relevel(x: Any, ref: Any) -> Categories:
    """As in R, a number is a position among the levels."""
    factor = categories(x)
    if not isinstance(ref, str) and not 1 <= scalar(ref) <= len(factor.levels):
        raise InputError(f"ref is a position from 1 to {len(factor.levels)}, or a category's name in quotes.")
    first = factor.levels[factor.position(ref) if isinstance(ref, str) else int(scalar(ref)) - 1]
    return factor.with_levels([first, *(level for level in factor.levels if level != first)])


def _cut(x: Any, breaks: Any, labels: Any = None, include_lowest: Any = 0.0, right: Any = 1.0) -> Any:
    values = numbers(x)
    points = np.sort(number_list(breaks))
    if len(points) == 1:  # so many intervals of equal width, with the outer ends moved out a little
        low = np.nanmin(values)
        high = np.nanmax(values)
        points = np.linspace(low, high, max(count(points[0].item()), 1) + 1)
        points[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    if (len(points) < 3 and not isinstance(breaks, list)) or not (points[1:] > points[:-1]).all():
        raise InputError("its breaks must be distinct, or a number of intervals from 2 up.")
    is_right = bool(scalar(right))
    last = len(points) - 2
    codes = np.searchsorted(points, values, "left" if is_right else "right") - 1
    ends = [list("(]" if is_right else "[)") for _ in range(last + 1)]
    if scalar(include_lowest):
        closed = 0 if is_right else last
        codes[values == points[0 if is_right else -1]], ends[closed] = closed, ["[", "]"]
    codes[codes > last] = -1
    if isinstance(labels, Logical) and not scalar(labels):
        return np.where(codes < 0, np.nan, codes + 1.0)
    names = [f"{a}{low:.12g},{high:.12g}{b}" for (a, b), low, high in zip(ends, points, points[1:], strict=False)]
    factor = Categories(codes, [name.replace("inf", "Inf") for name in names], is_factor=True)
    return factor if labels is None else _relabelled(factor, labels)


def _interaction(first: Any, *others: Any, drop: Any = None) -> Categories:
    def crossed(left: Categories, right: Categories) -> Categories:
        count(float(len(left.levels) * len(right.levels)))
        codes = np.where((left.codes < 0) | (right.codes < 0), -1, left.codes + len(left.levels) * right.codes)
        return Categories(codes, [f"{a}.{b}" for b in right.levels for a in left.levels], is_factor=True)

    factor = reduce(crossed, map(categories, others), categories(first))
    return factor.without_unused() if drop is not None and scalar(drop) else factor


def _find_interval(x: Any, vec: Any) -> Array:
    if number_list(vec) != sorted(number_list(vec)):
        raise InputError("its cut points must be in order.")
    return np.where(np.isnan(numbers(x)), np.nan, np.searchsorted(number_list(vec), numbers(x), "right"))


def _between(x: Any, left: Any, right: Any) -> Logical:
    return OPERATORS["&"](OPERATORS[">="](x, left), OPERATORS["<="](x, right))


def _as_logical(x: Any) -> Logical:
    return OPERATORS["!="](numbers(x), 0.0)


def _quantile(x: Array, probs: Any = None) -> Any:
    shares = [0, 0.25, 0.5, 0.75, 1] if probs is None else number_list(probs)
    quantiles = np.quantile(x, shares).tolist()
    return quantiles if len(quantiles) > 1 else quantiles[0]


_ELEMENTWISE = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sign", "floor", "trunc", "exp", "expm1", "exp2")},
    **{name: getattr(np, name) for name in ("log1p", "log2", "log10", "sin", "cos", "tan", "tanh")},
    **{"ceiling": np.ceil, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "asinh": np.arcsinh},
    "exp10": partial(np.power, 10.0),
    "plogis": lambda x: 1 / (1 + np.exp(-x)),
    "qlogis": lambda p: np.log(p / (1 - p)),
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_numbers(function) for name, function in _ELEMENTWISE.items()},
    "I": lambda x: x,
    "c": _vector,
    "seq": _seq,
    "log": _log,
    "round": _round,
    "pow": OPERATORS["^"],
    "pmin": partial(_parallel, np.minimum, np.fmin),
    "pmax": partial(_parallel, np.maximum, np.fmax),
    "ifelse": _ifelse,
    "xor": lambda x, y: OPERATORS["!="](_as_logical(x), _as_logical(y)),
    "between": _between,
    "is.na": is_missing,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": _as_logical,
    "as.character": _as_character,
    "as.factor": lambda x: x if isinstance(x, Categories) and x.is_factor else _factor(x),
    "factor": _factor,
    "ordered": _factor,
    "relevel": _relevel,
    "cut": _cut,
    "interaction": _interaction,
    "findInterval": _find_interval,
}

# These turn a column into a few numbers. Their first argument is an array of the units that they summarise.
SUMMARIES: dict[str, Callable[..., Any]] = {
    "mean": lambda x: x.mean(),
    "median": lambda x: np.median(x),
    "sd": lambda x: x.std(ddof=1),
    "var": lambda x: x.var(ddof=1),
    "sum": lambda x: x.sum(),
    "min": lambda x: x.min(),
    "max": lambda x: x.max(),
    "quantile": _quantile,
}

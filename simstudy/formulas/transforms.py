"""What formulas borrow from libraries: formulaic's splines and polynomials, and NumPy's and pandas' functions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.formulas.functions import FUNCTIONS
from simstudy.formulas.splines import boundary_knots, natural_splines, quantile_knots
from simstudy.formulas.values import FALSE, TRUE, Categories, Logical, count, level_name, number_list, numbers

MAX_CELLS = 500_000_000
CONTRASTS = (
    "contr.treatment",
    "contr.SAS",
    "contr.sum",
    "contr.helmert",
    "contr.poly",
    "contr.diff",
    "Treatment",
    "Sum",
    "Helmert",
    "Poly",
    "Diff",
)

_TOUCH_FILES = ("save", "load", "fromfile", "fromregex", "genfromtxt", "memmap", "test", "set", "info", "show")
_METHODS = {
    *("abs", "astype", "between", "clip", "fillna", "isin", "mask", "rank", "round", "where"),
    *("mean", "median", "std", "var", "min", "max", "sum", "quantile"),
    *("add", "sub", "mul", "div", "pow", "mod", "eq", "ne", "lt", "le", "gt", "ge"),
}


@dataclass(frozen=True)
class Contrast:
    """A way to code a factor. All of them give the same model, so only the first category is kept."""

    base: Any = None


def borrowed(name: str) -> Callable[..., Any] | None:
    """The function of this name, if there is one."""
    if name in CONTRASTS:
        return lambda base=None, **options: Contrast(base if "reatment" in name else None)
    if name.startswith("np.") and not name[3:].startswith(("_", *_TOUCH_FILES)):
        function = getattr(np, name[3:], None)
        return partial(_in_python, function) if callable(function) else None
    if name.startswith(".") and name[1:] in _METHODS:
        return partial(_in_python, lambda x, *rest, **options: getattr(pd.Series(x), name[1:])(*rest, **options))
    return TRANSFORMS.get(name)


def _in_python(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    if isinstance(function, np.ufunc) and len(arguments) == 1:  # such as np.log, for which padded digits are numbers
        arguments = tuple(numbers(x) if isinstance(x, Categories) else x for x in arguments)
    result = function(*map(_to_python, arguments), **{key: _to_python(value) for key, value in keywords.items()})
    result = getattr(result, "__wrapped__", result)  # formulaic's wrapper
    array = np.column_stack(list(result.values())) if isinstance(result, dict) else np.asarray(result)
    if array.dtype.kind in "OUT":
        return Categories.of_text(array)
    return Logical(1.0 * array) if array.dtype.kind == "b" else array.astype(np.float64)


def _to_python(value: Any) -> Any:
    if isinstance(value, list):
        return [_to_python(item) for item in value]
    if isinstance(value, Categories):
        return value.texts()
    if isinstance(value, Logical):
        return value.values == 1 if value.values.ndim else bool(value.values)
    if isinstance(value, np.ndarray | float) and not np.ndim(value):
        return int(value) if float(value).is_integer() else float(value)
    return value


def _formulaics(name: str, x: Any, /, *arguments: Any, **keywords: Any) -> Any:
    from formulaic.transforms import TRANSFORMS as library

    if name in ("bs", "cr", "cs", "cc", "poly"):
        _check_width(x, [*arguments[:1], *(keywords[key] for key in ("df", "degree") if key in keywords)])
    return _in_python(library[name], numbers(x), *arguments, **keywords)


def _check_width(x: Any, widths: list[Any]) -> None:
    for width in widths:
        if width is not None and count(width) * numbers(x).size > MAX_CELLS:
            raise InputError(f"it would have more than the limit of {MAX_CELLS:,} cells.")


def _poly(x: Any, *others: Any, **options: Any) -> Array:
    """Of several variables, it is every product of their polynomials whose degrees add up to at most `degree`."""
    if not others or not numbers(others[0]).ndim:  # as in R, one number after x is the degree
        return _formulaics("poly", x, *others, **options)
    if any(numbers(other).ndim != 1 for other in (x, *others)):
        raise InputError("with several variables, the degree must be named, as in poly(x, z, degree=2).")
    degree = count(options.get("degree", 1.0))
    _check_width(x, [float(math.comb(degree + len(others) + 1, degree) - 1)])
    products = [(0, np.ones(len(numbers(x))))]  # each with its degree
    for variable in (x, *others):
        polynomials = _formulaics("poly", variable, **options).T
        products += [
            (power + own, product * polynomial)
            for own, polynomial in enumerate(polynomials, 1)
            for power, product in products
            if power + own <= degree
        ]
    return np.column_stack([product for _, product in products[1:]])


def _bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3.0,
    intercept: Any = FALSE,
    Boundary_knots: Any = None,
    **options: Any,
) -> Array:
    """It takes both R's names for its arguments and formulaic's."""
    intercept = options.pop("include_intercept", intercept)
    _check_width(x, [df])
    if Boundary_knots is not None:
        low, high = boundary_knots(numbers(x), Boundary_knots)
        options = {"lower_bound": low, "upper_bound": high, "extrapolation": "extend", **options}
        if knots is None and df is not None:
            knots = quantile_knots(numbers(x), count(df) - count(degree) - count(intercept), low, high)
    options |= {"df": df} if knots is None else {"knots": sorted(number_list(knots))}
    return _formulaics("bs", x, degree=degree, include_intercept=intercept, **options)


def _ns(x: Any, df: Any = None, knots: Any = None, intercept: Any = FALSE, Boundary_knots: Any = None) -> Array:
    values = numbers(x)
    _check_width(x, [df])
    low, high = boundary_knots(values, Boundary_knots)
    if knots is None:
        knots = [] if df is None else quantile_knots(values, count(df) - 1 - count(intercept), low, high)
    return natural_splines(values, number_list(knots), low, high, bool(count(intercept)))


def _scale(x: Any, center: Any = TRUE, scale: Any = TRUE, ddof: Any = 1.0) -> Array:
    values = numbers(x)
    values = values - (values.mean(axis=0) * center.values if isinstance(center, Logical) else numbers(center))
    if not isinstance(scale, Logical):
        return values / numbers(scale)
    return values / np.sqrt((values**2).sum(axis=0) / (len(values) - numbers(ddof))) if scale.values else values


def _coded(x: Any, contr: Any = None, *, contrasts: Any = None, levels: Any = None, base: Any = None) -> Categories:
    """R calls the second argument `contr`, and formulaic calls it `contrasts`."""
    contrasts = contrasts if contr is None else contr
    if isinstance(contrasts, str) and contrasts in CONTRASTS:
        contrasts = Contrast()
    if not isinstance(contrasts, Contrast | None):
        raise InputError("its second argument must name contrasts, such as contr.sum.")
    factor = FUNCTIONS["factor"](x, levels)
    if base is not None:
        return FUNCTIONS["relevel"](factor, base)
    base = None if contrasts is None or contrasts.base is None else level_name(contrasts.base)
    return FUNCTIONS["relevel"](factor, base) if base in factor.levels else factor


TRANSFORMS: dict[str, Callable[..., Any]] = {
    **{name: partial(_formulaics, name) for name in ("cr", "cs", "cc", "center", "standardize")},
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "scale": _scale,
    "C": _coded,
}

"""What formulas borrow from libraries: formulaic's splines and polynomials, and NumPy's and pandas' functions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.formulas.functions import FUNCTIONS
from simstudy.formulas.values import TRUE, Categories, Logical, categories, count, level_name, number_list, numbers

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
    result = _in_python(library[name], x if name == "hashed" else numbers(x), *arguments, **keywords)
    return categories(result) if name == "hashed" else result


def _check_width(x: Any, widths: list[Any]) -> None:
    for width in widths:
        if width is not None and count(width) * numbers(x).size > MAX_CELLS:
            raise InputError(f"it would have more than the limit of {MAX_CELLS:,} cells.")


def _bs(x: Any, /, *arguments: Any, intercept: Any = None, Boundary_knots: Any = None, **keywords: Any) -> Array:
    """It takes both R's names for its arguments and formulaic's."""
    if intercept is not None:
        keywords["include_intercept"] = intercept
    if Boundary_knots is not None:
        keywords["lower_bound"], keywords["upper_bound"] = number_list(Boundary_knots)
    if keywords.get("knots") is not None:
        keywords["knots"] = sorted(number_list(keywords["knots"]))
    return _formulaics("bs", x, *arguments, **keywords)


def _ns(x: Any, df: Any = 1.0, knots: Any = None) -> Array:
    """Natural cubic splines that are 0 at the least x, as R's are."""
    from scipy.interpolate import CubicSpline

    values = numbers(x)
    _check_width(x, [df])
    inner = np.quantile(values, np.arange(1, count(df)) / count(df)) if knots is None else sorted(number_list(knots))
    points = np.array([values.min(), *inner, values.max()])
    if not (np.diff(points) > 0).all():
        raise InputError("its knots must be distinct, and inside the range of the values.")
    return CubicSpline(points, np.eye(len(points)), bc_type="natural")(values)[:, 1:]


def _scale(x: Any, center: Any = TRUE, scale: Any = TRUE, ddof: Any = 1.0) -> Array:
    values = numbers(x)
    values = values - (values.mean(axis=0) * center.values if isinstance(center, Logical) else numbers(center))
    if not isinstance(scale, Logical):
        return values / numbers(scale)
    return values / np.sqrt((values**2).sum(axis=0) / (len(values) - numbers(ddof))) if scale.values else values


def _coded(x: Any, contrasts: Any = None, *, levels: Any = None) -> Categories:
    if not isinstance(contrasts, Contrast | None):
        raise InputError("its second argument must name contrasts, such as contr.sum.")
    factor = FUNCTIONS["factor"](x, levels)
    base = None if contrasts is None or contrasts.base is None else level_name(contrasts.base)
    return FUNCTIONS["relevel"](factor, base) if base in factor.levels else factor


TRANSFORMS: dict[str, Callable[..., Any]] = {
    **{name: partial(_formulaics, name) for name in ("poly", "cr", "cs", "cc", "center", "standardize", "hashed")},
    "bs": _bs,
    "ns": _ns,
    "scale": _scale,
    "C": _coded,
}

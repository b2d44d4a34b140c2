"""The value of an expression on a table."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.coding import Coding
from simstudy.core.errors import InputError, unknown
from simstudy.core.frame import Frame
from simstudy.formulas.area_means import AREA_MEAN, area_means
from simstudy.formulas.dates import as_date
from simstudy.formulas.functions import FUNCTIONS, SUMMARIES
from simstudy.formulas.operators import OPERATORS
from simstudy.formulas.syntax import Call, Literal, Name, Node, parse_expression
from simstudy.formulas.transforms import CONTRASTS, TRANSFORMS, Contrast, borrowed
from simstudy.formulas.values import FALSE, NA, TRUE, Categories, Dates, Logical, column_value, numbers, scalar

# A column of the same name comes first.
CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "True", "T"], TRUE),
    **dict.fromkeys(["FALSE", "False", "F"], FALSE),
    **dict.fromkeys(["NULL", "None"]),
    **dict.fromkeys(["pi", "np.pi"], np.pi),
    **dict.fromkeys(["Inf", "np.inf"], np.inf),
    **dict.fromkeys(CONTRASTS, Contrast()),
    "NA": NA,
}
_KEYWORDS = {"from": "start"}  # R's names that Python reserves


@dataclass(frozen=True, eq=False)
class Scope:
    """The columns that an expression may use.

    Attributes:
        withheld: Columns that it may not, because they are unknown outside the sample.
        summarised: The rows over which `mean` and its like are taken.
        frame: The frame whose rows these are, which `area_mean` needs.
    """

    table: pd.DataFrame
    coding: Coding
    withheld: Collection[str] = ()
    summarised: slice | None = None
    frame: Frame | None = None

    def evaluate(self, tree: Node) -> Any:
        if isinstance(tree, Literal):
            return tree.value
        if isinstance(tree, Name):
            return self._named(tree.name)
        if tree.function == AREA_MEAN:
            return self._area_mean(tree)
        function = self._function(tree)
        arguments = [self.evaluate(argument) for argument in tree.arguments]
        keywords = {_KEYWORDS.get(key, key).replace(".", "_"): self.evaluate(value) for key, value in tree.keywords}
        try:
            with np.errstate(all="ignore"):
                return function(*arguments, **keywords)
        except Exception as error:  # a borrowed function has errors of its own
            is_bad_call = not _takes(function, arguments, keywords)
            reason = "these are not its arguments." if is_bad_call else str(error) or type(error).__name__
            raise InputError(f"in '{tree.source}', {reason}") from None

    def _named(self, name: str) -> Any:
        if name in self.withheld:
            raise InputError(f"'{name}' is not known outside the sample.")
        if name in self.table.columns:
            return column_value(self.table[name], self.coding)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name == ".":
            raise InputError("'.' is not supported. Name the columns.")
        raise InputError(unknown("column", name, self.table.columns))

    def _area_mean(self, call: Call) -> Array:
        """The argument is evaluated on the population's rows alone, and every row gets the mean of its area."""
        if self.frame is None:
            raise InputError(f"'{call.source}' can be used only in an estimator's formula.")
        if len(call.arguments) != 1 or call.keywords:
            raise InputError(f"in '{call.source}', it takes one column, as in area_mean(x). The area is the study's.")
        population = self.frame.known
        value = Scope(population.data, population.coding, self.withheld, frame=population).evaluate(call.arguments[0])
        if isinstance(value, Categories) and (value.is_factor or value.numbers is None):
            raise InputError(
                f"in '{call.source}', it needs numbers and has categories. "
                f"For the share of one category, write area_mean({call.arguments[0].source} == '{value.levels[0]}')."
            )
        if not isinstance(value, np.ndarray | Logical | Dates | Categories) or numbers(value).ndim != 1:
            raise InputError(f"in '{call.source}', it needs one number for each unit.")
        return area_means(population, numbers(value))[self.frame.codes]

    def _function(self, call: Call) -> Callable[..., Any]:
        name = call.function
        if name == "offset":
            raise InputError(f"'{call.source}' must be a term of its own, outside any random part.")
        if name.startswith("as.") and self._is_factor_of_digits(call):
            raise InputError(
                f"'{call.source}' could mean the categories' digits or their positions. "
                "Put the column inside as.character() for the first, or inside factor() for the second."
            )
        if name == "as.Date":
            return as_date
        if name in SUMMARIES:
            return partial(self._summarise, SUMMARIES[name])
        if function := OPERATORS.get(name) or FUNCTIONS.get(name) or borrowed(name):
            return function
        every = [*FUNCTIONS, *SUMMARIES, *TRANSFORMS, AREA_MEAN, "as.Date", "offset"]
        raise InputError(unknown("function", name, sorted(every)))

    def _is_factor_of_digits(self, call: Call) -> bool:
        """An area's codes are a factor here, where R would have read them as numbers."""
        if call.function not in ("as.numeric", "as.double", "as.integer") or len(call.arguments) != 1:
            return False
        value = self.evaluate(call.arguments[0]) if isinstance(call.arguments[0], Name) else None
        return isinstance(value, Categories) and value.is_factor and value.numbers is not None

    def _summarise(self, summary: Callable[..., Any], x: Any, /, *more: Any, na_rm: Any = 0.0, **options: Any) -> Any:
        if not _takes(summary, [x, *more], options):
            raise InputError("it summarises one column. To compare values unit by unit, use pmin or pmax.")
        values = np.atleast_1d(numbers(x))[self.summarised or slice(None)]
        if np.isnan(values).any() and not scalar(na_rm):
            raise InputError("some values are missing, so the result would be too. Add na.rm=TRUE.")
        result = summary(values[~np.isnan(values)], *more, **options)
        is_date = isinstance(x, Dates) and summary not in (SUMMARIES["sd"], SUMMARIES["var"]) and np.ndim(result) == 0
        return type(x)(np.asarray(result)) if is_date else result


def _takes(function: Callable[..., Any], arguments: list[Any], keywords: dict[str, Any]) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


@lru_cache(maxsize=256)
def _parsed(text: str) -> Node:
    """A generator and a group evaluate the same expressions in every replicate."""
    return parse_expression(text)


def evaluate_column(text: str, scope: Scope, role: str, logical: bool = False, allow_constant: bool = False) -> Array:
    """A number for each row, such as 1 where a condition holds. It is NaN where R would give NA."""
    try:
        value = scope.evaluate(_parsed(text))
        if logical and not isinstance(value, Logical):
            raise InputError("it must be true or false for each row, as age >= 50 is.")
        if allow_constant and np.ndim(numbers(value)) == 0:
            return np.full(len(scope.table), numbers(value))
        if numbers(value).shape != (len(scope.table),):
            raise InputError("it must give one value for each row.")
    except (InputError, RecursionError) as error:
        raise InputError(f"Cannot use the {role} '{text}': {error}") from None
    return numbers(value)

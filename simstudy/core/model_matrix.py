"""A formula's terms evaluated on a table, through formulaic."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError

MAX_COLUMNS = 1000
MAX_CELLS = 500_000_000


def model_matrix(terms: str, data: pd.DataFrame, withheld: Collection[str]) -> tuple[Array, list[str]]:
    """The matrix and its columns' names. `withheld` are outcomes, which no formula may use."""
    import formulaic
    from formulaic.errors import FormulaicError

    try:
        formula = formulaic.Formula(terms)
        used = sorted(map(str, formula.required_variables))
        for name in used:
            if name in withheld:
                raise InputError(f"'{name}' cannot be a covariate: it is not known outside the sample.")
            _check_covariate(data, name, terms)
        _check_size(formula, data)
        with np.errstate(all="ignore"):
            matrix = formula.get_model_matrix(data[used], context={}, output="numpy", na_action="ignore")
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"Cannot use the formula '{terms}': {str(error).splitlines()[0]}") from error
    names, values = list(matrix.model_spec.column_names), np.asarray(matrix, dtype=np.float64)
    if not values.any():
        raise InputError(f"The formula '{terms}' leaves no column. For no covariates, write 1.")
    for name, finite in zip(names, np.isfinite(values).T, strict=True):
        if not finite.all():
            raise InputError(f"The term '{name}' is not a finite number in {columns.first_rows(~finite)}.")
    return values, names


def _check_covariate(data: pd.DataFrame, name: str, terms: str) -> None:
    """Numbers with one mistyped entry are text, and would silently become a factor."""
    column = columns.complete(data, name, "covariate")
    is_text = pd.api.types.is_string_dtype(column.dtype) and f"C({name}" not in terms.replace("`", "")
    if is_text and 0.5 < pd.to_numeric(column, errors="coerce").notna().mean() < 1:
        try:
            columns.numbers(data, name, "covariate")
        except InputError as error:
            raise InputError(f"{error} If it holds categories, write C({name}).") from None


def _check_size(formula: Any, data: pd.DataFrame) -> None:
    """Refuse a matrix that would exhaust memory before it is built."""

    def width(factor: Any) -> int:
        names = [str(name) for name in factor.required_variables if name in data.columns]
        coded = factor.expr.startswith("C(")
        return math.prod(
            data[name].nunique() for name in names if coded or not pd.api.types.is_numeric_dtype(data[name])
        )

    widths = {str(term): math.prod(width(factor) for factor in term.factors) for term in formula}
    total = sum(widths.values())
    if total > MAX_COLUMNS or total * len(data) > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The term '{widest}' has {widths[widest]:,} categories, so the model would have about {total:,} "
            f"columns on {len(data):,} units. The limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. "
            "Is it an identifier, or a number that was read as text?"
        )

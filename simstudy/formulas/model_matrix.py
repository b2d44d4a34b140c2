"""A formula's terms evaluated on a table, through formulaic."""

import math
import re
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, unknown
from simstudy.formulas.formula import NAME, quote_columns

MAX_COLUMNS = 1000
MAX_CELLS = 500_000_000


def model_matrix(terms: str, data: pd.DataFrame, withheld: Collection[str]) -> tuple[Array, list[str]]:
    """The matrix and its columns' names. `withheld` are outcomes, which no formula may use."""
    import formulaic
    from formulaic.errors import FormulaicError

    aliased, used = _alias_columns(terms, data, withheld)

    if re.search(r"\w\([^()]*\^", aliased):  # between whole numbers, Python would take it for exclusive or
        raise InputError(f"In the formula '{terms}', write a power with **, as in I(x**2).")

    def restored(text: object) -> str:
        return re.sub(r"_column(\d+)_", lambda alias: used[int(alias[1])], str(text))

    for i, name in enumerate(used):
        _check_covariate(data, name, as_categories=f"C(_column{i}_" in aliased)
    table = data[used].set_axis([f"_column{i}_" for i in range(len(used))], axis=1)
    try:
        formula = formulaic.Formula(aliased)
        widths = {restored(term): math.prod(_width(one, table) for one in term.factors) for term in formula}
        _check_size(widths, len(data))
        with np.errstate(all="ignore"):
            matrix = formula.get_model_matrix(table, context={}, output="numpy", na_action="ignore")
    except (FormulaicError, SyntaxError) as error:
        hint = "\nWrite C(x) for R's factor(x)." * ("factor(" in terms)
        raise InputError(f"Cannot use the formula '{terms}': {restored(error).splitlines()[0]}{hint}") from error
    names, values = [restored(name) for name in matrix.model_spec.column_names], np.asarray(matrix, dtype=np.float64)
    if not values.any():
        raise InputError(f"The formula '{terms}' leaves no column. For no covariates, write 1.")
    for name, finite in zip(names, np.isfinite(values).T, strict=True):
        if not finite.all():
            raise InputError(f"The term '{name}' is not a finite number in {columns.first_rows(data, ~finite)}.")
    return values, names


def term_factors(terms: str, data: pd.DataFrame) -> dict[str, list[str]]:
    """Each term's factors, with the columns' names in backticks."""
    import formulaic

    aliased, used = _alias_columns(terms, data, ())
    restored = partial(re.sub, r"_column(\d+)_", lambda alias: f"`{used[int(alias[1])]}`")
    expanded = formulaic.Formula(aliased)
    return {restored(str(term)).replace("`", ""): [restored(one.expr) for one in term.factors] for term in expanded}


def _alias_columns(terms: str, data: pd.DataFrame, withheld: Collection[str]) -> tuple[str, list[str]]:
    """formulaic evaluates terms as Python, so it is given plain aliases and never sees a column's name."""
    used: list[str] = []

    terms = quote_columns(terms, {*data.columns, *withheld})
    if spaced := re.search(r"(?:^|[+*:])\s*(\w[\w.]*(?: +[\w.]+)+)\s*(?=$|[+*:])", re.sub("`[^`]*`", "_", terms)):
        raise InputError(unknown("covariate column", spaced[1], data.columns))

    def alias(match: re.Match[str]) -> str:
        name = match[1] if match[1] is not None else match[2]
        if name is None or match[2] in ("True", "False", "None", "contr.sum", "contr.treatment"):
            return match[0]
        if name in withheld:
            raise InputError(f"'{name}' cannot be a covariate: it is not known outside the sample.")
        if name not in data.columns:
            raise InputError(unknown("covariate column", name, data.columns))
        if name not in used:
            used.append(name)
        return f"_column{used.index(name)}_"

    return NAME.sub(alias, terms), used


def _check_covariate(data: pd.DataFrame, name: str, as_categories: bool) -> None:
    """Numbers with one mistyped entry are text, and would silently become a factor."""
    column = columns.complete(data, name, "covariate")
    is_text = pd.api.types.is_string_dtype(column.dtype) and not as_categories
    if is_text and 0.5 < pd.to_numeric(column, errors="coerce").notna().mean() < 1:
        try:
            columns.numbers(data, name, "covariate")
        except InputError as error:
            raise InputError(f"{error} If it holds categories, write C({name}).") from None


def _width(factor: Any, table: pd.DataFrame) -> int:
    column = table.get(factor.expr.removeprefix("C(").split(",")[0].rstrip(")"))
    if column is None or (pd.api.types.is_numeric_dtype(column) and not factor.expr.startswith("C(")):
        return 1
    return column.nunique()


def _check_size(widths: dict[str, int], n_units: int) -> None:
    """Refuse a matrix that would exhaust memory before it is built."""
    total = sum(widths.values())
    if total > MAX_COLUMNS or total * n_units > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The term '{widest}' has {widths[widest]:,} categories, so the model would have about {total:,} "
            f"columns on {n_units:,} units. The limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. "
            "Is it an identifier, or a number that was read as text?"
        )

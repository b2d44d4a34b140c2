"""A formula's terms as columns of numbers. We evaluate each variable as R would, and formulaic multiplies them out."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, unknown
from simstudy.formulas.area_means import only_in_area_means
from simstudy.formulas.evaluation import CONSTANTS, Scope
from simstudy.formulas.formula import spaced_names
from simstudy.formulas.syntax import Name, Node, names_in, parse_expression
from simstudy.formulas.terms import MAX_COLUMNS, Terms, check_margins, expand, term_name
from simstudy.formulas.transforms import MAX_CELLS
from simstudy.formulas.values import Categories, Dates, Logical, numbers

INTERCEPT = "(Intercept)"
Parts: TypeAlias = tuple[tuple[str, str], ...]  # of a column: each variable in it, with its category if it has one

# A number as a report prints it: perhaps with a currency, separators, a percent sign or a footnote's mark.
_PRINTED_NUMBER = r"[-+−(]?\s?[$€£¥]?\s?[0-9][0-9.,' \u00a0]*(?:[eE][-+]?[0-9]+)?\s?[%$€£*)]?"


def model_matrix(formula: str, scope: Scope) -> tuple[Array, list[str]]:
    """The matrix of a formula with no random part, and its columns' names as R gives them."""
    matrix, parts = _columns(formula, scope, all_categories=False)
    return matrix, list(map(_name, parts))


def _name(parts: Parts) -> str:
    return ":".join(variable + category for variable, category in parts) or INTERCEPT


def _columns(formula: str, scope: Scope, all_categories: bool) -> tuple[Array, list[Parts]]:
    model = parse_terms(formula, scope)
    with _naming(formula):
        variables = {variable: term_value(variable, scope) for variable in model.variables}
        _check_size(model, variables, len(scope.table))
        check_margins(model, {variable for variable, value in variables.items() if isinstance(value, pd.Categorical)})
    matrix, names = _multiply_out(model, variables, len(scope.table), all_categories)
    if not matrix.any():
        raise InputError(f"The formula '{formula}' leaves no column. For no covariates, write 1.")
    for name, finite in zip(names, np.isfinite(matrix).T, strict=True):
        if not finite.all():
            raise InputError(
                f"The term '{_name(name)}' is not a finite number in {columns.first_rows(scope.table, ~finite)}."
            )
    return matrix, names


def feature_matrix(formula: str, scope: Scope) -> Array:
    """The model matrix, followed by the columns of the first categories, which it leaves out.

    A tree or a penalised regression would treat a category without a column differently from the others, and so would
    depend on how the categories are spelt.
    """
    usual, present = _columns(formula, scope, all_categories=False)
    full, every = _columns(formula, scope, all_categories=True)
    left_out = [parts not in present for parts in every]
    return np.column_stack([usual, full[:, left_out]])


def parse_terms(formula: str, scope: Scope) -> Terms:
    """The terms of a formula with no random part, once its columns are known to exist and to be complete."""
    known = {*scope.table.columns, *scope.withheld}
    names = names_in(formula, known)
    for spaced in spaced_names(formula):
        if not any(spaced in name for name in names):
            raise InputError(unknown("covariate column", spaced, scope.table.columns))
    for name in sorted(names - (only_in_area_means(formula, known) - known)):  # those are looked up in the population
        if name in scope.withheld:
            raise InputError(f"'{name}' cannot be a covariate: it is not known outside the sample.")
        if name in scope.table.columns or name not in (*CONSTANTS, "."):
            columns.complete(scope.table, name, "covariate")
    if re.search(r"\bis\.na\(", formula):
        raise InputError("is.na has no use here, because a covariate cannot have missing values. Fill those in first.")
    with _naming(formula):
        return expand(parse_expression(formula, known))


@contextmanager
def _naming(formula: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RecursionError) as error:
        raise InputError(f"Cannot use the formula '{formula}': {error}") from None


def term_value(variable: Node, scope: Scope) -> Array | pd.Categorical:
    value = scope.evaluate(variable)
    if isinstance(value, Dates):
        value = value.values
    if isinstance(value, Logical) and value.values.ndim == 1:
        value = Categories(np.nan_to_num(value.values, nan=-1).astype(np.intp), ["FALSE", "TRUE"], is_factor=True)
    if not isinstance(value, Categories | Logical | np.ndarray) or _rows(value) != (len(scope.table),):
        raise InputError(f"'{variable.source}' does not give a value for each unit.")
    if not isinstance(value, Categories):
        return numbers(value)
    if (value.codes < 0).any():
        raise InputError(
            f"'{variable.source}' has no category for {columns.first_rows(scope.table, value.codes < 0)}. "
            "Its levels or breaks must cover every value."
        )
    if isinstance(variable, Name) and not value.is_factor and variable.name not in scope.coding.value_labels:
        _check_not_numbers(variable.name, value, scope.table)
    levels: pd.Index = pd.Index(value.levels)
    return pd.Categorical.from_codes(value.codes, levels).remove_unused_categories()


def _rows(value: Categories | Logical | Array) -> tuple[int, ...]:
    return value.codes.shape if isinstance(value, Categories) else numbers(value).shape[:1]


def _check_not_numbers(name: str, text: Categories, table: pd.DataFrame) -> None:
    """Numbers with a mistyped entry, a mark for "not available" or a unit are text, and would become a factor."""
    if text.numbers is not None:  # such as codes with leading zeros
        return
    levels = pd.Series(text.levels, dtype=object)
    is_number = levels.str.fullmatch(_PRINTED_NUMBER).to_numpy(bool)
    if is_number[text.codes].mean() > 0.5 or (is_number.sum() > 5 and is_number.mean() > 0.75):
        odd = pd.to_numeric(levels, errors="coerce").isna().to_numpy() if is_number.all() else ~is_number
        row = int(odd[text.codes].argmax())
        raise InputError(
            f"the column '{name}' looks like numbers, but row {columns.row_number(table, row)} has the text "
            f"'{text.levels[text.codes[row]]}'. If it holds categories, write factor({name})."
        )


def _check_size(model: Terms, variables: dict[Node, Any], n_units: int) -> None:
    """Refuse a matrix that would exhaust memory before it is built."""

    def width(value: Array | pd.Categorical) -> int:
        return len(value.categories) if isinstance(value, pd.Categorical) else math.prod(value.shape[1:])

    widths = {term: math.prod(width(variables[variable]) for variable in term) for term in model.terms}
    total = sum(widths.values())
    if total > MAX_COLUMNS or total * n_units > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"the term '{term_name(widest)}' has {widths[widest]:,} categories or columns, so the model would have "
            f"about {total:,} on {n_units:,} units. The limits are {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. "
            "Is it an identifier, or a number that was read as text?"
        )


def _multiply_out(
    model: Terms, variables: dict[Node, Any], n_units: int, all_categories: bool
) -> tuple[Array, list[Parts]]:
    """formulaic evaluates its terms as Python, so it gets plain aliases and never sees the user's text."""
    has_plain_numbers = all(isinstance(value, np.ndarray) and value.ndim == 1 for value in variables.values())
    if has_plain_numbers and all(len(term) == 1 for term in model.terms):  # there is nothing to multiply, or to import
        used = [variable for term in model.terms for variable in term]
        matrix = np.column_stack([np.ones((n_units, int(model.intercept))), *(variables[one] for one in used)])
        return matrix, [()] * model.intercept + [((variable.source, ""),) for variable in used]
    import formulaic

    alias = {variable: f"_variable{i}_" for i, variable in enumerate(variables)}
    terms = [str(int(model.intercept)), *(":".join(alias[variable] for variable in term) for term in model.terms)]
    single = {alias[variable]: value for variable, value in variables.items() if value.ndim == 1}
    several = {alias[variable]: value for variable, value in variables.items() if value.ndim > 1}
    table = pd.DataFrame(single, pd.RangeIndex(n_units), copy=False)
    with np.errstate(all="ignore"):
        matrix = formulaic.model_matrix(
            " + ".join(terms),
            table,
            context=several,
            output="numpy",
            na_action="ignore",
            ensure_full_rank=not all_categories,
        )
    listed = list(variables)

    def parts(name: str) -> Parts:
        found = re.findall(r"_variable(\d+)_(?:\[(?:T\.)?(.*?)\](?=:_variable|$))?", name, re.DOTALL)
        pairs = [(listed[int(number)], category) for number, category in found]
        # R counts a matrix's columns from 1.
        return tuple((own.source, str(int(x) + 1) if x and variables[own].ndim > 1 else x) for own, x in pairs)

    return np.asarray(matrix, dtype=np.float64), list(map(parts, matrix.model_spec.column_names))

"""A formula's columns and offset over a whole population. Each is worked out once for a frame."""

from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError
from simstudy.core.frame import Frame
from simstudy.formulas.area_means import degree, only_in_area_means
from simstudy.formulas.basis import ModelMatrix, orthonormalised
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.formulas.formula import expression_names, formula_names
from simstudy.formulas.model_matrix import feature_matrix, model_matrix, parse_terms
from simstudy.formulas.syntax import Call, Node, parse_expression
from simstudy.formulas.terms import Term, term_name

T = TypeVar("T")


def frame_matrix(frame: Frame, terms: str) -> ModelMatrix:
    """The columns of a formula's fixed part, or of one random part, for every row of the frame."""

    def on(own: Frame) -> ModelMatrix:
        return orthonormalised(*model_matrix(terms, frame_scope(own)), own.totals)

    def build() -> ModelMatrix:
        frame.check_known(formula_names(terms) - only_in_area_means(terms) - frame.withheld, "covariate")
        if averaged := frame.averaged_columns():
            _check_linear(parse_terms(terms, frame_scope(frame)).terms, frame.data, averaged)
        return _population_first(frame, on)

    return frame.shared(("matrix", terms), build)


def frame_features(frame: Frame, terms: str) -> tuple[Array, Codes]:
    """The distinct rows of the formula's `feature_matrix`, less any intercept, and each row's place among them."""

    def build() -> tuple[Array, Codes]:
        matrix = feature_matrix(terms, frame_scope(frame))
        varies = np.ptp(matrix, axis=0) > 0
        features, of_row = np.unique(matrix[:, varies] if varies.any() else matrix, axis=0, return_inverse=True)
        return features, of_row.ravel()

    return frame.shared(("features", terms), build)


def frame_offset(frame: Frame, offset: str, log_of_0: float = -np.inf) -> Array:
    """The value of a formula's offset for every row of the frame. A finite `log_of_0` stands in for minus infinity."""

    def on(own: Frame) -> Array:
        values = evaluate_column(offset, frame_scope(own), "offset")
        values = np.where(values == -np.inf, log_of_0, values)
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"The offset {offset} is not a finite number in {columns.first_rows(own.data, ~finite)}.")
        return values

    def build() -> Array:
        frame.check_known(expression_names(offset) - only_in_area_means(offset) - frame.withheld, "covariate")
        values = _population_first(frame, on)
        _check_linear([(part,) for part in _addends(parse_expression(offset))], frame.data, frame.averaged_columns())
        return values

    return frame.shared(("offset", offset, log_of_0), build)


def frame_scope(frame: Frame) -> Scope:
    return Scope(frame.data, frame.coding, frame.withheld, summarised=slice(len(frame.known.data)), frame=frame)


def _population_first(frame: Frame, evaluate: Callable[[Frame], T]) -> T:
    """A survey's frame has the rows of two files, so a mistake is traced to the one that has it."""
    try:
        return evaluate(frame)
    except InputError as error:
        if frame.known is frame:
            raise
        evaluate(frame.known)
        raise InputError(f"In the sample: {error}") from None


def _addends(tree: Node) -> list[Node]:
    if isinstance(tree, Call) and tree.function in ("(", "+", "-"):
        return [part for argument in tree.arguments for part in _addends(argument)]
    return [tree]


def _check_linear(terms: Iterable[Term], table: pd.DataFrame, averaged: Collection[str]) -> None:
    """An area's mean of x gives its mean of a term only if the term is linear in x within the area."""
    for term in terms:
        if sum(degree(variable, table, averaged) for variable in term) > 1:
            raise InputError(
                f"The areas' means of the term '{term_name(term)}' do not follow from a table of areas. Add it to the "
                "sample as a column of numbers (0 or 1 for a category), and its means to the table."
            )

"""`area_mean(x)` in a formula, and which terms' means follow from a table of the areas' means."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.frame import Frame
from simstudy.formulas.syntax import Literal, Name, Node, is_call, names_in, operands

AREA_MEAN = "area_mean"


def area_means(population: Frame, values: Array) -> Array:
    """Each area's mean of a value that is given for every row. It is over people if the frame counts people.

    The values are measured from one of the area's own, so that the mean of a constant is exactly that constant.
    Otherwise `I(x - area_mean(x))` would be rounding error, and a model would take that for a covariate.
    """
    origins = np.zeros(len(population.labels))
    origins[population.codes] = values
    with np.errstate(all="ignore"):  # the caller refuses a term that is not finite
        return origins + population.totals(values - origins[population.codes]) / population.sizes


def only_in_area_means(text: str, columns: Collection[str] = ()) -> set[str]:
    """The names that stand nowhere but inside `area_mean`. A real survey's sample need not have these columns."""
    return names_in(text, columns) - names_in(text, columns, outside=AREA_MEAN)


def degree(tree: Node, table: pd.DataFrame, averaged: Collection[str]) -> float:
    """An expression's degree as a polynomial in the `averaged` columns, of which only the areas' means are known.

    It is 0 for what is constant in each area, 1 for what is linear, and infinite for what is no polynomial.
    An area's mean of the expression follows from its means of the columns only if the degree is at most 1.
    """
    if isinstance(tree, Literal):
        return 0
    if isinstance(tree, Name):
        if tree.name not in averaged:
            return 0
        return 1 if table[tree.name].dtype.kind in "biufM" else math.inf  # numbers or dates
    if is_call(tree, "+", "-"):
        return max(degree(part, table, averaged) for part in operands(tree, "+", "-"))
    degrees = [degree(part, table, averaged) for part in (*tree.arguments, *(value for _, value in tree.keywords))]
    if tree.function in ("(", "I", "*") or (tree.function == "/" and degrees[1] == 0):
        return sum(degrees)
    if tree.function == AREA_MEAN and sum(degrees) <= 1:
        return 0
    return math.inf if any(degrees) else 0

"""The distributions that an outcome can be given, and the values that each allows."""

from collections.abc import Callable

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.target import Target

FAMILIES = ("gaussian", "binomial", "poisson")


def check_values(family: str, target: Target, values: Array, row_number: Callable[[int], int]) -> None:
    """Refuse values that `family` cannot model. `row_number` turns a position into the row that a user sees."""
    if family == "gaussian":
        return
    bad = (values != 0) & (values != 1) if family == "binomial" else values < 0
    if bad.any():
        first, allowed = int(np.argmax(bad)), "0 or 1" if family == "binomial" else "0 or more"
        what = "column" if target.poverty_line is None else f"{target.estimand} of the column"
        raise InputError(
            f"The {family} family needs values that are {allowed}, but the {what} '{target.outcome}' "
            f"is {values[first]:g} in row {row_number(first)}."
        )

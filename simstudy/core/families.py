"""The distributions that an outcome can be given: their links, and the values that each allows."""

from collections.abc import Callable

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.target import Target

FAMILIES = ("gaussian", "binomial", "poisson")


def mean_and_variance(family: str, eta: Array) -> tuple[Array, Array]:
    """The mean, and the variance function, which is also the mean's slope in η."""
    if family == "gaussian":
        return eta, np.ones_like(eta)
    if family == "poisson":
        mean = np.exp(np.minimum(eta, 300))
        return mean, mean
    mean = 1 / (1 + np.exp(-np.maximum(eta, -300)))
    return mean, mean * (1 - mean)


def check_values(family: str, target: Target, values: Array, row_number: Callable[[int], int]) -> None:
    """Refuse values that `family` cannot model. `row_number` turns a position into the row that a user sees."""
    if family == "gaussian":
        return
    bad = (values != 0) & (values != 1) if family == "binomial" else values < 0
    if bad.any():
        first = int(np.argmax(bad))
        allowed = "0 or 1" if family == "binomial" else "0 or more"
        what = "column" if target.poverty_line is None else f"{target.estimand} of the column"
        raise InputError(
            f"The {family} family needs values that are {allowed}, but the {what} '{target.outcome}' "
            f"is {values[first]:g} in row {row_number(first)}."
        )

"""A mixed model's random terms, and what each way of fitting it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes

DIVERGED_SD = 10.0  # on the link scale, where it stands for odds or rates that differ by factors of 20,000


class Term(NamedTuple):
    """Correlated random coefficients on the columns `z`, for each of `size` groups."""

    z: Array
    group: Codes
    size: int


@dataclass(frozen=True, eq=False)
class GlmmFit:
    """A fitted model.

    Attributes:
        factors: For each term, a matrix Λ such that ΛΛ' is its effects' covariance.
        effects: For each term, the modes of its effects, a row for each group; 0 for a group with no sample.
        dispersion: The residual variance of a Gaussian model, and otherwise 1.
        diverged: Whether the data are separated, or a standard deviation passed `DIVERGED_SD`.
        errors: Of a Monte Carlo fit: its own errors in β, and then in each effect's standard deviation.
        draw: If the effects are correlated between groups, a function that draws each term's from the model.
    """

    beta: Array
    factors: Sequence[Array] = ()
    effects: Sequence[Array] = ()
    dispersion: float = 1.0
    converged: bool = True
    diverged: bool = False
    errors: Array | None = None
    draw: Callable[[np.random.Generator], Sequence[Array]] | None = None

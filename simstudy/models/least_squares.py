"""Ordinary least squares, from which every linear mixed model with the same fixed part starts."""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import add_columns, cholesky, cholesky_solve, dots
from simstudy.models.covariates import fixed_columns, offset_of

EXACT_FIT = 1e-13  # residuals below this share of the outcome are rounding error


class LeastSquares(NamedTuple):
    root: Array  # the Cholesky factor of X'X
    beta: Array
    residuals: Array
    x_residuals: Array  # X'r, which is 0 but for rounding
    squares: float  # r'r, or 0 for an exact fit
    log_determinant: float  # of X'X


def least_squares(y: Array, x: Array, xx: Array) -> LeastSquares:
    root = xx.copy()
    cholesky(root)
    beta = cholesky_solve(root, dots(x, y))
    residuals = y.copy()
    add_columns(residuals, x, beta, -1.0)
    return LeastSquares(root, beta, residuals, dots(x, residuals), *_sums(y, residuals, root))


def least_squares_fit(sample: Sample, target: Target, formula: str) -> LeastSquares:
    """Of the formula's fixed part, after any offset is taken from the target's values."""

    def fit() -> LeastSquares:
        columns = fixed_columns(sample, formula)
        return least_squares(sample.y(target) - offset_of(sample, formula).sampled, columns.x, columns.xx)

    parsed = parse_formula(formula)
    return sample.shared(("least squares", parsed.fixed, parsed.offset, target.variable), fit)


@kernel
def _sums(y: Array, residuals: Array, root: Array) -> tuple[float, float]:
    """The last two fields of `LeastSquares`."""
    squares = size = log_determinant = 0.0
    for i in range(len(y)):
        squares, size = squares + residuals[i] ** 2, size + y[i] ** 2
    for c in range(len(root)):
        log_determinant += 2 * np.log(root[c, c])
    return 0.0 if squares <= EXACT_FIT**2 * size else squares, log_determinant

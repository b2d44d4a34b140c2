"""Linear mixed models with one grouping factor, by REML or ML."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from simstudy.kernels.compiler import Array
from simstudy.kernels.linalg import cholesky, cholesky_solve
from simstudy.kernels.optimiser import minimise
from simstudy.models.gls import AreaSums, Gls

_EXACT_FIT = 1e-13  # residuals below this share of the outcome are rounding error


@dataclass(frozen=True, eq=False)
class MixedFit:
    """A fitted model. With no random terms it is ordinary least squares.

    Attributes:
        effects: The predicted random effects, a row for each area; 0 for an area with no sample.
        variance: The residual variance σ².
        deviance: −2 log (restricted) likelihood, as lme4 defines it.
    """

    gls: Gls
    beta: Array
    effects: Array
    variance: float
    deviance: float
    converged: bool

    @property
    def covariance(self) -> Array:
        """The covariance Σ = σ²Ψ of an area's random effects."""
        return self.variance * self.gls.factor @ self.gls.factor.T

    @property
    def on_boundary(self) -> bool:
        """Whether Σ is singular: a variance of 0, or a correlation of ±1."""
        return 0.0 in self.gls.factor.diagonal().tolist()


def fit_mixed(sums: AreaSums, y: Array, reml: bool = True, total_weight: float | None = None) -> MixedFit:
    """For a weighted likelihood, multiply the rows of X, Z and y by √w, and give the weights' sum."""
    (n, p), q = sums.x.shape, sums.z.shape[1]
    if q and n <= p:
        raise ValueError(f"Variances cannot be estimated from {n} units with {p} fixed effects.")
    # Least squares residuals give the same fit as y, and their sums of squares lose no digits to its mean.
    root = sums.xx.copy()
    cholesky(root)
    ols = cholesky_solve(root, y @ sums.x)
    residuals = y - sums.x @ ols
    squares = float(residuals @ residuals)
    if squares <= _EXACT_FIT**2 * float(y @ y):
        return MixedFit(Gls(sums, np.zeros((q, q))), ols, np.zeros((len(sums.zz), q)), 0.0, -np.inf, True)
    xy, zy, dof = residuals @ sums.x, sums.z_totals(residuals), float((total_weight or n) - p * reml)
    factor, deviance, variance, converged = minimise(
        sums.xx, xy, squares, sums.zz, sums.zx, zy, dof, float(reml), starting_points(q)
    )
    gls = Gls(sums, factor)
    shift, effects = gls.solve(residuals)
    return MixedFit(gls, ols + shift, effects, variance, deviance, converged)


@cache
def starting_points(q: int) -> Array:
    """Families of diagonal starting values for Λ, as [family, start, parameter].

    With random slopes the likelihood often has two peaks, one with little variation in slope and one
    with much, so each size of slope variation gets a descent of its own.
    """
    if q < 2:
        return np.geomspace(0.02, 20, 8).reshape(1, -1, 1)[:q, :, :q].copy()
    lower = np.tril_indices(q)
    return np.array(
        [
            [np.diag([first] + [others] * (q - 1))[lower] for first in (0.1, 0.3, 1.0, 3.0)]
            for others in (0.1, 1.0, 10.0)
        ]
    )

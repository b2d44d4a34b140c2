"""Linear mixed models with one grouping factor, by REML or ML."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from simstudy.compiler import Array
from simstudy.kernels.optimiser import fit
from simstudy.models.gls import SINGULAR, AreaSums, Gls


@dataclass(slots=True, eq=False)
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
    (p, n), q = sums.x.shape, len(sums.z)
    if q and n <= p:
        raise np.linalg.LinAlgError(f"Variances cannot be estimated from {n} units with {p} fixed effects.")
    dof = float((total_weight or n) - p * reml)
    beta, effects, factor, omega, information, variance, deviance, converged = fit(
        y, sums.x, sums.z, sums.area, sums.xx, sums.zz, sums.zx, dof, float(reml), starting_points(q), sums.free
    )
    if math.isnan(beta[0]):
        raise np.linalg.LinAlgError(SINGULAR)
    return MixedFit(Gls(sums, factor, omega, information), beta, effects, variance, deviance, converged)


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

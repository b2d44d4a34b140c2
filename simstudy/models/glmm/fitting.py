"""Generalized linear models with weights, and their mixed forms with one grouping factor.

A mixed fit maximises Π_groups ∫ Π_i f(y_i | γ)^w_i φ(γ) dγ, with the canonical link. `x` is [column, unit].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from simstudy.compiler import Array, Codes
from simstudy.kernels.linalg import cholesky_factor, cholesky_solve
from simstudy.models.algebra import dots, gram
from simstudy.models.glmm import quadrature as generalized
from simstudy.models.gls import AreaSums
from simstudy.models.linear_mixed_ import MixedFit, fit_mixed

DIVERGED_SD = 10.0  # on the link scale, where it stands for odds or rates that differ by factors of 20,000
_EXTREME_PREDICTOR = 15.0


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
    """

    beta: Array
    factors: Sequence[Array] = ()
    effects: Sequence[Array] = ()
    dispersion: float = 1.0
    converged: bool = True
    diverged: bool = False
    errors: Array | None = None


def mean_and_variance(family: str, eta: Array) -> tuple[Array, Array]:
    """The mean, and the variance function, which is also the mean's slope in η."""
    if family == "gaussian":
        return eta, np.ones_like(eta)
    if family == "poisson":
        mean = np.exp(np.minimum(eta, 300))
        return mean, mean
    mean = 1 / (1 + np.exp(-np.maximum(eta, -300)))
    return mean, mean * (1 - mean)


def fit_glm(family: str, x: Array, y: Array, w: Array, offset: Array | float = 0.0) -> GlmmFit:
    root = cholesky_factor(gram(x, w))
    if family == "gaussian":
        return GlmmFit(cholesky_solve(root, dots(x, w * (y - offset))))
    # The intercept, where there is one, starts at the link of the mean.
    given, w = w, w * (len(w) / w.sum())
    mean = (w @ y + 0.5) / (len(w) + 1)
    beta = cholesky_solve(root, dots(x, given)) * np.log(mean if family == "poisson" else mean / (1 - mean))
    beta -= cholesky_solve(root, dots(x, given * offset))
    value, converged = generalized.fit_glm(x.T.copy(), y, w, offset + np.zeros(len(y)), family == "poisson", beta)
    if family == "binomial":
        return GlmmFit(beta, converged=converged, diverged=value > -generalized.SEPARATED)
    return GlmmFit(beta, converged=converged, diverged=bool((beta @ x + offset).max() < -_EXTREME_PREDICTOR))


def fit_closed_form(x: Array, terms: Sequence[Term], y: Array, w: Array) -> GlmmFit:
    """A Gaussian model whose terms all have the same groups.

    A Gaussian density to the power w is that of √w y, up to a factor that the sum of the weights settles.
    """
    root, parts = np.sqrt(w), tuple(term.z.shape[1] for term in terms)
    z = np.ascontiguousarray(np.hstack([term.z for term in terms]).T)
    sums = AreaSums.of(x * root, z * root, terms[0].group, terms[0].size, parts)
    return as_glmm_fit(fit_mixed(sums, y * root, reml=False, total_weight=float(w.sum())))


def as_glmm_fit(fit: MixedFit) -> GlmmFit:
    ends = np.cumsum(fit.gls.sums.parts)
    parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    factors = [fit.gls.factor[part, part] * np.sqrt(fit.variance) for part in parts]
    return GlmmFit(fit.beta, factors, [fit.effects[:, part] for part in parts], fit.variance, fit.converged)


def fit_quadrature(
    family: str, x: Array, term: Term, y: Array, w: Array, nodes: int, offset: Array | float = 0.0
) -> GlmmFit:
    """A binomial or Poisson model with one random coefficient."""
    start = fit_glm(family, x, y, w, offset)
    if start.diverged:  # the fixed effects alone fit perfectly
        return GlmmFit(start.beta, [np.zeros((1, 1))], [np.zeros((term.size, 1))], diverged=True)
    order, stops = np.argsort(term.group, kind="stable"), np.cumsum(np.bincount(term.group, minlength=term.size))
    offsets = (offset + np.zeros(len(y)))[order]
    data = generalized.Data(x.T[order], term.z[order, 0], y[order], w[order], stops, family == "poisson", offsets)
    theta = np.append(start.beta, 1.0)
    _, modes, converged = generalized.maximise(data, theta, *hermite_rule(nodes))
    sd = abs(theta[-1])
    return GlmmFit(theta[:-1], [np.full((1, 1), sd)], [theta[-1] * modes[:, None]], 1.0, converged, sd > DIVERGED_SD)


@cache
def hermite_rule(nodes: int) -> tuple[Array, Array]:
    """Nodes t, and log weights such that Σ weight f(t) approximates ∫ f / √(2π)."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return points, np.log(weights / weights.sum()) + points**2 / 2

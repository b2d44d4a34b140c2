"""The E-step of Monte Carlo EM: importance draws of all random effects, given the data.

Effects are γ = Λu with u standard normal. Draws come from Laplace's approximation to u's posterior. Given
the other terms' effects, the groups of the term with most effects are independent. So each outer draw of the
others gets several inner draws, weighted group by group, and the weights stay even with many groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from simstudy.core.arrays import Array
from simstudy.core.families import mean_and_variance
from simstudy.models.glmm.terms import Term

_TAILS = 10  # the degrees of freedom of inner draws, whose posterior has longer tails than a normal's
_INNER_DRAWS = 8


class Parameters(NamedTuple):
    beta: Array
    factors: Sequence[Array]
    dispersion: float


class Draws(NamedTuple):
    """Arrays have a row for each draw."""

    parts: list[Array]  # each term's share of the linear predictor
    unit_weights: Array  # each column sums to 1
    second_moments: list[Array]  # of each term's u, averaged over its groups
    effective: float  # the effective number of outer draws


class Posterior:
    """`terms` have no empty group, and the first is the one with most effects."""

    def __init__(self, family: str, x: Array, terms: Sequence[Term], y: Array, w: Array, offset: Array | float) -> None:
        self._offset = offset
        self.family, self.x, self.terms, self.y, self.w = family, x, terms, y, w
        self._edges = np.cumsum([0, *(term.size * term.z.shape[1] for term in terms)])
        self.size = int(self._edges[-1])
        # Each unit's few effects, as positions in u.
        self._index = np.hstack(
            [
                first + term.group[:, None] * term.z.shape[1] + np.arange(term.z.shape[1])
                for first, term in zip(self._edges, terms, strict=False)
            ]
        )
        self._pairs = (self._index[:, :, None] * self.size + self._index[:, None, :]).ravel()
        self._order = np.argsort(terms[0].group, kind="stable")
        self._firsts = np.searchsorted(terms[0].group[self._order], np.arange(terms[0].size))

    def fixed_part(self, beta: Array) -> Array:
        return self.x @ beta + self._offset

    def split(self, u: Array) -> list[Array]:
        """For each term, its part of u as [..., group, coefficient]."""
        parts = np.split(u, self._edges[1:-1], axis=-1)
        return [part.reshape(*u.shape[:-1], term.size, -1) for part, term in zip(parts, self.terms, strict=True)]

    def log_density(self, eta: Array, dispersion: float) -> Array:
        if self.family == "gaussian":
            return -self.w * (self.y - eta) ** 2 / (2 * dispersion)
        cumulant = np.exp(np.minimum(eta, 300)) if self.family == "poisson" else np.logaddexp(0, eta)
        return self.w * (self.y * eta - cumulant)

    def _totals(self, a: Array, values: Array) -> Array:
        return np.bincount(self._index.ravel(), (a * values[:, None]).ravel(), self.size).astype(np.float64)

    def laplace(self, at: Parameters, u: Array) -> tuple[Array, Array, Array]:
        """The mode of u, the Cholesky factor of the curvature there, and the information about β."""
        a = np.hstack([term.z @ factor for term, factor in zip(self.terms, at.factors, strict=True)])
        products = a[:, :, None] * a[:, None, :]
        fixed = self.fixed_part(at.beta)

        def height(u: Array) -> tuple[float, Array]:
            eta = fixed + (a * u[self._index]).sum(axis=1)
            return self.log_density(eta, at.dispersion).sum() - u @ u / 2, eta

        value, eta = height(u)
        for _ in range(100):
            mean, variance = mean_and_variance(self.family, eta)
            working = self.w * variance / at.dispersion
            curvature = np.bincount(self._pairs, (products * working[:, None, None]).ravel(), self.size**2)
            root = np.linalg.cholesky(curvature.reshape(self.size, self.size) + np.eye(self.size))
            slope = self._totals(a, self.w * (self.y - mean) / at.dispersion) - u
            half = solve_triangular(root, slope, lower=True, check_finite=False)
            if half @ half < 1e-12:
                break
            step = solve_triangular(root, half, lower=True, trans="T", check_finite=False)
            while (reached := height(u + step))[0] < value - 1e-12 * abs(value):
                step /= 2
            u, (value, eta) = u + step, reached
        cross = np.column_stack([self._totals(a, working * column) for column in self.x.T])
        cross = solve_triangular(root, cross, lower=True, check_finite=False)
        return u, root, (self.x.T * working) @ self.x - cross.T @ cross

    def noise(self, draws: int, rng: np.random.Generator) -> Array:
        """Standard draws as [outer, inner, effect], in antithetic pairs."""
        inner = self._edges[1]
        shape = (draws // _INNER_DRAWS, _INNER_DRAWS // 2, inner)
        half = rng.standard_normal(shape) if self.family == "gaussian" else rng.standard_t(_TAILS, shape)
        outer = rng.standard_normal((shape[0] // 2, 1, self.size - inner)).repeat(_INNER_DRAWS, axis=1)
        return np.concatenate([np.concatenate([half, -half], axis=1), np.concatenate([outer, -outer])], axis=2)

    def draw(self, at: Parameters, mode: Array, root: Array, noise: Array) -> Draws:
        shape, first = noise.shape[:2], self.terms[0]
        spread = solve_triangular(root, noise.reshape(-1, self.size).T, lower=True, trans="T", check_finite=False)
        u = self.split(mode + spread.T)
        parts = [
            np.einsum("mij,ij->mi", own[:, term.group], term.z @ factor)
            for own, term, factor in zip(u, self.terms, at.factors, strict=True)
        ]
        density = self.log_density(sum(parts, self.fixed_part(at.beta)), at.dispersion)
        t = self.split(noise.reshape(-1, self.size))
        proposal = t[0] ** 2 / 2 if self.family == "gaussian" else (_TAILS + 1) / 2 * np.log1p(t[0] ** 2 / _TAILS)
        logs = np.add.reduceat(density[:, self._order], self._firsts, axis=1) + (proposal - u[0] ** 2 / 2).sum(axis=2)
        if len(self.terms) == 1:  # nothing is outer, so all draws of a group are weighted together
            shape = (1, len(logs))
        logs = logs.reshape(*shape, first.size)
        top = logs.max(axis=1, keepdims=True)
        inner = np.exp(logs - top)
        totals = inner.sum(axis=1, keepdims=True)
        outer = (top + np.log(totals)).sum(axis=(1, 2))
        for own, drawn in zip(u[1:], t[1:], strict=True):
            outer += (drawn**2 - own**2)[:: shape[1]].sum(axis=(1, 2)) / 2
        outer = np.exp(outer - outer.max())
        outer /= outer.sum()
        by_group = (inner / totals * outer[:, None, None]).reshape(-1, first.size)
        by_draw = np.repeat(outer / shape[1], shape[1])[:, None]
        moments = [
            np.einsum("mgj,mgk->jk", own * (by_draw if k else by_group)[:, :, None], own) / own.shape[1]
            for k, own in enumerate(u)
        ]
        effective = 1 / (outer @ outer) if len(self.terms) > 1 else float(1 / (by_group**2).sum(axis=0).mean())
        return Draws(parts, by_group[:, first.group], moments, effective)

"""Small cases of the general Gaussian model, each as a sample and as the dense matrices of `textbook.gaussian`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import minimize

from simstudy import Population
from simstudy.core.neighbours import Neighbours
from simstudy.textbook import gaussian


def grid(rows, columns, islands=0):
    """The 0/1 weights of counties that touch along their sides. The islands come last."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.pad(1.0 * (abs(row[:, None] - row) + abs(column[:, None] - column) == 1), (0, islands))


class Effect(NamedTuple):
    names: list[str]
    Z: np.ndarray  # a row for each row of the population
    G: Callable


def effect(term, table, A):
    """The dense form of one random term. Only the spellings that these tests use are known."""
    kind, left, group = term.replace("(", "|").rstrip(")").replace(" ", "").split("|")
    codes = table.groupby(group.split(":")).ngroup().to_numpy()
    Z = np.eye(codes.max() + 1)[codes]
    identity, names = np.eye(Z.shape[1]), [f"variance:{group}", f"rho:{group}"]
    if kind == "sar":
        return Effect(names, Z, lambda *t: gaussian.sar_covariance(A / np.maximum(A.sum(axis=1), 1)[:, None], *t))
    if kind == "car":
        return Effect(names, Z, lambda *t: gaussian.car_covariance(A, *t))
    if kind == "ar1":
        years, period = np.unique(table[left], return_inverse=True)
        Z = np.eye(len(identity) * len(years))[codes * len(years) + period]
        names = [f"{name}:{left}" for name in names]
        return Effect(names, Z, lambda *t: np.kron(identity, gaussian.ar1_covariance(years, *t)))
    if left == "1":
        return Effect(names[:1], Z, lambda variance: variance * identity)
    names = [f"variance:{group}", f"covariance:{group}:x", f"variance:{group}:x"]
    return Effect(
        names, np.hstack([Z, Z * table[["x"]].to_numpy()]), lambda a, c, b: np.kron([[a, c], [c, b]], identity)
    )


@dataclass
class Case:
    """`table` is the population, and its column `sampled` marks the sample. With a column `se`, rows are areas."""

    table: pd.DataFrame
    terms: tuple[str, ...]
    key: tuple[str, ...]
    A: np.ndarray

    def __post_init__(self):
        self.formula = " + ".join(["x", *self.terms])
        self.s = np.flatnonzero(self.table["sampled"])
        self.y = self.table["y"].to_numpy()[self.s]
        self.X = np.column_stack([np.ones(len(self.table)), self.table["x"]])
        self.effects = [effect(term, self.table, self.A) for term in self.terms]
        self.Z = np.hstack([own.Z for own in self.effects])
        self.psi = self.table["se"].to_numpy()[self.s] ** 2 if "se" in self.table else None
        self.names = [name for own in self.effects for name in own.names] + ["variance:residual"] * (self.psi is None)
        self.information = "REML" if any(name.startswith("rho") for name in self.names) else "ML"

    @cached_property
    def sample(self):
        population = Population(self.table, self.key, "y", levels=["region"])
        first, second = np.nonzero(self.A)
        population.frame.neighbours = Neighbours(
            tuple(map(str, range(len(self.A)))), first, second, np.ones(len(first))
        )
        return population.sample(self.s, 0.5)

    @property
    def shares(self):
        """Each row's share of each domain: the areas, the regions and the population."""
        groups = self.sample.frame.codes, self.table["region"].to_numpy(), np.zeros(len(self.table), int)
        members = np.vstack([np.eye(codes.max() + 1)[codes].T for codes in groups])
        return members / members.sum(axis=1, keepdims=True)

    def theta(self, estimate):
        """A correlation has no estimate where its variance is 0, and is then taken as 0."""
        parameters = estimate.model.parameters()
        return np.nan_to_num([parameters[name] for name in self.names])

    def G(self, theta):
        values = iter(theta)
        return block_diag(*(own.G(*(next(values) for _ in own.names)) for own in self.effects))

    def R(self, theta):
        return theta[-1] * np.eye(len(self.s)) if self.psi is None else np.diag(self.psi)

    def V(self, theta):
        return self.Z[self.s] @ self.G(theta) @ self.Z[self.s].T + self.R(theta)

    def deviance(self, theta, method):
        return gaussian.deviance(self.y, self.X[self.s], self.V(theta), method)

    def least_deviance(self, method):
        """From a general optimiser that knows nothing of our fit. It does not serve random slopes."""
        is_rho = np.array([name.startswith("rho") for name in self.names])
        bounds = [(-0.99, 0.99) if rho else (1e-9, None) for rho in is_rho]
        return minimize(self.deviance, 1.0 * ~is_rho, (method,), method="L-BFGS-B", bounds=bounds, tol=1e-13).fun

    def targets(self, fpc):
        """L and M of the predicted rows, the sampled rows' part of each mean, and the predicted rows' shares."""
        shares = self.shares * ~(self.table["sampled"].to_numpy() & fpc)
        return shares @ self.X, shares @ self.Z, (self.shares - shares)[:, self.s] @ self.y, shares

    def eblup(self, theta, fpc=False):
        L, M, known, _ = self.targets(fpc)
        beta, u = gaussian.blup(self.y, self.X[self.s], self.Z[self.s], self.G(theta), self.R(theta))
        return known + L @ beta + M @ u

    def mse(self, theta, method, fpc=False):
        """A ρ counts as known on its bound, or beside a variance of 0. With `fpc`, unsampled errors are effects too."""
        is_rho = np.array([name.startswith("rho") for name in self.names])
        on_bound = is_rho & (np.abs(theta) > 0.999 - 1e-9)
        is_free = ~(on_bound | (is_rho & (np.roll(theta, 1) == 0)))
        free, X = np.eye(len(theta))[is_free], self.X[self.s]
        V_a, information = gaussian.derivatives(self.V, theta)[is_free], "ML"
        if is_rho.any():
            rhos = {a: theta[is_free][a] for a in np.flatnonzero(is_rho[is_free])}
            information = gaussian.guarded_information(X, self.V(theta), V_a, rhos, on_bound.any())
        L, M, _, shares = self.targets(fpc)
        of_errors = np.diag(np.sqrt((shares**2).sum(axis=1)))[:, : len(M) * fpc]
        Z, M = np.pad(self.Z[self.s], [(0, 0), (0, of_errors.shape[1])]), np.hstack([M, of_errors])

        def G(change):
            moved = theta + change @ free
            return block_diag(self.G(moved), moved[-1] * np.eye(of_errors.shape[1]))

        def R(change):
            return self.R(theta + change @ free)

        return gaussian.second_order_mse(X, Z, G, R, np.zeros(len(free)), L, M, method, information)


def _with_outcome(table, terms, A, rng, sd):
    """Effects with the variance 2 and the correlation 0.5, and any slopes with the variance 1."""
    y = 10 + 2 * table["x"] + rng.normal(0, sd, len(table))
    for own in (effect(term, table, A) for term in terms):
        root = np.linalg.cholesky(own.G(*[2, 0.5, 1][: len(own.names)]))
        y += own.Z @ root @ rng.normal(size=len(root))
    return table.assign(y=y)


@cache
def area_case(*terms, seed=0):
    """A 5 × 4 grid and an island, in three regions. Some rows have no direct estimate, and a panel skips a year."""
    rng, A, is_panel = np.random.default_rng(seed), grid(5, 4, islands=1), "year" in str(terms)
    table = pd.MultiIndex.from_product(
        [range(21), [2020, 2021, 2022, 2024] if is_panel else [2020]], names=["county", "year"]
    )
    table = table.to_frame(index=False).assign(region=lambda rows: rows["county"] // 8)
    table["x"], table["se"] = rng.normal(size=len(table)), rng.uniform(0.5, 1.3, len(table))
    table["sampled"] = (table["county"] != 6) & (table.index % 13 != 9)
    table = _with_outcome(table, terms, A, rng, table["se"])
    return Case(table, terms, ("county", "year") if is_panel else ("county",), A)


@cache
def unit_case(*terms, seed=0, key=("county",)):
    """A 4 × 3 grid and an island, with three villages in each county. County 4 and several villages have no sample."""
    rng, A = np.random.default_rng(seed), grid(4, 3, islands=1)
    village = np.arange(39).repeat(rng.integers(3, 8, 39))
    table = pd.DataFrame({"county": village // 3, "village": village, "region": village // 15})
    table["x"], table["job"] = rng.normal(1, 1, len(table)), rng.integers(6, size=len(table))
    table["year"] = 2020 + rng.integers(4, size=len(table))
    table["sampled"] = (rng.random(len(table)) < 0.55) & (table["county"] != 4) & (village % 7 != 3)
    return Case(_with_outcome(table, terms, A, rng, 1.0), terms, key, A)

"""The papers' formulas as printed, with N by N matrices and the covariates' own columns."""

import numpy as np
import pandas as pd
from numpy.linalg import inv
from scipy.linalg import block_diag

from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.linear_mixed.model import mixed_fit

FORMULAS = {"x + g": 0, "x + g + (1 | area)": 1, "x + g + (x | area)": 2, "x + g + (x || area)": 2}


def random_basis(sample, formula):
    """What turns the fit's random effects into those of the formula's own columns."""
    bases = [frame_matrix(sample.frame, term.terms).basis for term in parse_formula(formula).random]
    return block_diag(*bases) if bases else np.empty((0, 0))


def own_covariance(sample, target, formula, method="REML"):
    """The fitted Σ for the formula's own random columns, and σ²."""
    fit, basis = mixed_fit(sample, target, formula, method), random_basis(sample, formula)
    return basis @ fit.covariance @ basis.T, fit.variance


class Dense:
    """A sample of `small_population` under one of FORMULAS."""

    def __init__(self, population, sample, formula):
        data = population.data
        self.X = np.column_stack([np.ones(len(data)), data["x"], pd.get_dummies(data["g"]).iloc[:, 1:]]).astype(float)
        self.Z = self.X[:, : FORMULAS[formula]]
        self.independent = "||" in formula
        self.area = population.frame.codes
        self.s, self.r = sample.rows, np.setdiff1d(np.arange(len(data)), sample.rows)
        self.Xs, self.d = self.X[self.s], 1 / sample.pi

    def V(self, sigma, variance):
        return variance * np.eye(len(self.X)) + (self.area[:, None] == self.area) * (self.Z @ sigma @ self.Z.T)

    def H(self, Vss):
        return inv(self.Xs.T @ inv(Vss) @ self.Xs) @ self.Xs.T @ inv(Vss)

    def parts(self, V):
        Vss = V[np.ix_(self.s, self.s)]
        return self.H(Vss), inv(Vss) @ V[np.ix_(self.s, self.r)].sum(axis=1)

    def eq_6(self, d, H, K):
        return d + H.T @ (self.X.sum(axis=0) - self.Xs.T @ d) + (np.eye(len(d)) - H.T @ self.Xs.T) @ K

    def eq_11(self, V):
        return self.eq_6(np.ones(len(self.s)), *self.parts(V))

    def eq_14(self, V, y):
        H, K = self.parts(V)
        beta, means = H @ y, []
        for d in np.unique(self.area):
            i, rest = self.area[self.s] == d, self.r[self.area[self.r] == d]
            total = y[i].sum() + self.X[rest].sum(axis=0) @ beta + K[i] @ (y[i] - self.Xs[i] @ beta)
            means.append(total / (self.area == d).sum())
        return np.array(means)

    def eq_17(self, w, y, beta):
        """The weighted means and their MSEs; last, the population's."""
        actual = []
        for inside in [*(self.area == d for d in np.unique(self.area)), np.ones(len(self.X), bool)]:
            i, N = inside[self.s], inside.sum()
            u = (N * w[i] - w[i].sum()) / w[i].sum()
            theta = (u**2 + (N - i.sum()) / (i.sum() - 1)) / N**2
            bias = (w[i] @ self.Xs[i] / w[i].sum() - self.X[inside].mean(axis=0)) @ beta
            actual.append((w[i] @ y[i] / w[i].sum(), theta @ (y[i] - self.Xs[i] @ beta) ** 2 + bias**2))
        return np.array(actual).T

    def prasad_rao(self, sigma, variance, fpc):
        """The MSE of each area's EBLUP and, last, the population's, from the general formulas.

        The predictor is l'β̂ + b'(y − Xβ̂). Its g3 is tr(∂b' V ∂b I⁻¹), where b = V⁻¹c and so ∂b = V⁻¹(∂c − ∂V b).
        """
        n, q = len(self.s), len(sigma)
        pairs = [np.outer(a, b) + np.outer(b, a) for i, a in enumerate(np.eye(q)) for b in np.eye(q)[: i + 1]]
        pairs = [pair for pair in pairs if pair.trace() or not self.independent]
        directions = [self.V(pair, 0) for pair in pairs] + [self.V(0 * sigma, 1)]
        ss, V = np.ix_(self.s, self.s), self.V(sigma, variance)
        scores = [inv(V[ss]) @ D[ss] for D in directions]
        covariance = inv([[np.trace(A @ B) / 2 for A in scores] for B in scores])
        actual = []
        for inside in [*(self.area == d for d in np.unique(self.area)), np.ones(len(self.X), bool)]:
            share = inside / inside.sum()
            if fpc:
                share[self.s] = 0
            effects = self.V(sigma, 0)
            weights = inv(V[ss]) @ effects[self.s] @ share
            g1 = share @ (V if fpc else effects) @ share - weights @ V[ss] @ weights
            h = share @ self.X - weights @ self.Xs
            g2 = h @ inv(self.Xs.T @ inv(V[ss]) @ self.Xs) @ h
            changes_in_c = [D[self.s] @ share for D in directions[:-1]] + [np.zeros(n)]
            slopes = np.array([dc - D[ss] @ weights for dc, D in zip(changes_in_c, directions, strict=True)]) @ inv(
                V[ss]
            )
            actual.append(g1 + g2 + 2 * np.trace(slopes @ V[ss] @ slopes.T @ covariance))
        return np.array(actual)

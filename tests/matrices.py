"""A sample as `simstudy.textbook` takes it, with N by N matrices and the covariates' own columns."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.linear_mixed.model import mixed_fit
from simstudy.textbook import chambers

FORMULAS = {"x + g": 0, "x + g + (1 | area)": 1, "x + g + (x | area)": 2, "x + g + (x || area)": 2}


def random_basis(sample, formula):
    """What turns the fit's random effects into those of the formula's own columns."""
    bases = [frame_matrix(sample.frame, term.terms).basis for term in parse_formula(formula).random]
    return block_diag(*bases) if bases else np.empty((0, 0))


def own_covariance(sample, target, formula, method="REML"):
    """The fitted Σ for the formula's own random columns, and σ²."""
    fit, basis = mixed_fit(sample, target, formula, method), random_basis(sample, formula)
    return basis @ fit.covariance @ basis.T, fit.variance


class Matrices:
    """A sample of `small_population` under one of FORMULAS."""

    def __init__(self, population, sample, formula="x + g"):
        data = population.data
        self.X = np.column_stack([np.ones(len(data)), data["x"], pd.get_dummies(data["g"]).iloc[:, 1:]]).astype(float)
        self.Z = self.X[:, : FORMULAS[formula]]
        self.area, self.s = population.frame.codes, sample.rows
        self.Xs, self.d = self.X[self.s], 1 / sample.pi
        self.places = places(population)

    def V(self, sigma, variance):
        return chambers.covariance(self.Z, self.area, sigma, variance)

    def sampled(self, V):
        return V[np.ix_(self.s, self.s)]


def places(population):
    """The U_d of each area, and then of the population."""
    codes = population.frame.codes
    return [*(codes == d for d in np.unique(codes)), np.ones(len(codes), bool)]


def means(estimate):
    return [*estimate.areas, estimate.population]


def mses(estimate):
    return [*estimate.mse, estimate.population_mse]

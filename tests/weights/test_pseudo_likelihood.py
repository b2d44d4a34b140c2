import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from simstudy import InputError, Population
from simstudy.models.linear_mixed.pseudo_likelihood import pseudo_likelihood_fit
from simstudy.textbook import chambers
from simstudy.weights import BlupWeights, EgregWeights
from tests.matrices import Matrices, own_covariance
from tests.support import Y, draw, unequal

MODEL = "x + g + (1 | area)"


def test_egreg_pl_is_eq_13_at_the_variances_that_maximise_the_textbooks_pseudo_likelihood(population):
    sample = unequal(population)
    m = Matrices(population, sample, MODEL)

    def deviance(logs):
        between, within = np.exp(logs)
        return chambers.pseudo_deviance(sample.y(Y), m.Xs, m.Z[m.s], m.area[m.s], m.d, np.array([[between]]), within)

    between, within = np.exp(minimize(deviance, [2, 1], method="Nelder-Mead", options={"xatol": 1e-8}).x)
    V = m.V(np.array([[between]]), within)
    actual = EgregWeights(MODEL, "PL")(sample, Y)
    assert_allclose(actual.values, chambers.egreg_weights(m.X, m.s, sample.pi, V), atol=1e-5)
    fitted = m.Xs @ chambers.lu_matrix(m.Xs, m.sampled(V)) @ sample.y(Y)
    assert_allclose(actual.regression.beta @ actual.regression.x, fitted, rtol=1e-6)


def test_a_whole_weight_counts_as_that_many_copies(population):
    rows = draw(population).rows
    copies = 1 + np.arange(len(rows)) % 4
    copied = Population(population.data.iloc[rows.repeat(copies)], "area", "y")
    between, within = own_covariance(copied.sample(np.arange(len(copied)), 1), Y, MODEL, "ML")
    actual = pseudo_likelihood_fit(population.sample(rows, 1 / copies), Y, MODEL)
    assert_allclose([actual.covariance.item(), actual.variance], [between.item(), within], rtol=1e-5)


def test_only_egreg_takes_it():
    with pytest.raises(InputError, match="Unknown method 'PL'"):
        BlupWeights(MODEL, "PL")

"""Sinha and Rao's fits against the dense equations, on data with outliers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.core.estimate import by_domain
from simstudy.estimators import Eblup, FayHerriot
from simstudy.textbook import gaussian, sinha_rao
from tests.dense_models import area_case, unit_case
from tests.support import Y

K = 1.345
AREA_MODELS = [("(1 | county)",), ("sar(1 | county)",), ("car(1 | county)",), ("sar(1 | county)", "ar1(year | county)")]
UNIT_MODELS = [
    ("(1 | county)",),
    ("(1 | county)", "(1 | village)"),
    ("(1 | county)", "(1 | job)"),
    ("sar(1 | county)",),
]


def with_outliers(case):
    table = case.table
    return replace(case, table=table.assign(y=table["y"] + 9 * (table["county"] == 2) - 7 * (table.index % 40 == 15)))


def assert_dense(case, estimate, fpc=False):
    theta, X, Z, parameters = case.theta(estimate), case.X[case.s], case.Z[case.s], estimate.model.parameters()
    beta, G, psi = np.array([parameters["(Intercept)"], parameters["x"]]), case.G(theta), np.diag(case.R(theta))
    V_a = gaussian.derivatives(case.V, theta)
    assert_allclose(sinha_rao.equations(case.y, X, beta, case.V(theta), V_a, K), 0, atol=1e-6)
    u, (L, M, known, shares) = sinha_rao.effects(case.y, X, beta, Z, G, psi, K), case.targets(fpc)
    values, mse = by_domain(estimate, case.sample.frame)
    assert_allclose(values, known + L @ beta + M @ u, rtol=1e-7)
    of_unsampled_errors = fpc * theta[-1] * (shares**2).sum(axis=1)
    expected = sinha_rao.pseudo_linear_mse(case.y, X, beta, Z, G, psi, u, K, L, M) + of_unsampled_errors
    assert_allclose(mse, expected, rtol=1e-6)


@pytest.mark.parametrize("terms", AREA_MODELS, ids=" + ".join)
def test_an_area_level_fit_solves_the_equations_and_has_the_pseudo_linear_mse(terms):
    case = with_outliers(area_case(*terms))
    assert_dense(case, FayHerriot(case.formula, standard_error="se", robust=K)(case.sample, Y))


@pytest.mark.parametrize("fpc", [True, False])
@pytest.mark.parametrize("terms", UNIT_MODELS, ids=" + ".join)
def test_a_unit_level_fit_solves_the_equations_and_has_the_pseudo_linear_mse(terms, fpc):
    case = with_outliers(unit_case(*terms))
    assert_dense(case, Eblup(case.formula, fpc=fpc, robust=K)(case.sample, Y), fpc)


@pytest.mark.parametrize("terms", AREA_MODELS, ids=" + ".join)
def test_with_a_very_large_constant_the_fit_is_ml(terms):
    case = area_case(*terms)
    robust, ml = (
        FayHerriot(case.formula, standard_error="se", **how)(case.sample, Y)
        for how in ({"robust": 1e6}, {"method": "ml"})
    )
    assert_allclose(robust.areas, ml.areas, rtol=1e-7)


@pytest.mark.parametrize("terms", AREA_MODELS[:2], ids=" + ".join)
def test_a_limit_clips_as_warnholz_does_for_a_distant_origin(terms):
    case = with_outliers(area_case(*terms))
    estimate = FayHerriot(case.formula, standard_error="se", robust=K, limit=0.5)(case.sample, Y)
    parameters, X, Z, G = estimate.model.parameters(), case.X[case.s], case.Z[case.s], case.G(case.theta(estimate))
    beta, reach = np.array([parameters["(Intercept)"], parameters["x"]]), 0.5 * np.sqrt(case.psi)
    u = sinha_rao.effects(case.y, X, beta, Z, G, case.psi, K)
    clipped = np.clip(X @ beta + Z @ u, case.y - reach, case.y + reach)
    assert 0 < np.count_nonzero(clipped != X @ beta + Z @ u) < len(clipped)
    assert_allclose(estimate.areas[case.s], clipped, rtol=1e-7)
    assert estimate.population == pytest.approx(estimate.areas.mean())
    mse = sinha_rao.pseudo_linear_mse(case.y + 1e7, X, beta + np.array([1e7, 0]), Z, G, case.psi, u, K, X, Z, limit=0.5)
    assert_allclose(estimate.mse[case.s], mse, rtol=1e-5)


@pytest.mark.parametrize("terms", AREA_MODELS, ids=" + ".join)
def test_data_that_vary_too_little_give_a_variance_of_0_and_the_synthetic_estimate(terms):
    case = area_case(*terms)
    case = replace(case, table=case.table.assign(y=10 + case.table["x"] + 0.01 * case.table["y"]))
    estimate = FayHerriot(case.formula, standard_error="se", robust=K)(case.sample, Y)
    assert estimate.diagnostics["boundary_fit"] and not case.G(case.theta(estimate)).any()
    assert_allclose(by_domain(estimate, case.sample.frame)[0], case.eblup(case.theta(estimate)), rtol=1e-9)
    assert (estimate.mse > 0).all()

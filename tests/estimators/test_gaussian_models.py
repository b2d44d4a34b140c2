"""The estimators on the general Gaussian model against the dense formulas, in areas, in regions and in all."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.core.estimate import by_domain
from simstudy.estimators import Bhf, Eblup, FayHerriot
from simstudy.textbook import chambers, fay_herriot, gaussian
from simstudy.weights import BlupWeights
from tests.dense_models import area_case, unit_case
from tests.support import Y

AREA_MODELS = [
    ("(1 | county)",),
    ("sar(1 | county)",),
    ("car(1 | county)",),
    ("(1 | county)", "ar1(year | county)"),
    ("sar(1 | county)", "ar1(year | county)"),
    ("sar(1 | county)", "(1 | county:year)"),
]
UNIT_MODELS = [
    ("(1 | county)", "(1 | village)"),
    ("(1 | county)", "(1 | job)"),
    ("(1 | village)",),
    ("sar(1 | county)",),
    ("car(1 | county)", "(1 | village)"),
    ("ar1(year | county)",),
]
SLOPES = ("(x | county)", "(1 | village)")


def fay_herriot_on(case, method="reml"):
    formula = case.formula.removesuffix(" + (1 | county)")  # the area effect needs no term
    return FayHerriot(formula, standard_error="se", method=method.lower())(case.sample, Y)


def assert_dense(case, estimate, method, fpc=False):
    theta, (values, mse) = case.theta(estimate), by_domain(estimate, case.sample.frame)
    assert_allclose(values, case.eblup(theta, fpc), rtol=1e-9)
    assert_allclose(mse, case.mse(theta, method, fpc), rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize("terms", AREA_MODELS, ids=" + ".join)
def test_an_area_level_fit_is_the_best_and_gives_the_dense_estimates_and_mses(terms, method):
    case = area_case(*terms)
    estimate = fay_herriot_on(case, method)
    assert not estimate.diagnostics["boundary_fit"]
    assert case.deviance(case.theta(estimate), method) == pytest.approx(case.least_deviance(method), abs=1e-7)
    assert_dense(case, estimate, method)


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize("terms", [*UNIT_MODELS, SLOPES], ids=" + ".join)
def test_a_unit_level_fit_is_the_best_and_gives_the_dense_estimates_and_mses(terms, method):
    case = unit_case(*terms)
    for fpc in (True, False):
        estimate = Eblup(case.formula, method, fpc)(case.sample, Y)
        assert_dense(case, estimate, method, fpc)
    if terms != SLOPES:  # the tests against lme4 show that a fit with slopes is the best
        assert case.deviance(case.theta(estimate), method) == pytest.approx(case.least_deviance(method), abs=1e-7)


@pytest.mark.parametrize("terms", [("(1 | county)", "(1 | village)"), ("sar(1 | county)",)], ids=" + ".join)
def test_the_areas_may_lie_inside_the_groups(terms):
    case = unit_case(*terms, key=("village",))
    assert_dense(case, Eblup(case.formula)(case.sample, Y), "REML", fpc=True)


@pytest.mark.parametrize("terms", [*UNIT_MODELS, SLOPES], ids=" + ".join)
def test_bhf_and_the_blup_weights_use_the_same_fit(terms):
    case = unit_case(*terms)
    theta = case.theta(Eblup(case.formula)(case.sample, Y))
    V = case.Z @ case.G(theta) @ case.Z.T + theta[-1] * np.eye(len(case.X))
    assert_allclose(
        BlupWeights(case.formula)(case.sample, Y).values, chambers.blup_weights(case.X, case.s, V), atol=1e-8
    )
    values = by_domain(Bhf(case.formula)(case.sample, Y), case.sample.frame)[0]
    assert_allclose(values, case.eblup(theta, fpc=True), rtol=1e-9)


@pytest.mark.parametrize("terms", AREA_MODELS[1:], ids=" + ".join)
def test_the_standard_errors_come_from_the_expected_information(terms):
    case = area_case(*terms)
    estimate = fay_herriot_on(case)
    theta, X, errors = case.theta(estimate), case.X[case.s], estimate.model.standard_errors()
    information = gaussian.information_matrix(X, case.V(theta), gaussian.derivatives(case.V, theta), case.information)
    variances = np.diag(np.linalg.inv(X.T @ np.linalg.solve(case.V(theta), X))), np.diag(np.linalg.inv(information))
    assert_allclose([errors[name] ** 2 for name in ["(Intercept)", "x", *case.names]], np.concatenate(variances))


METHODS = {
    "fay_herriot": (fay_herriot.moment_variance, fay_herriot.moment_mse),
    "prasad_rao": (fay_herriot.prasad_rao_variance, fay_herriot.prasad_rao_mse),
    "adjusted_reml": (fay_herriot.adjusted_variance, fay_herriot.eblup_mse),
}


@pytest.mark.parametrize("spread", [1, 0.3], ids=["inside", "at zero"])
@pytest.mark.parametrize("method", METHODS)
def test_the_other_estimates_of_the_variance_and_their_mses_equal_the_textbooks(method, spread):
    case, (variance, mse) = area_case("(1 | county)"), METHODS[method]
    case = replace(case, table=case.table.assign(y=spread * case.table["y"]))
    estimate, X = fay_herriot_on(case, method), case.X[case.s]
    (sigma2,) = case.theta(estimate)
    assert (sigma2 == 0) == (spread < 1 and method != "adjusted_reml")
    assert_allclose(sigma2, variance(case.y, X, case.psi), rtol=1e-6)
    assert_allclose(by_domain(estimate, case.sample.frame)[0], case.eblup([sigma2]), rtol=1e-9)
    assert_allclose(estimate.mse[case.s], mse(X, case.psi, sigma2), rtol=1e-9)


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize("terms", AREA_MODELS, ids=" + ".join)
def test_at_a_variance_of_0_the_estimate_is_synthetic_and_the_mse_leaves_the_correlation_out(terms, method):
    case = area_case(*terms)
    case = replace(case, table=case.table.assign(y=10 + case.table["x"] + 0.01 * case.table["y"]))
    estimate = fay_herriot_on(case, method)
    assert estimate.diagnostics["boundary_fit"] and not case.G(case.theta(estimate)).any()
    assert_dense(case, estimate, method)


def test_a_nested_variance_of_0_leaves_the_other_in_place():
    case = unit_case("(1 | county)", "(1 | village)")
    table = case.table
    noise = np.sin(table["y"]) - np.sin(table["y"]).groupby([table["village"], table["sampled"]]).transform("mean")
    case = replace(case, table=table.assign(y=table["x"] + table["county"] % 4 + noise))
    estimate = Eblup(case.formula)(case.sample, Y)
    assert (case.theta(estimate) > 0).tolist() == [True, False, True]
    assert_dense(case, estimate, "REML", fpc=True)


@pytest.mark.parametrize("term", ["sar(1 | county)", "car(1 | county)", "ar1(year | county)"])
def test_at_the_bound_of_a_correlation_the_variance_is_still_the_best_and_the_mse_holds_the_correlation(term):
    """A chequerboard, in space or in time, asks for a correlation of −1."""
    case = area_case(term)
    table = case.table
    sign = (-1) ** (table["year"] + table["county"] + table["county"] // 4) * (table["county"] < 20)
    case = replace(case, table=table.assign(y=10 + table["x"] + 3 * sign + 0.1 * np.sin(table["y"])))
    estimate = fay_herriot_on(case)
    theta = case.theta(estimate)
    assert -1 < theta[1] <= -0.99 and estimate.diagnostics["correlation_on_bound"]
    assert all(case.deviance(theta, "REML") < case.deviance(theta * [c, 1], "REML") for c in (0.999, 1.001))
    assert_dense(case, estimate, "REML")

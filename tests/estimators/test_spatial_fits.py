"""What holds of a spatial fit on any sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy.core.estimate import by_domain
from simstudy.estimators import Bootstrap, Eblup, Ebp, FayHerriot
from simstudy.textbook import gaussian
from simstudy.weights import BlupWeights
from tests.dense_models import Case, area_case, grid, unit_case
from tests.support import Y

SEEDS = st.integers(0, 10**6)
IN_SPACE = st.sampled_from(["sar(1 | county)", "car(1 | county)"])
few = settings(max_examples=10)


def fitted(case, **options):
    return FayHerriot(case.formula, standard_error="se", **options)(case.sample, Y)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize("term", ["sar(1 | county)", "car(1 | county)"])
def test_on_300_samples_from_a_small_map_every_fit_is_the_best_and_every_mse_is_positive(term, method):
    rng, psi = np.random.default_rng(0), np.linspace(0.5, 2, 30)
    table = pd.DataFrame({"county": range(30), "x": rng.normal(size=30), "se": np.sqrt(psi)})
    model = Case(table.assign(region=0, sampled=True, y=0.0), (term,), ("county",), grid(6, 5))
    X, root = model.X, np.linalg.cholesky(model.G([0.49, 0.5]))
    # At each point of the search, the deviance is a constant plus y'Py.
    variances = np.append(0, np.geomspace(1e-4, 10, 80))[:, None, None]
    V = np.concatenate([variances * model.G([1, rho]) + np.diag(psi) for rho in np.linspace(-0.99, 0.99, 67)])
    constants, W = np.array([gaussian.deviance(np.zeros(30), X, own, method) for own in V]), np.linalg.inv(V)
    P = W - W @ X @ np.linalg.solve(X.T @ W @ X, X.T @ W)
    at_a_bound, covered = 0, []
    for number in range(300):
        truth = X @ [1, 2] + root @ rng.normal(size=30)
        case = replace(model, table=model.table.assign(y=rng.normal(truth, np.sqrt(psi))))
        estimate = fitted(case, method=method.lower())
        mse = by_domain(estimate, case.sample.frame)[1]
        assert np.isfinite(mse).all() and (mse > 0).all() and not estimate.diagnostics.get("not_converged"), number
        assert (
            case.deviance(case.theta(estimate), method)
            <= (constants + np.tensordot(P, np.outer(case.y, case.y))).min() + 1e-8
        ), number
        assert_allclose(mse, case.mse(case.theta(estimate), method), rtol=1e-6, err_msg=str(number))
        covered.append(np.abs(estimate.areas - truth) < 1.96 * np.sqrt(estimate.mse))
        at_a_bound += estimate.diagnostics["boundary_fit"] or estimate.diagnostics["correlation_on_bound"]
    assert 10 < at_a_bound < 290
    assert np.mean(covered) > 0.88  # with so few areas, 95% intervals are too short whenever a variance is put at 0


@few
@given(SEEDS, IN_SPACE, st.sampled_from([1e-9, 3, 1e9]), st.sampled_from([{}, {"method": "ml"}, {"robust": 1.345}]))
def test_the_outcomes_unit_and_an_added_regression_line_change_nothing_else(seed, term, unit, options):
    case = area_case(term, seed=seed)
    table, line = case.table, 50 - 4 * case.table["x"]
    moved = fitted(replace(case, table=table.assign(y=unit * (table["y"] + line), se=unit * table["se"])), **options)
    plain = fitted(case, **options)
    assert_allclose(moved.areas / unit - line, plain.areas, rtol=1e-6)
    assert_allclose(moved.mse / unit**2, plain.mse, rtol=1e-5)


@few
@given(SEEDS, IN_SPACE)
def test_numbering_the_counties_in_another_order_changes_nothing(seed, term):
    case, order = area_case(term, seed=seed), np.random.default_rng(seed).permutation(21)
    table = case.table.assign(county=np.argsort(order))
    plain, renamed = fitted(case), fitted(replace(case, table=table, A=case.A[np.ix_(order, order)]))
    assert_allclose(renamed.areas, plain.areas[order], rtol=1e-6)
    assert_allclose(renamed.mse, plain.mse[order], rtol=1e-5)


@few
@given(SEEDS, IN_SPACE)
def test_an_unsampled_area_is_one_with_a_useless_direct_estimate(seed, term):
    case = area_case(term, seed=seed)
    table = case.table.assign(se=case.table["se"].where(case.table["sampled"], 1e5), sampled=True)
    plain, useless = fitted(case), fitted(replace(case, table=table))
    assert_allclose(useless.areas, plain.areas, rtol=1e-6)
    assert_allclose(useless.mse, plain.mse, rtol=1e-5)


@few
@given(SEEDS, IN_SPACE)
def test_weighting_and_prediction_give_one_population_total(seed, term):
    case = unit_case(term, "(1 | job)", seed=seed)
    total = Eblup(case.formula)(case.sample, Y).population * len(case.table)
    assert BlupWeights(case.formula)(case.sample, Y).values @ case.y == pytest.approx(total, rel=1e-9)


PANEL, NESTED = area_case("sar(1 | county)", "ar1(year | county)"), unit_case("(1 | county)", "(1 | village)")
CAR = unit_case("car(1 | county)", "(1 | village)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "estimator"),
    [
        (PANEL, FayHerriot(PANEL.formula, standard_error="se")),
        (PANEL, FayHerriot(PANEL.formula, standard_error="se", robust=2.5)),
        (CAR, Eblup(CAR.formula)),
        (NESTED, Eblup(NESTED.formula, robust=2.5)),
        (NESTED, Ebp(NESTED.formula, transformation="none")),
    ],
    ids=["FH", "robust FH", "EBLUP", "robust EBLUP", "EBP"],
)
def test_the_bootstraps_mse_is_near_the_dense_one_in_the_sampled_areas(case, estimator):
    """The bootstrap's own error is 8% in each area. Huber's function hardly acts at 2.5 standard deviations.

    In an unsampled area of so small a map, g4 takes too much off the dense MSE for it to serve as the expected value.
    """
    case.sample.use_streams(lambda name: np.random.default_rng(0), "")
    estimate = Bootstrap(estimator, 300)(case.sample, Y)
    dense = case.mse(case.theta(estimate), "REML", fpc=case.psi is None)
    ratios = (estimate.mse / dense[: len(estimate.mse)])[case.sample.counts > 0]
    assert estimate.diagnostics["failed_draws"] == 0
    assert ratios.mean() == pytest.approx(1, abs=0.08) and np.abs(ratios - 1).max() < 0.3

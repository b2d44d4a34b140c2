"""The dense formulas of the general Gaussian model, against R's packages and against worked cases."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy.textbook import fay_herriot, gaussian, sinha_rao, synthetic
from tests import references
from tests.references import areas_of, panel_of, reference
from tests.support import ORACLE, oracle

LINE = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0.0]])  # three areas in a row, and an island


def test_a_sar_effect_is_its_neighbours_mean_times_rho_plus_independent_noise():
    W = LINE / [[1], [2], [1], [1]]
    noise = np.eye(4) - 0.6 * W
    assert_allclose(noise @ gaussian.sar_covariance(W, 2, 0.6) @ noise.T, 2 * np.eye(4), atol=1e-12)


def test_a_car_effect_given_the_others_has_its_neighbours_mean_times_rho():
    G = gaussian.car_covariance(LINE, 2, 0.6)
    others = [0, 2, 3]
    slopes = np.linalg.solve(G[np.ix_(others, others)], G[1, others])
    assert_allclose([*slopes, G[1, 1] - slopes @ G[1, others], G[3, 3]], [0.3, 0.3, 0, 1, 2], atol=1e-12)


def test_an_ar1_effect_fades_over_a_gap_in_the_periods():
    assert_allclose(gaussian.ar1_covariance(np.array([1, 2, 4]), 3, -0.5)[0], [4, -2, -0.5])


@pytest.mark.parametrize("method", ["REML", "ML"])
def test_the_deviance_and_the_blup_meet_lme4(method):
    data, r = pd.read_csv(ORACLE / "linear_mixed_data.csv"), oracle("linear_mixed")[f"{method} y ~ x + g + (1 | area)"]
    X = np.column_stack([np.ones(len(data)), data["x"], data["g"] == "b", data["g"] == "c"])
    y, Z = data["y"].to_numpy(), np.eye(14)[data["area"] - 1]
    G, R = r("covariance") * np.eye(14), r("variance") * np.eye(len(y))
    assert_allclose(gaussian.deviance(y, X, Z @ G @ Z.T + R, method), r("deviance"), rtol=1e-10)
    assert_allclose(np.concatenate(gaussian.blup(y, X, Z, G, R)), [*r("beta"), *r("effects")], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "case", "method"),
    [pytest.param(*key, marks=pytest.mark.slow if "grapes" in key[0] else ()) for key in references.SPATIAL_CASES],
)
def test_the_spatial_eblup_and_its_mse_meet_sae(shared, name, case, method):
    areas, r = areas_of(shared, case), reference(shared, name, case=case, method=method)
    (y, X, psi, Z), W, theta = areas.arrays, areas.W, r.parameters[["sigma2_u", "rho"]].to_numpy()
    G, R = lambda t: gaussian.sar_covariance(W, *t), lambda t: np.diag(psi)
    beta, u = gaussian.blup(y, X, Z, G(theta), R(theta))
    assert_allclose(areas.X @ beta + u, r.areas["eblup"], rtol=1e-7)
    mse = gaussian.second_order_mse(X, Z, G, R, theta, areas.X, np.eye(len(u)), method, information="REML")
    assert_allclose(mse, r.areas["mse"], rtol=1e-5 if case == "unsampled" else 1e-7)


@pytest.mark.parametrize(("case", "model"), references.PANEL_CASES)
def test_the_spatio_temporal_eblup_and_information_meet_sae(shared, case, model):
    areas, r = panel_of(shared, case), reference(shared, "stfh_spacetime", case=case, model=model)
    (y, X, psi, Z), W = areas.arrays, areas.W
    names = ["sigma2_area", "rho_space", "sigma2_time", "rho_time"][: 2 + len(model)]
    theta = r.parameters[names].to_numpy()

    def G(t):
        over_time = gaussian.ar1_covariance(np.arange(3), t[2], t[3] if model == "ST" else 0)
        return np.kron(gaussian.sar_covariance(W, t[0], t[1]), np.ones((3, 3))) + np.kron(np.eye(11), over_time)

    beta, u = gaussian.blup(y, X, Z, G(theta), np.diag(psi))
    assert_allclose(X @ beta + u, r.areas["eblup"], rtol=1e-6)
    V = G(theta) + np.diag(psi)
    assert gaussian.deviance(y, X, V, "ML") == pytest.approx(-2 * r.parameters["loglik"], rel=1e-6)
    J = np.linalg.inv(gaussian.information_matrix(X, V, gaussian.derivatives(G, theta)))
    assert_allclose(np.sqrt(np.diag(J)), r.parameters[[f"se:{name}" for name in names]], rtol=1e-6)


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("case", references.PLAIN_CASES)
def test_the_mse_with_independent_effects_meets_emdi(shared, case, method):
    areas, r = areas_of(shared, case), reference(shared, "fh", case=case, method=method)
    (_, X, psi, Z), theta = areas.arrays, r.parameters[["sigma2_u"]].to_numpy()
    identity = np.eye(len(areas.X))
    G, R = lambda t: t[0] * identity, lambda t: np.diag(psi)
    mse = gaussian.second_order_mse(X, Z, G, R, theta, areas.X, identity, method.upper())
    compared = (r.areas["sampled"] == 1) | (method == "reml")  # under ML, emdi adds the bias in an unsampled area
    assert_allclose(mse[compared], r.areas["mse"][compared], rtol=1e-9)


@pytest.mark.parametrize("case", references.ADJUSTED_CASES)
def test_the_adjusted_variance_meets_emdi(shared, case):
    r, (y, X, psi, _) = reference(shared, "fh", case=case, method="amrl_yl"), areas_of(shared, case).arrays
    sigma2 = fay_herriot.adjusted_variance(y, X, psi)
    assert sigma2 == pytest.approx(r.parameters["own_sigma2_u_root"], rel=1e-5)
    assert_allclose(fay_herriot.eblup_mse(X, psi, sigma2), r.areas["mse"], rtol=1e-5)


def test_with_equal_variances_the_moment_methods_are_reml():
    y, X, psi = np.array([1.0, 9, 3, 7, 2, 8]), np.ones((6, 1)), np.full(6, 2.0)
    for variance in (fay_herriot.moment_variance, fay_herriot.prasad_rao_variance):
        assert variance(y, X, psi) == pytest.approx(y.var(ddof=1) - 2) and variance(y, X, 10 * psi) == 0
    for mse in (fay_herriot.moment_mse, fay_herriot.prasad_rao_mse):
        assert_allclose(mse(X, psi, 3), fay_herriot.eblup_mse(X, psi, 3))


def test_a_worked_case_of_the_moment_methods():
    """With σ² = 1 the weights are 1/2 and 1/4, and β̂ has the variance 4/3."""
    y, X, psi = np.array([0, 6**0.5]), np.ones((2, 1)), np.array([1.0, 3])
    assert fay_herriot.moment_variance(y, X, psi) == pytest.approx(1) == fay_herriot.prasad_rao_variance(y, X, psi)
    g1_g2, g3 = 1 / 2 + 1 / 3, 1 / 8
    assert fay_herriot.prasad_rao_mse(X, psi, 1)[0] == pytest.approx(g1_g2 + 2 * g3 * 10)
    assert fay_herriot.moment_mse(X, psi, 1)[0] == pytest.approx(g1_g2 + 2 * g3 * 64 / 9 - (8 / 27) / 4)


@pytest.mark.parametrize(("case", "k"), references.ROBUST_UNIT_CASES)
def test_the_robust_unit_level_equations_hold_at_the_stored_solution(shared, case, k):
    units, r = shared("data/cornsoybean"), reference(shared, "robust_sinha_rao", case=case, k=k)
    y, Z = units["CornHec" if case == "corn" else "SoyBeansHec"].to_numpy(), np.eye(12)[units["County"] - 1]
    X = np.column_stack([np.ones(37), units[["CornPix", "SoyBeansPix"]]])
    V_a, (between, within) = np.array([Z @ Z.T, np.eye(37)]), r.parameters[["sigma2_u", "sigma2_e"]]
    assert_allclose(sinha_rao.equations(y, X, r.beta, between * V_a[0] + within * V_a[1], V_a, k), 0, atol=1e-9)
    u = sinha_rao.effects(y, X, r.beta, Z, between * np.eye(12), np.full(37, within), k)
    assert_allclose(u, r.areas["effect"], rtol=1e-7)


@pytest.mark.parametrize(
    ("case", "k"),
    [pytest.param(*key, marks=pytest.mark.slow if "grapes" in key else ()) for key in references.ROBUST_AREA_CASES],
)
def test_the_robust_area_level_fit_and_its_mses_meet_saerobust(shared, case, k):
    (y, X, psi, Z), r = areas_of(shared, case).arrays, reference(shared, "robust_fh", case=case, k=k)
    G = r.parameters["sigma2_u"] * Z
    assert sinha_rao.huber_variance(k) == pytest.approx(r.parameters["K"], rel=1e-12)
    assert_allclose(sinha_rao.equations(y, X, r.beta, G + np.diag(psi), Z[None], k), 0, atol=1e-8)
    u = sinha_rao.effects(y, X, r.beta, Z, G, psi, k)
    assert_allclose(u, r.areas["effect"], rtol=1e-7)
    for limit, column in {None: "mse_pseudo", 1: "mse_pseudo_bc"}.items():
        mse = sinha_rao.pseudo_linear_mse(y, X, r.beta, Z, G, psi, u, k, X, Z, limit)
        assert_allclose(mse, r.areas[column], rtol=1e-7)


@pytest.mark.parametrize(("sigma2", "expected"), [(4, [0.8, 9.5]), (0.25, [0.2, 0.25])])
def test_a_robust_effect_follows_an_outlier_only_if_effects_vary_more_than_errors(sigma2, expected):
    y, identity = np.array([1.0, 10]), np.eye(2)
    assert_allclose(sinha_rao.effects(y, identity, np.zeros(2), identity, sigma2 * identity, np.ones(2), 1), expected)


def test_the_synthetic_and_composite_estimates_meet_sae(shared):
    farms, expected = shared("data/farms_sample"), shared("reference/synthetic_composite_farms")
    counts = shared("data/farms_counts").melt("state", var_name="size_class")
    census = counts.loc[counts.index.repeat(counts["value"])].reset_index(drop=True)
    rows = census.groupby(["state", "size_class"]).indices
    s = np.array([rows[key][0] for key in zip(farms["state"], farms["size_class"], strict=True)])
    given = (
        farms["weight"].to_numpy(),
        farms["farms92"].to_numpy(),
        1.0 * pd.get_dummies(census["size_class"]).values,
        s,
    )
    states = [(census["state"] == state).to_numpy() for state in expected["state"]]
    found = [
        (synthetic.regression_synthetic(*given, U, "known"), synthetic.composite(*given, U, 2, "known")) for U in states
    ]
    assert_allclose(found, expected[["synthetic", "ssd_delta_2"]].ffill(axis=1), rtol=1e-12)

"""Spatial, temporal, adjusted and robust fits against those of R's sae, emdi and saeRobust, on public data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Population, Target
from simstudy.core.neighbours import Neighbours
from simstudy.estimators import Eblup, FayHerriot
from tests import references
from tests.references import areas_of, panel_of, reference
from tests.support import Y, surveyed


def fitted(areas, random="", key="area", **options):
    """The estimate, and its areas' values and MSEs in the order of the table."""
    table = areas.table.assign(se=np.sqrt(areas.table["psi"]))
    population = Population(table.fillna({"y": 0}), key, "y")
    if areas.pairs is not None:
        places = pd.Index(table["area"].unique())
        ends = (places.get_indexer(areas.pairs[end]) for end in ("from", "to"))
        population.frame.neighbours = Neighbours(tuple(map(str, places)), *ends, areas.pairs["weight"].to_numpy())
    sample = population.sample(np.flatnonzero(table["y"].notna()), 1.0)
    estimate = FayHerriot(areas.fixed + random, standard_error="se", **options)(sample, Y)
    return estimate, estimate.areas[population.frame.codes], estimate.mse[population.frame.codes]


def coefficients(named):
    return [value for name, value in named.items() if not name.startswith(("variance:", "rho:"))]


@pytest.mark.parametrize(("name", "case", "method"), references.SPATIAL_CASES)
def test_a_spatial_fit_meets_sae(shared, name, case, method):
    r = reference(shared, name, case=case, method=method)
    estimate, values, mse = fitted(areas_of(shared, case), " + sar(1 | area)", method=method.lower())
    parameters = estimate.model.parameters()
    assert_allclose([parameters["variance:area"], parameters["rho:area"]], r.parameters[["sigma2_u", "rho"]], rtol=1e-7)
    assert_allclose(coefficients(parameters), r.beta, rtol=1e-7)
    assert_allclose(coefficients(estimate.model.standard_errors()), r.beta_se, rtol=1e-7)
    assert_allclose(values, r.areas["eblup"], rtol=1e-7)
    assert_allclose(mse, r.areas["mse"], rtol=1e-5 if case == "unsampled" else 1e-7)


@pytest.mark.parametrize(("case", "model"), references.PANEL_CASES)
def test_a_spatio_temporal_fit_meets_sae(shared, case, model):
    r = reference(shared, "stfh_spacetime", case=case, model=model)
    over_time = "ar1(year | area)" if model == "ST" else "(1 | area:year)"
    estimate, values, _ = fitted(panel_of(shared, case), f" + sar(1 | area) + {over_time}", ["area", "year"])
    parameters, errors = estimate.model.parameters(), estimate.model.standard_errors()
    names = {"variance:area": "sigma2_area", "rho:area": "rho_space", "variance:area:year": "sigma2_time"}
    for ours, theirs in (names | ({"rho:area:year": "rho_time"} if model == "ST" else {})).items():
        assert_allclose([parameters[ours], errors[ours]], r.parameters[[theirs, f"se:{theirs}"]], rtol=1e-6)
    assert_allclose(coefficients(parameters), r.beta, rtol=1e-6)
    assert_allclose(coefficients(errors), r.parameters.filter(regex=r"^se:[(X]"), rtol=1e-6)
    assert_allclose(values, r.areas["eblup"], rtol=1e-6)


@pytest.mark.parametrize(
    ("case", "method"),
    [(case, method) for case in references.PLAIN_CASES for method in ("reml", "ml")]
    + [(case, "adjusted_reml") for case in references.ADJUSTED_CASES],
)
def test_a_fit_with_independent_effects_meets_emdi(shared, case, method):
    areas = areas_of(shared, case)
    r = reference(shared, "fh", case=case, method=method.replace("adjusted_reml", "amrl_yl"))
    estimate, values, mse = fitted(areas, method=method)
    parameters, root = estimate.model.parameters(), r.parameters["own_sigma2_u_root"]
    assert_allclose(parameters["variance:area"], root, rtol=1e-7)
    assert_allclose(coefficients(parameters), r.beta, rtol=1e-5)
    assert_allclose(coefficients(estimate.model.standard_errors()), r.beta_se, rtol=1e-5)
    assert_allclose(values, r.areas["eblup"], rtol=1e-5)
    # In an unsampled area, emdi adds the bias of ML's variance. We take it off, as both do in the other areas.
    _, X, psi, _ = areas.arrays
    weighted = X.T / (root + psi)
    bias = -np.trace(np.linalg.solve(weighted @ X, weighted @ weighted.T)) / np.sum((root + psi) ** -2.0)
    assert_allclose(mse, r.areas["mse"] - 2 * bias * (method == "ml") * (1 - r.areas["sampled"]), rtol=1e-5)


@pytest.mark.parametrize(("case", "k"), references.ROBUST_UNIT_CASES)
def test_a_robust_unit_level_fit_meets_the_stored_solution(shared, case, k):
    r, outcome = reference(shared, "robust_sinha_rao", case=case, k=k), "CornHec" if case == "corn" else "SoyBeansHec"
    counties = shared("data/cornsoybean_means").set_index("CountyIndex")
    means = counties[["MeanCornPixPerSeg", "MeanSoyBeansPixPerSeg"]].set_axis(["CornPix", "SoyBeansPix"], axis=1)
    sample = surveyed(shared("data/cornsoybean"), "County", outcome, counties["PopnSegments"], means)
    for fpc, column in {False: "mean", True: "mean_finite"}.items():
        estimate = Eblup("CornPix + SoyBeansPix + (1 | County)", fpc=fpc, robust=k)(sample, Target(outcome))
        assert_allclose(estimate.areas, r.areas[column], rtol=1e-7)
    parameters = estimate.model.parameters()
    variances = parameters["variance:County"], parameters["variance:residual"]
    assert_allclose(variances, r.parameters[["sigma2_u", "sigma2_e"]], rtol=1e-7)
    assert_allclose(coefficients(parameters), r.beta, rtol=1e-7)
    assert_allclose(estimate.model.effects()["County"].squeeze(), r.areas["effect"], rtol=1e-7)


@pytest.mark.parametrize(("case", "k"), references.ROBUST_AREA_CASES)
def test_a_robust_area_level_fit_meets_saerobust(shared, case, k):
    areas, r = areas_of(shared, case), reference(shared, "robust_fh", case=case, k=k)
    estimate, values, mse = fitted(areas, robust=k)
    parameters = estimate.model.parameters()
    assert_allclose(parameters["variance:area"], r.parameters["sigma2_u"], rtol=1e-7)
    assert_allclose(coefficients(parameters), r.beta, rtol=1e-7)
    assert_allclose(np.array([values, mse]).T, r.areas[["reblup", "mse_pseudo"]], rtol=1e-7)
    # saeRobust's MSE in a clipped area depends on the origin of y. Ours is its limit for a distant origin.
    _, values, mse = fitted(areas, robust=k, limit=1)
    is_clipped = ~np.isclose(r.areas["reblup_bc"], r.areas["reblup"], rtol=1e-9, atol=0)
    assert_allclose(values, r.areas["reblup_bc"], rtol=1e-7)
    assert_allclose(mse, np.where(is_clipped, 2 * areas.table["psi"], r.areas["mse_pseudo_bc"]), rtol=1e-7)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simstudy
from simstudy import Population, Target
from simstudy.estimators import Eblup, PrasadRao, YouRao
from simstudy.populations import Elliott, Glmm
from simstudy.samplers import Poisson, Pps
from simstudy.weights import SmoothedWeights, TrimmedWeights
from tests.support import Y, surveyed, unequal

FORMULA = "x + (1 | area)"


@pytest.mark.parametrize("case", ["eusilcA", "eusilcA_varying", "agstrat"])
def test_you_rao_equals_emdis(shared, case):
    if case == "agstrat":
        area, outcome, covariates, every = "state", "farms92", ["farms87"], shared("data/agpop")
        units = shared("data/agstrat").groupby("state").filter(lambda state: len(state) > 1)
        weights = units["strwt"]
    else:
        area, outcome, covariates = "district", "eqIncome", ["eqsize", "cash", "self_empl", "unempl_ben", "age_ben"]
        units, every = shared("data/eusilcA_smp"), shared("data/eusilcA_pop")
        weights = units["weight"] * (units["eqsize"] if case.endswith("varying") else 1)
    sample = surveyed(units, area, outcome, every.groupby(area).size(), every.groupby(area)[covariates].mean())
    actual = YouRao(f"{'+'.join(covariates)} + (1 | {area})", lambda *_: weights)(sample, Target(outcome))
    expected = shared(f"reference/{case}_pseudo_eblup_emdi").set_index(area)["pseudo_eblup"]
    assert_allclose(actual.areas, expected[sample.frame.labels], rtol=1e-6)


@given(st.integers(0, 10**6))
def test_you_rao_is_benchmarked_on_the_regression_estimator(population, seed):
    sample = unequal(population, seed)
    actual, w = YouRao(FORMULA)(sample, Y), 1 / sample.pi
    # With the same β, the areas' totals add up to Σwy + (X − Σwx)β. A second outcome, x itself, reveals that β.
    gap = population.data["x"].sum() - w @ sample.data["x"]
    moved = Population(
        population.data.assign(x=lambda t: t["x"] - gap * ~t.index.isin(sample.rows) / (len(t) - len(w))), "area", "y"
    )
    assert YouRao(FORMULA)(moved.sample(sample.rows, sample.pi), Y).areas @ sample.area_sizes == pytest.approx(
        w @ sample.y(Y)
    )
    assert actual.weights @ sample.y(Y) == pytest.approx(actual.areas @ sample.area_sizes)
    assert actual.weights @ sample.data["x"] == pytest.approx(population.data["x"].sum())


def test_with_equal_weights_you_rao_and_its_mse_are_the_eblups(population):
    sample = population.sample(np.flatnonzero(population.data["area"] != "A3")[:70], 0.3)
    actual, expected = YouRao(FORMULA)(sample, Y), Eblup(FORMULA, fpc=False)(sample, Y)
    assert_allclose([actual.areas, actual.mse], [expected.areas, expected.mse], rtol=1e-8)


def under_the_model(population, sampler, estimator, replications):
    options = {"redraw_outcomes": True, "replications": replications, "n_jobs": 1, "progress": False}
    results = simstudy.run(population, sampler, {"it": estimator}, **options)
    return [results.measure("mse_ratio", "it", level) for level in ("mean", "population")]


def test_under_the_model_you_raos_mse_is_near_the_true_one():
    covariates = {"x": {"coefficient": 1}, "size": {"distribution": "uniform", "low": 1, "high": 4}}
    areas, whole = under_the_model(Glmm(30, 400, covariates), Pps("size", 180, "area"), YouRao(FORMULA), 600)
    assert areas.value == pytest.approx(1, abs=0.05)
    assert abs(whole.value - 1) < 3 * whole.mcse


def test_under_the_model_prasad_raos_mse_is_within_5_percent_of_the_true_one():
    # Small sampling fractions, since the estimator has no finite population correction.
    areas, whole = under_the_model(Elliott(size=30_000, concentration=3), Poisson(probability="pi"), PrasadRao(), 1000)
    assert areas.value == pytest.approx(1, abs=0.05)
    assert abs(whole.value - 1) < 3 * whole.mcse


def test_empty_areas_strata_and_samples_are_handled_and_counted():
    estimators = {"PR": PrasadRao(), "Trim": PrasadRao(TrimmedWeights()), "NPAR": PrasadRao(SmoothedWeights("NPAR"))}
    results = simstudy.run(
        Elliott(size=500, areas=4), Poisson(probability="pi"), estimators, replications=200, n_jobs=1
    )
    counts, n = results.diagnostics.set_index(["estimator", "diagnostic"])["count"], results.by_replicate("PR")["n"]
    empty = results.failures.query("message.str.contains('no units')")
    assert empty["count"].tolist() == [(n == 0).sum()] * 3 and (n == 0).any()
    assert counts["PR", "empty_areas"] > 0 < counts["NPAR", "empty_strata"]
    assert results.failures["message"].str.startswith("EstimationError").all()
    assert results.estimates("NPAR").dropna(how="all").notna().all(axis=None)

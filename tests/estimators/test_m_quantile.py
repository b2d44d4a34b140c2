import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population, Target
from simstudy.estimators import Greg, MQuantile
from simstudy.models.covariates import fixed_columns
from simstudy.models.m_quantile import GRID, fit_areas, weighted_median
from simstudy.populations import Glmm
from simstudy.samplers import Stratified
from simstudy.textbook import chambers_tzavidis
from simstudy.weights import DesignWeights, SmoothedWeights
from tests.support import Y, corn, draw, small_table, with_an_empty_area


def data(seed=0, n=90):
    rng = np.random.default_rng(seed)
    x, area = np.vstack([np.ones(n), rng.normal(size=n)]), rng.integers(5, size=n)
    return x, x[1] + area + rng.standard_t(3, n), rng.integers(1, 4, n), area


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(1, 4)), min_size=1, max_size=12),
    st.floats(-1, 7) | st.integers(0, 6),
)
def test_the_weighted_median_is_that_of_repeated_values(pairs, pivot):
    values, counts = np.array(pairs).T
    assert weighted_median(1.0 * values, counts / 3, float(pivot)) == np.median(values.repeat(counts))


def test_each_fit_is_what_plain_reweighted_least_squares_converges_to():
    x, y, _, area = data()
    fit = fit_areas(x, y, np.ones(len(y)), area, 6, 1.345)
    for q, beta in [*zip(GRID, fit.grid.betas, strict=True), *zip(fit.area_orders, fit.areas.betas, strict=True)]:
        assert_allclose(beta, chambers_tzavidis.coefficients(y, x.T, q), atol=1e-7)
    assert fit.area_orders[5] == 0.5 and (np.diff(fit.area_orders[:5]) > 0).all()


def test_weights_count_as_copies_of_units():
    x, y, w, area = data(1)
    weighted = fit_areas(x, y, 0.7 * w, area, 5, 1.345)
    copied = fit_areas(x.repeat(w, axis=1), y.repeat(w), np.ones(w.sum()), area.repeat(w), 5, 1.345)
    assert_allclose(weighted.areas.betas, copied.areas.betas, atol=1e-7)


@pytest.mark.parametrize("n_rows", [37, 36])
def test_corn_meets_nerhd(shared, n_rows):
    (sample, target, _), formula = corn(shared, n_rows), "CornPix + SoyBeansPix"
    grid, units, areas = (
        shared(f"reference/corn_mquantile_{x}").query("n_rows == @n_rows", local_dict={"n_rows": n_rows})
        for x in ("grid", "units", "areas")
    )
    columns = fixed_columns(sample, formula)
    fit = fit_areas(columns.x, sample.y(target), sample.persons, sample.codes, 12, 1.345)
    assert_allclose(fit.grid.betas @ columns.basis.T, grid.filter(like="beta"), rtol=1e-6)
    assert_allclose(fit.grid.scales, grid["scale"], rtol=1e-6)
    assert_allclose(fit.unit_orders, units["q"], rtol=1e-6)
    assert_allclose(MQuantile(formula)(sample, target).areas, areas["mq_mean"], rtol=1e-6)


def test_it_resists_an_outlier_and_takes_any_weights(population):
    sample = draw(population)
    spoilt = sample.with_outcome("y", sample.y(Y) + 1e6 * (np.arange(len(sample)) == 0))
    for estimator in (MQuantile("x"), MQuantile("x", DesignWeights())):
        assert_allclose(estimator(spoilt, Y).areas[1:], estimator(sample, Y).areas[1:], rtol=0.2)
    assert abs(Greg("x")(spoilt, Y).areas[1:] / Greg("x")(sample, Y).areas[1:] - 1).max() > 0.2
    assert np.isfinite(MQuantile("x", SmoothedWeights(strata=4))(sample, Y).areas).all()
    with pytest.raises(InputError, match="cannot serve the poverty_rate"):
        MQuantile("x")(sample, Target("y", "poverty_rate", 20))


def test_it_follows_a_change_of_units(population):
    moved = Population(population.data.assign(y=1e6 + population.data["y"], x=1e6 * population.data["x"]), "area", "y")
    assert_allclose(MQuantile("x")(draw(moved), Y).areas - 1e6, MQuantile("x")(draw(population), Y).areas, rtol=1e-6)


def test_a_survey_report_warns_of_an_outcome_that_is_mostly_one_value(tmp_path):
    table = small_table().assign(rare=lambda t: 1.0 * (t["y"] > 30))
    for outcome, is_warned in {"rare": True, "y": False}.items():
        options = {"area": "area", "outcomes": outcome, "output": tmp_path / outcome}
        simstudy.estimate(table[:90], table[["area", "x"]], [MQuantile("x")], **options)
        assert ("need a continuous outcome" in (tmp_path / outcome / "report.html").read_text("utf-8")) == is_warned


def test_with_three_units_an_area_the_corrected_interval_covers():
    options = {"redraw_outcomes": True, "replications": 40, "n_jobs": 1, "progress": False}
    results = simstudy.run(Glmm(30, 40), Stratified("area", 90, "equal"), [MQuantile(corrected=True)], **options)
    assert results.measure("coverage", "MQuantile", "mean").value == pytest.approx(0.95, abs=0.03)


def test_the_corrected_one_has_no_mse_for_a_population_with_an_empty_area(population):
    assert MQuantile("x", corrected=True)(with_an_empty_area(population), Y).population_mse is None

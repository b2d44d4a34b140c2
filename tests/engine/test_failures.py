import threading

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import Estimate, InputError
from simstudy.samplers import Stratified
from tests.support import sample_mean


@pytest.fixture
def run(population):
    def run(*estimators, **settings):
        settings = {"outcomes": ["y"], "replications": 60, "n_jobs": 1, "progress": False, **settings}
        return simstudy.run(population, Stratified("area", 40, "equal"), estimators, **settings)

    return run


def fussy(sample, target):
    if sample.rows.sum() % 3 == 0:
        raise ArithmeticError("no luck")
    return sample_mean(sample, target)


def test_a_failure_is_recorded_and_its_sample_is_not_redrawn(run, tmp_path):
    results = run(fussy, sample_mean, output=tmp_path)
    failed = results.by_replicate("fussy")["failure"].notna()
    assert 0 < failed.sum() < 60
    assert results.estimates("fussy")[failed].isna().all(axis=None)
    assert results.estimates("fussy")[~failed].equals(results.estimates("sample_mean")[~failed])
    assert results.measure("failure_rate", "fussy").value == failed.mean()
    assert (results.measure("rmse", "fussy").n, results.measure("rmse", "sample_mean").n) == (60 - failed.sum(), 60)
    assert results.failures.iloc[0, -3:].tolist() == ["ArithmeticError: no luck", failed.sum(), failed.idxmax()]
    assert pd.read_csv(tmp_path / "tables/estimators.csv").set_index("Estimator")["failed"]["fussy"] == failed.sum()
    for name in ("tables/estimators.md", "tables/estimators.tex", "report.html"):
        assert f"{failed.sum()} for fussy" in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (lambda s, t: 1 / 0, r"(?s)each of the first 20 samples.*ZeroDivisionError.*test_failures\.py, line"),
        (lambda s, t: 3.0, "returned float"),
        (lambda s, t: Estimate([1.0, 2.0]), "each of 8 areas"),
        (lambda s, t: Estimate(2.0), "each of 8 areas"),
        (lambda s, t: Estimate(pd.Series(np.ones(8))), "not areas: 0, 1"),
        (lambda s, t: Estimate(np.full(8, np.inf)), "infinite"),
        (lambda s, t: Estimate(), "Every estimate is missing"),
    ],
)
def test_an_estimator_that_never_works_stops_the_run_before_it_starts(run, tmp_path, estimator, message):
    with pytest.raises(InputError, match=message):
        run(sample_mean, estimator, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_areas_are_matched_by_label_and_may_be_left_out(run):
    def backwards(sample, target):
        return Estimate(sample.values(target).groupby(sample.area).mean()[::-1].drop("A2"))

    results = run(backwards, sample_mean)
    actual, expected = results.estimates("backwards"), results.estimates("sample_mean")
    assert np.allclose(actual.drop(columns="A2"), expected.drop(columns="A2"))
    assert results.measure("bias", "backwards", area="A2").n == 0
    assert results.measure("failure_rate", "backwards").value == 0
    assert np.isnan(results.measure("bias", "backwards").value)


def test_the_default_interval_and_population_value(run, population):
    rows = run(sample_mean, replications=1).replicates()
    assert rows["upper"].to_numpy() == pytest.approx(rows["estimate"] + 1.959964 * rows["mse"] ** 0.5)
    assert rows["estimate"].iloc[-1] == pytest.approx(np.average(rows["estimate"][:-1], weights=population.frame.sizes))


def test_a_plugin_that_workers_cannot_receive_is_named(run):
    lock = threading.Lock()

    def locked(sample, target):
        with lock:
            return sample_mean(sample, target)

    with pytest.raises(InputError, match=r"locked cannot be sent.*n_jobs=1"):
        run(locked, n_jobs=2)


def test_a_sampler_that_repeats_units_is_refused(population):
    with pytest.raises(InputError, match="more than once"):
        simstudy.run(population, lambda units, rng: units.sample(rng.choice(len(units), 100), 0.4), [sample_mean])

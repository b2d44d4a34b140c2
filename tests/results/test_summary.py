import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Measured
from simstudy.core.domains import Domains
from simstudy.engine.replicate.block import Block, Task
from simstudy.results.measured import GROUPS
from simstudy.results.measures import MEASURES
from simstudy.results.summary import Summary

SERIES = [Task("y", "mean", "A"), Task("y", "mean", "B")]


def summarise(estimate, truth, mse, half_width=None, failed=None):
    """Arrays are [replicate, task, area], and the last area is the population."""
    count, _, width = estimate.shape
    half = 2 * np.sqrt(mse) if half_width is None else half_width
    failure = np.where(np.zeros((count, 2), bool) if failed is None else failed, "failed", None)
    arrays = [np.broadcast_to(x, estimate.shape) for x in (truth, estimate, mse, estimate - half, estimate + half)]
    block = Block(np.arange(1, count + 1), np.ones((count, width), int), *arrays, np.zeros((count, 2)), failure, {})
    blocks = [block[first : first + GROUPS] for first in range(0, count, GROUPS)]
    return Summary(
        lambda: iter(blocks),
        SERIES,
        Domains([f"d{d}" for d in range(width - 1)]),
        list(MEASURES),
        reference="B",
        cv_limit=0.08,
    )


def study(rng, count=400, width=10):
    """Skewed errors, strongly correlated between areas and between the two estimators, with some failures."""
    truth = np.linspace(10, 16, width) * np.where(np.arange(width) == 1, -1.3, 1)  # no CV has a divisor near 0
    scale = np.linspace(1, 2, width)
    common = rng.gamma(9, 1 / 3, (count, 1, 1)) - 3 + 0.5 * rng.normal(size=(count, 1, width))
    estimate = truth + scale * (0.4 + common + 0.4 * rng.normal(size=(count, 2, width)))
    mse = 0.6 * scale**2 * rng.gamma(5, 0.2, (count, 2, 1))
    failed = rng.random((count, 2)) < 0.1
    estimate[failed] = mse[failed] = np.nan
    return estimate, truth, mse, None, failed


def test_measures_equal_their_definitions():
    estimate, truth, mse, _, failed = arguments = study(np.random.default_rng(0))
    error, other, mse = (pd.DataFrame(x) for x in (estimate[:, 0] - truth, estimate[:, 1] - truth, mse[:, 0]))
    both = ~failed.any(axis=1)
    expected = {
        "bias": error.mean(),
        "relative_bias": error.mean() / abs(truth),
        "empirical_se": error.std(),
        "mse": (error**2).mean(),
        "relative_mse": (error**2).mean() / truth**2,
        "rmse": (error**2).mean() ** 0.5,
        "relative_rmse": (error**2).mean() ** 0.5 / abs(truth),
        "coverage": (error.abs() <= 2 * mse**0.5).sum() / error.count(),
        "interval_width": 4 * (mse**0.5).mean(),
        "mse_ratio": mse.mean() / (error**2).mean(),
        "cv": (mse**0.5 / abs(error + truth)).mean(),
        "cv_met": (mse**0.5 / abs(error + truth) <= 0.08).mean(),
        "failure_rate": error.isna().mean(),
        "mean_absolute_error": error.abs().mean(),
        "interval_score": (4 * mse**0.5 + 40 * (error.abs() - 2 * mse**0.5).clip(lower=0)).mean(),
        "mse_relative_rmse": ((mse / (error**2).mean() - 1) ** 2).mean() ** 0.5,
        "root_mse_relative_bias": (mse**0.5).mean() / (error**2).mean() ** 0.5 - 1,
        "root_mse_relative_rmse": (((mse / (error**2).mean()) ** 0.5 - 1) ** 2).mean() ** 0.5,
        "mse_vs_reference": (error[both] ** 2).mean() / (other[both] ** 2).mean(),
    }
    table = summarise(*arguments).table(list(MEASURES)).query("estimator == 'A'")
    assert set(expected) == set(table["measure"])
    for name, values in expected.items():
        rows = table[table["measure"] == name]
        assert rows["level"].tolist() == ["area"] * 9 + ["population", "mean", "median"]
        assert_allclose(rows["value"], [*values, values[:-1].mean(), values[:-1].median()], rtol=1e-10)
        assert set(rows["n"]) == {
            {"failure_rate": 400, "cv_met": 400, "mse_vs_reference": both.sum()}.get(name, error[0].count())
        }
    bias = table[table["measure"] == "bias"]["mcse"][:-1]
    assert_allclose(bias, [*error.sem(), error.iloc[:, :-1].mean(axis=1).sem()], rtol=1e-10)


def derived(summary):
    a, b = (summary.measured("rmse", s, "area") for s in range(2))
    return [(a - b).mean(), (a / b)[3], a.max() / b.min(), abs(summary.measured("bias", 0, "area")).mean()]


@pytest.mark.slow
def test_stated_errors_match_the_spread_over_independent_studies():
    """With 600 studies, a spread is itself known to 3%."""
    rng, actual = np.random.default_rng(1), []
    for _ in range(600):
        summary = summarise(*study(rng))
        places = [("area", "", 0), ("population",), ("mean",), ("median",)]
        figures = [summary.measured(name, 0, *place) for name in MEASURES for place in places] + derived(summary)
        actual.append([(figure.value, figure.mcse) for figure in figures])
    values, errors = np.moveaxis(actual, 2, 0)
    ratios = np.sqrt((errors**2).mean(axis=0)) / values.std(axis=0, ddof=1)
    # The two estimators are equally good in every area. Where areas differ by noise alone, resampling
    # overstates a median's error, by √(4/3) at most.
    tied = 4 * list(MEASURES).index("mse_vs_reference") + 3
    assert 1 < ratios[tied] < np.sqrt(4 / 3) + 0.06
    assert_allclose(np.delete(ratios, tied), 1, atol=0.12)


def test_a_zero_truth_is_left_out_of_relative_measures_only():
    estimate = np.tile([1.0, 3, 3, 9], (3, 2, 1))
    summary = summarise(estimate, np.array([0, 2, -6, 9]), np.nan)
    assert_allclose(summary.measured("relative_bias", 0, "area").value, [np.nan, 0.5, 1.5])
    assert (
        summary.measured("relative_bias", 0, "mean").value == summary.measured("relative_bias", 0, "median").value == 1
    )
    assert summary.measured("bias", 0, "mean").value == pytest.approx(11 / 3)


def test_an_interval_without_an_mse_still_gives_coverage():
    summary = summarise(np.arange(4.0).reshape(4, 1, 1) * np.ones((1, 2, 2)), 0, np.nan, half_width=1.5)
    assert [summary.measured(name, 0, "population").n for name in ("rmse", "coverage", "mse_ratio")] == [4, 4, 0]
    assert summary.measured("coverage", 0, "population").value == 0.5


def test_a_huge_bias_costs_the_standard_error_no_digits():
    noise = np.random.default_rng(0).normal(size=(200, 2, 3))
    actual = summarise(noise + 1e9, 0, 1.0).measured("empirical_se", 0, "population")
    assert actual.value == pytest.approx(noise[:, 0, -1].std(ddof=1), rel=1e-6)


def test_one_replicate_has_no_error():
    summary = summarise(np.ones((1, 2, 3)), 2.0, 1.0)
    assert summary.table(list(MEASURES)).query("measure == 'bias'")["value"].eq(-1).all()
    assert summary.table(list(MEASURES))["mcse"].isna().all()


def test_a_missing_value_stays_missing_in_a_comparison():
    assert_allclose((Measured.exact([0.5, np.nan, 1]) < 0.9).value, [1, np.nan, 0])
    assert np.isnan((Measured.exact([np.nan]) < 0.9).sum().value)


def test_an_average_over_replicates_has_the_usual_standard_error():
    values = pd.Series(np.random.default_rng(0).poisson(2, 300)).where(lambda x: x < 5)
    actual = Measured.mean_of(values.to_numpy(), np.arange(1, 301))
    assert (actual.value, actual.mcse, actual.n) == pytest.approx((values.mean(), values.sem(), values.count()))


def test_an_area_with_one_replicate_leaves_the_mean_and_median_their_errors():
    actual = []
    for seed in range(300):
        estimate = np.random.default_rng(seed).normal(size=(20, 2, 6)) + np.arange(6)
        estimate[1:, :, 0] = np.nan
        actual.append([summarise(estimate, 0.0, np.nan).measured("bias", 0, level) for level in ("mean", "median")])
    means, medians = zip(*actual, strict=True)
    assert 1 < np.mean([one.mcse for one in means]) / np.std([one.value for one in means]) < 1.3
    assert all(one.mcse > 0 for one in medians)

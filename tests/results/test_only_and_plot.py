import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError
from simstudy.estimators import Greg, Hajek
from simstudy.samplers import Stratified
from tests.support import small_population

POPULATION = small_population()


def run(replications):
    estimators = {"Hajek": Hajek(), "GREG": Greg("x")}
    return simstudy.run(POPULATION, Stratified("area", 60), estimators, replications=replications, n_jobs=1)


@pytest.fixture(scope="module")
def results():
    return run(200)


def rmse_by_area(results, name, replicates=slice(None)):
    errors = results.estimates(name, outcome="y").loc[replicates] - results.truth(outcome="y")
    return np.sqrt((errors**2).mean())


def test_the_first_replicates_alone_give_the_results_of_a_shorter_run(results):
    first, shorter = results.only(range(1, 31)), run(30)
    pd.testing.assert_frame_equal(first.summary, shorter.summary)
    pd.testing.assert_frame_equal(first.replicates().astype(object), shorter.replicates().astype(object))


def test_only_narrows_step_by_step_and_leaves_the_run_whole(results):
    chosen = results.only(range(2, 201, 2)).only([4, 5, 130, 131, 200, 999])
    rmse = chosen.measure("rmse", "GREG", "area", outcome="y")
    assert_allclose(rmse.value, rmse_by_area(results, "GREG", [4, 130, 200]))
    assert (rmse.n, results.measure("rmse", "GREG", outcome="y").n) == (3, 200)


def test_only_refuses_a_mask_and_says_when_nothing_is_left(results):
    with pytest.raises(InputError, match="not a mask"):
        results.only([True, False])
    with pytest.raises(InputError, match="no replicates"):
        results.only([]).measure("bias", "GREG", outcome="y")


def test_the_plot_by_area_shows_each_rmse_with_two_errors_at_its_sample_size(results):
    (axes,) = results.plot("rmse", outcome="y", estimators=["GREG"]).axes
    ((points, _, (bars,)),) = axes.containers
    assert_allclose(points.get_xdata().astype(float), results.areas()["n"])
    assert_allclose(points.get_ydata().astype(float), rmse_by_area(results, "GREG"))
    lengths = [np.ptp(segment[:, 1]) for segment in bars.get_segments()]
    assert_allclose(lengths, 4 * results.measure("rmse", "GREG", "area", outcome="y").mcse)


@pytest.mark.parametrize("kind", ["lollipop", "panels", "nested_loop"])
def test_an_overview_shows_each_estimators_figure(results, kind):
    figure = results.plot("rmse", kind)
    lines = [line.get_xydata().ravel() for axes in figure.axes for line in axes.lines]
    segments = [
        np.ravel(path.vertices) for axes in figure.axes for part in axes.collections for path in part.get_paths()
    ]
    for name in ("Hajek", "GREG"):
        assert np.isclose(np.concatenate(lines + segments), rmse_by_area(results, name).mean()).any()


def test_the_zip_plot_states_each_estimators_coverage(results):
    titles = [axes.get_title() for axes in results.plot(kind="zip", outcome="y").axes]
    for name, title in zip(("Hajek", "GREG"), titles, strict=False):
        coverage = results.measure("coverage", name, "mean", outcome="y").value
        assert name in title and f"{100 * coverage:.1f}" in title


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the outcome"),
        ({"kind": "zipp"}, "Did you mean 'zip'"),
        ({"outcome": "y", "estimators": ["greg"]}, "Did you mean 'GREG'"),
        ({"outcome": "y", "measure": "rmsee"}, "Did you mean 'rmse'"),
        ({"outcome": "z"}, "no results for"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(results, options, message):
    with pytest.raises(InputError, match=message):
        results.plot(**options)

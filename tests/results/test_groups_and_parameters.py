import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Estimate, InputError, load_results, run
from simstudy.cli import main
from simstudy.config.overrides import parse_override
from simstudy.estimators import Eblup, Hajek
from simstudy.populations import FromModel
from simstudy.samplers import SimpleRandom

NORMAL = {"distribution": "norm"}
SOURCE = FromModel(
    12,
    30,
    area_covariates={"state": "ceiling(area / 4)"},
    covariates={"x": NORMAL},
    effects={"u": NORMAL},
    errors={"e": NORMAL},
    outcomes={"y": "10 + 2*x + u + e"},
)
MSE_MEASURES = ["mse_relative_rmse", "root_mse_relative_bias", "root_mse_relative_rmse"]
GROUPS = {"last": "area > 9", "unsampled": "n == 0", "high": "u > 0.5", "none": "n > 99"}


def standardised(estimate, truth, mse):
    return (estimate - truth) ** 2 / mse


def own(sample, target):
    return Estimate(np.full(12, 10.0), parameters={"centre": sample.y(target).mean()})


def study(replications=200, **options):
    estimators = {"EBLUP": Eblup("x + (1 | area)"), "Hajek": Hajek(), "own": own}
    keys = {"levels": ["state"], "groups": GROUPS, "parameters": {"x": 2, "centre": 10}, "n_jobs": 1} | options
    measures = [*MSE_MEASURES, standardised]
    return run(
        SOURCE, SimpleRandom(24), estimators, redraw_outcomes=True, replications=replications, measures=measures, **keys
    )


@pytest.fixture(scope="module")
def results():
    return study()


def errors(results, level="area"):
    return results.estimates("EBLUP", level=level) - results.estimates("EBLUP", level=level, quantity="truth")


def row(results, measure, level, area):
    rows = results.summary.query("estimator == 'EBLUP' and measure == @measure and level == @level and area == @area")
    return rows[["value", "mcse", "n"]].squeeze()


def test_a_level_has_its_own_truth_and_measures(results):
    truth = results.estimates("EBLUP", quantity="truth").to_numpy().reshape(-1, 3, 4).mean(axis=2)
    assert_allclose(results.estimates("EBLUP", level="state", quantity="truth"), truth)
    rmse = np.sqrt((errors(results, "state") ** 2).mean())
    assert row(results, "rmse", "state", "2")["value"] == pytest.approx(rmse["2"])
    assert row(results, "rmse", "mean", "state")["value"] == pytest.approx(rmse.mean())
    assert results.measure("rmse", "EBLUP", "median", area="state").value == pytest.approx(rmse.median())
    assert results.measure("rmse", "EBLUP", "state", area=3).value == pytest.approx(rmse["3"])


def test_a_fixed_group_has_the_mean_of_its_areas_measures(results):
    expected = results.measure("rmse", "EBLUP", "area")[9:]
    assert row(results, "rmse", "mean", "last")["value"] == pytest.approx(expected.mean().value)
    assert row(results, "rmse", "median", "last")["value"] == pytest.approx(expected.median().value)
    by_replicate = errors(results).iloc[:, 9:].mean(axis=1)
    assert row(results, "bias", "mean", "last")["mcse"] == pytest.approx(by_replicate.sem())


def test_a_group_that_varies_pools_the_areas_that_were_in_it(results):
    rows = results.replicates().query("estimator == 'EBLUP' and level == 'area'")
    is_in = rows["n"].eq(0).to_numpy().reshape(-1, 12)
    squares = (errors(results) ** 2).to_numpy() * is_in
    mse = squares.sum() / is_in.sum()
    linearised = (squares.sum(axis=1) - mse * is_in.sum(axis=1)) / is_in.sum(axis=1).mean()
    actual = row(results, "mse", "mean", "unsampled")
    assert actual["value"] == pytest.approx(mse) and actual["n"] == is_in.any(axis=1).sum()
    assert actual["mcse"] == pytest.approx(linearised.std(ddof=1) / 200**0.5, rel=0.05)
    assert_allclose(results.groups()["unsampled"], is_in.mean(axis=0))


def test_a_group_may_follow_the_hidden_effects_or_be_empty(results):
    assert results.measure("bias", "EBLUP", "mean", area="high").value < -0.3  # shrinkage pulls those areas down
    assert results.groups()["high"].mean() == pytest.approx(0.309, abs=0.03)
    assert np.isnan(results.measure("bias", "EBLUP", "mean", area="none").value)


def test_the_measures_of_an_mse_estimator_follow_their_definitions(results):
    mse, true = results.estimates("EBLUP", quantity="mse"), (errors(results) ** 2).mean()
    expected = {
        "mse_relative_rmse": np.sqrt(((mse - true) ** 2).mean()) / true,
        "root_mse_relative_bias": np.sqrt(mse).mean() / np.sqrt(true) - 1,
        "root_mse_relative_rmse": np.sqrt(((np.sqrt(mse) - np.sqrt(true)) ** 2).mean() / true),
        "standardised": (errors(results) ** 2 / mse).mean(),
    }
    for name, values in expected.items():
        assert_allclose(results.measure(name, "EBLUP", "area").value, values, err_msg=name)


@pytest.mark.parametrize("name", MSE_MEASURES)
def test_their_monte_carlo_errors_are_near_the_jackknifes(results, name):
    mse, squares = (x.iloc[:, 0].to_numpy() for x in (results.estimates("EBLUP", quantity="mse"), errors(results) ** 2))
    power = 1 if name == "mse_relative_rmse" else 0.5
    ratios = np.array([(np.delete(mse, r) / np.delete(squares, r).mean()) ** power for r in range(200)]) - 1
    values = ratios.mean(axis=1) if name.endswith("bias") else np.sqrt((ratios**2).mean(axis=1))
    assert results.measure(name, "EBLUP", area=1).mcse == pytest.approx(values.std() * 199**0.5, rel=0.05)


def test_parameters_have_their_mean_spread_bias_and_rmse(results):
    rows = results.replicates().query("estimator == 'own' and level == 'population'")
    values = pd.Series([dict(pairs)["centre"] for pairs in rows["parameters"]])
    actual = results.parameters.query("estimator == 'own'").set_index("measure")
    rmse = np.sqrt(((values - 10) ** 2).mean())
    assert_allclose(actual["value"], [values.mean(), values.std(), values.mean() - 10, rmse])
    assert_allclose(actual["mcse"][["mean", "rmse"]], [values.sem(), ((values - 10) ** 2).sem() / (2 * rmse)])
    of_eblup = results.parameters.query("estimator == 'EBLUP'").groupby("parameter", sort=False).size().to_dict()
    assert of_eblup == {"(Intercept)": 2, "x": 4, "variance:area": 2, "variance:residual": 2}


def test_none_of_it_depends_on_the_chunks():
    first, second = (study(30, chunk_size=size) for size in (7, 30))
    assert first.summary.equals(second.summary) and first.parameters.equals(second.parameters)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"odd": "x > 0"}}, "'x' varies inside the area"),
        ({"groups": {"odd": "are > 1"}}, "Did you mean 'area'"),
        ({"groups": {"odd": "area"}}, "must be true or false"),
        ({"groups": {"state": "n > 1"}}, "name of a level"),
        ({"levels": ["u"]}, "not known outside the sample"),
        ({"parameters": {"x": "two"}}, "must be a number"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        study(2, **options)


def test_the_command_line_takes_the_names_of_parameters_without_quotes():
    text = "parameters={(Intercept): 1, variance:area: 0.5, log(x):gb:-2e-1, 'a b': 3}"
    assert parse_override(text).value == {"(Intercept)": 1, "variance:area": 0.5, "log(x):gb": -0.2, "a b": 3}


def test_a_stored_run_with_levels_and_groups_extends_and_takes_a_further_estimator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = SOURCE(np.random.default_rng(0)).data.rename(columns={"area": "district"})
    table.assign(sex=["f", "m"] * 180).to_csv("census.csv", index=False)
    keys = ["run", "population=census.csv", "area=[district,sex]", "levels=[state,sex]", "outcomes=y", "covariates=x"]
    keys += ["groups={last: district > 9, small: n < 3}", "parameters={x: 2}", "sampler=stratified", "sampler.n=70"]
    assert main([*keys, "estimators=[Hajek]", "replications=4", "n_jobs=1", "output=grown"]) == 0
    assert main(["add", "grown", "estimators=[EBLUP]"]) == 0
    assert main(["resume", "grown", "replications=6"]) == 0
    assert main([*keys, "estimators=[Hajek,EBLUP]", "replications=6", "n_jobs=1", "output=whole"]) == 0
    for name in (
        "summary.csv",
        "parameters.csv",
        "tables/by_group.csv",
        "tables/by_level.csv",
        "tables/model_parameters.csv",
    ):
        assert (tmp_path / "grown" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert load_results("whole").groups()["last"].sum() == 6

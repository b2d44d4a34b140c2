"""Levels, groups, parameters and areas of several columns, from the command to the files."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import load_results
from simstudy.cli import main
from simstudy.config.overrides import parse_override

CODES = ["001", "008", "010", "011"]
RUN = ["run", "population=units.csv", "outcomes=y", "replications=5", "n_jobs=1", "figures=false", "output=out"]
BY_AREA = ["area=code", "sampler=stratified", "sampler.per_area=4"]
REGRESSION = """estimator <- function(sample, population, target) {
  fit <- lm(.y ~ x, sample)
  result <- data.frame(area = levels(sample$.area), estimate = mean(sample$.y))
  structure(result, parameters = coef(fit), parameter_se = rev(sqrt(diag(vcov(fit)))))
}
"""
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


@pytest.fixture(autouse=True)
def units(project):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"code": np.repeat(CODES, 20), "state": np.repeat(["north", "south"], 40)})
    table = table.assign(sex=np.resize(["m", "f"], 80), x=rng.normal(size=80), w=1)
    table = table.assign(y=10 + 2 * table["x"] + rng.normal(size=80))
    table.to_csv("units.csv", index=False)
    return table


def exported():
    assert main(["export", "out"]) == 0
    return pd.read_csv("out/replicates.csv", dtype={"area": str})


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [("3", [3, 3, 3, 3]), ("[1,0,3,50]", [1, 0, 3, 20]), ("{south / f: 5, north / m: 2}", [0, 2, 5, 0])],
)
def test_per_area_follows_the_areas_that_several_columns_name(sizes, expected):
    keys = ["area=[state,sex]", "sampler=stratified", f"sampler.per_area={sizes}", "estimators=[Hajek]"]
    assert main([*RUN, *keys]) == 0
    labels = ["north / f", "north / m", "south / f", "south / m"]
    assert load_results("out").areas()["n"].to_dict() == dict(zip(labels, expected, strict=True))


def test_a_key_in_yaml_keeps_its_leading_zeros():
    Path("own.yaml").write_text("sampler:\n  name: stratified\n  per_area: {001: 2, 010: 3, 011: 4}\n")
    assert main([*RUN, "experiment=own.yaml", "area=code", "estimators=[Hajek]"]) == 0
    assert load_results("out").areas()["n"].to_dict() == {"001": 2, "008": 0, "010": 3, "011": 4}
    assert main(["resume", "out", "replications=6", "n_jobs=1"]) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{variance:area: 9}", {"variance:area": 9}),
        ("{x: 2, variance:area:x:1e-3}", {"x": 2, "variance:area:x": 0.001}),
        ("{y: {x:z: -1.5}}", {"y": {"x:z": -1.5}}),
        ("{a:b, c:2}", {"a": "b", "c": 2}),
    ],
)
def test_a_parameters_name_may_have_colons_on_the_command_line(text, expected):
    assert parse_override(f"parameters={text}").value == expected


def test_a_published_table_may_name_a_group_a_level_and_a_category():
    rows = ["mean,,first,1", "median,,state,1", "state,south,,1", ",010,,1"]
    lines = ["estimator,measure,level,area,group,published", *(f"Hajek,mse,{row}" for row in rows)]
    Path("paper.csv").write_text("\n".join(lines))
    keys = ["levels=state", "groups={first: code < 11}", "estimators=[Hajek]", "paper=paper.csv"]
    assert main([*RUN, *BY_AREA, *keys]) == 0
    replicates = exported()
    mse = ((replicates["estimate"] - replicates["truth"]) ** 2).groupby(replicates["area"]).mean()
    expected = [mse[CODES[:3]].mean(), mse[["north", "south"]].median(), mse["south"], mse["010"]]
    assert_allclose(pd.read_csv("out/comparison.csv")["reproduced"], expected)
    assert "is not compared" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("sweep", [[], ["-m", "seed=1,2"]])
def test_a_published_figure_for_a_place_that_the_run_lacks_is_named(sweep, capsys):
    Path("paper.csv").write_text("estimator,measure,level,area,published\nHajek,mse,,10,1\nHajek,mse,state,Nord,1\n")
    assert main([*RUN, *sweep, *BY_AREA, "levels=state", "estimators=[Hajek]", "paper=paper.csv"]) == 0
    shown = " ".join("".join(capsys.readouterr()).split())
    assert "Row 1 of the paper's table is not compared. Unknown area '10'." in shown
    assert "Row 2 of the paper's table is not compared. Unknown state 'Nord'. Did you mean 'north'?" in shown


def test_a_sweeps_parameters_have_a_column_for_the_swept_key(units):
    keys = ["-m", "area=code", "sampler=srs", "sampler.n=20,80", "estimators=[GREG]", "covariates=x"]
    assert main([*RUN, *keys, "parameters={x: 2}"]) == 0
    found = pd.read_csv("out/parameters.csv").query("parameter == 'x'").set_index(["sampler.n", "measure"])["value"]
    slope = np.polyfit(units["x"], units["y"], 1)[0]  # a sample of 80 is a census
    expected = {"mean": slope, "empirical_se": 0, "bias": slope - 2, "rmse": abs(slope - 2)}
    assert found[80].to_dict() == pytest.approx(expected, abs=1e-9)
    assert (
        found[20].to_dict()
        == pd.read_csv("out/job001/parameters.csv").query("parameter == 'x'").set_index("measure")["value"].to_dict()
    )
    assert found[20, "empirical_se"] > 0.01


@needs_r
def test_an_r_estimators_parameters_are_assessed_and_keep_their_own_standard_errors(units):
    Path("line.R").write_text(REGRESSION)
    coefficients, covariance = np.polyfit(units["x"], units["y"], 1, cov=True)
    assert main([*RUN, "area=code", "sampler=srs", "sampler.n=80", "estimators=[line.R]", "parameters={x: 2}"]) == 0
    assert load_results("out").parameter("x", "line", "bias").value == pytest.approx(coefficients[0] - 2)

    files = ["sample=units.csv", "population.path=units.csv", "weight=w", "output=real", "figures=false"]
    assert main(["estimate", *files, "area=code", "outcomes=y", "estimators=[line.R]"]) == 0
    found = pd.read_csv("real/parameters.csv").set_index("parameter").loc[["x", "(Intercept)"]]
    assert_allclose(found["estimate"], coefficients)
    assert_allclose(found["se"], np.sqrt(np.diag(covariance)))

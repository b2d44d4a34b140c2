"""Estimators in R. These are skipped where R is not installed."""

import os
import shutil
import subprocess
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population, Target, load_results, load_study
from simstudy.cli import main
from simstudy.estimators import Hajek, REstimator
from simstudy.samplers import Stratified
from tests.support import draw, same_results, small_table

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
MEANS = "data.frame(area = levels(sample$.area), estimate = c(tapply(sample$.y, sample$.area, mean)))"
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


def needs(package):
    is_there = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", f"q(status = !nzchar(system.file(package = '{package}')))"]).returncode
    )
    if not is_there:
        pytest.skip(f"R's {package} is not installed")


def r_file(body, name="own.R", before="", after=MEANS):
    text = f"{before}\nestimator <- function(sample, population, target) {{\n{body}\n{after}\n}}\n"
    Path(name).write_text(text, encoding="utf-8")
    return name


def run(population, *estimators, **options):
    options = {"outcomes": ["y"], "replications": 12, "n_jobs": 1, "progress": False, **options}
    return simstudy.run(population, Stratified("area", 64, "equal"), list(estimators), **options)


def running_r(process=None):
    children = (process or psutil.Process()).children(recursive=True)
    return [child for child in children if child.status() != psutil.STATUS_ZOMBIE and child.name() == "R"]


@needs_r
def test_columns_arrive_as_an_r_user_expects_with_every_digit(project):
    labels = ["Zürich", "東京", "NA", '"); q(); #', "01", "a\\b", "x y", "1e+05"]
    table = small_table().assign(
        area=lambda t: t["area"].map(dict(zip(sorted(set(t["area"])), labels, strict=True))),
        flag=lambda t: (t["x"] > 3).astype("boolean").mask(t.index == 0),
        gappy=lambda t: t["x"].mask(t.index < 5),
        rank=lambda t: pd.Categorical(t["g"], ["c", "a", "b"]),
        listed=lambda t: [[1]] * len(t),
    )
    checks = """stopifnot(is.factor(sample$g), is.logical(population$flag), sum(is.na(population$flag)) == 1,
      identical(population$gappy[1:5], rep(NA_real_, 5)), identical(levels(sample$rank), c("c", "a", "b")),
      c("Zürich", "東京", "NA") %in% sample$.area, !anyNA(sample$area), nchar(levels(sample$.area)) < 12,
      is.null(population$y), is.null(population$other), identical(sample$y, sample$.y), nrow(sample) == 64,
      identical(target, list(outcome = "y", estimand = "mean", poverty_line = NULL)))"""
    first = """with(sample[!duplicated(sample$.area), ],
      data.frame(area = .area, estimate = .y, mse = x, lower = .weight, upper = Inf))"""
    population = Population(table, "area", ["y", "other"])
    sample = draw(population)
    with simstudy.system.helpers.supervised():
        estimate = REstimator(r_file(checks, after=first))(sample, Target("y"))
    expected = sample.data.assign(w=sample.d).groupby("area", observed=True).first()
    assert np.array_equal([estimate.areas, estimate.mse, estimate.interval[0]], expected[["y", "x", "w"]].T)


@needs_r
@pytest.mark.slow
def test_rs_random_numbers_are_the_same_for_any_workers_and_no_r_outlives_the_run(project):
    file = r_file("sample$.y <- sample$.y + rnorm(1)")
    for n_jobs, size in ((1, 60), (2, 7)):
        keys = [f"estimators=[{file}]", f"n_jobs={n_jobs}", f"chunk_size={size}", f"output=on{n_jobs}"]
        assert main(["run", "experiment=study.yaml", *keys]) == 0
        assert not running_r()
    assert same_results("on1", "on2") and load_results("on1").manifest.versions["R"] >= "4"


@needs_r
@pytest.mark.slow
def test_errors_warnings_printing_and_crashes_are_each_counted(project, population, capfd):
    body = """luck <- runif(1)
      print(summary(sample)); message("hello"); plot(1); sink(tempfile()); warning("value is ", luck)
      if (luck < 0.15) quit(status = 3) else if (luck < 0.4) stop("too little luck")
      closeAllConnections()"""
    results = run(population, r_file(body), Hajek(), replications=20)
    failures = results.failures.set_index("message")["count"]
    assert set(failures.index) == {"REnded: R ended, with exit status 3.", "RError: too little luck"}
    assert results.warnings["count"].tolist() == [20 - failures["REnded: R ended, with exit status 3."]]
    worked = results.estimates("own").dropna()
    assert len(worked) == 20 - failures.sum() and np.allclose(worked, results.estimates("Hajek").loc[worked.index])
    assert capfd.readouterr().out == "" and not Path("Rplots.pdf").exists()


@needs_r
@pytest.mark.slow
def test_replay_shows_rs_traceback_and_leaves_a_script_that_fails_in_the_same_way(project, capsys):
    Path("helper.R").write_text('inner <- function(u) if (u < 0.3) stop("drew ", u)\n')
    r_file("inner(runif(1))", before='source("helper.R")')
    assert main(["run", "experiment=study.yaml", "estimators=[own.R]", "replications=12", "output=out"]) == 0
    failure = load_results("out").failures.iloc[0]
    assert main(["replay", "out", f"replicate={failure['first_replicate']}"]) == 1
    assert "inner(runif(1)) at own.R, line 3" in capsys.readouterr().err
    again = subprocess.run(["Rscript", *Path("out/replay").glob("*/call1.R")], capture_output=True, text=True)
    assert failure["message"].removeprefix("RError: ") in again.stderr
    for file, named in (("helper.R", "The value of code in the estimator own"), ("own.R", "The content of own.R")):
        Path(file).write_text(Path(file).read_text() + "# edited\n")
        assert main(["resume", "out", "replications=20"]) == 2 and named in capsys.readouterr().err


@needs_r
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("library(nosuchpackage)", "no package called .nosuchpackage"),
        ("estimator <- function(sample) {\n x <- )\n}", r"own\.R:2:7: unexpected"),
        ("method <- 1", "must define: estimator"),
        ("estimator <- function(...) nosuchpackage::fit()", "no package called .nosuchpackage"),
        ("estimator <- function(...) 1", "must return a data frame"),
        ("estimator <- function(...) data.frame(area = 1:8, estimate = 0)", "'1' is not an area"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_any_work(project, population, text, message):
    Path("own.R").write_text(text)
    with pytest.raises(InputError, match=message):
        run(population, "own.R", output="out")
    assert not Path("out").exists()


def test_a_missing_r_is_named(project, monkeypatch, capsys):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    assert main(["run", "experiment=study.yaml", f"estimators=[{r_file('# never loaded')}]"]) == 2
    assert "Rscript was not found" in capsys.readouterr().err


@needs_r
def test_only_a_file_that_says_so_serves_a_median(project, population):
    with pytest.raises(InputError, match="own can only estimate means"):
        run(population, r_file(""), estimands=["median"])
    r_file("", before="any_estimand <- TRUE", after=MEANS.replace("mean", "median"))
    results = run(population, "own.R", Hajek(), estimands=["median"])
    assert_allclose(results.estimates("own"), results.estimates("Hajek"))


@needs_r
@pytest.mark.slow
def test_the_new_study_in_r_runs_passes_the_checks_and_sweeps(project):
    assert main(["new", "mine", "--r"]) == 0
    simstudy.check_estimator("mine/composite.R")
    keys = ["experiment=mine/study.yaml", "estimators=[Hajek,Composite]", "replications=5", "seed=1,2", "output=out"]
    assert main(["run", "-m", *keys]) == 0
    assert load_results("out/job002").measure("rmse", "Composite", "mean").n == 5


@needs_r
def test_a_real_survey_has_the_populations_levels_and_may_do_without_its_units(project):
    options = {"area": "county", "outcomes": "income", "weight": "w"}
    body = "stopifnot(identical(levels(sample$region), levels(population$region)), is.null(population$income))"
    files = EXAMPLES / "survey.csv", EXAMPLES / "census.csv"
    by_units = simstudy.estimate(*files, [r_file(body), Hajek()], **options).estimates.query("level == 'area'")
    assert_allclose(*(rows["estimate"] for _, rows in by_units.groupby("estimator")))
    table = files[0], EXAMPLES / "counties.csv", [r_file("", "plain.R"), r_file("nrow(population)")]
    failures = simstudy.estimate(*table, count="households", **options).failures
    assert failures["estimator"].tolist() == ["own"] and "a table of areas" in failures["message"][0]


@pytest.mark.slow
def test_the_lme4_example_is_our_eblup_in_chambers_tables(tmp_path):
    needs("lme4")
    keys = {"estimators": ["RIP"], "add_estimators": [str(EXAMPLES / "lme4_eblup.R")], "replications": 6}
    results = load_study("chambers2005", **keys).run(tmp_path)
    assert_allclose(results.estimates("lme4_eblup"), results.estimates("RIP"), rtol=1e-4)
    assert "lme4" in (tmp_path / "tables/table2.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_survey_example_is_hajeks_estimator_with_its_variance(population):
    needs("survey")
    rows = run(population, EXAMPLES / "survey_direct.R", Hajek(), replications=3).replicates()
    assert_allclose(*(own[["estimate", "mse"]] for _, own in rows.groupby("estimator", observed=True)))


@needs_r
@pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals")
@pytest.mark.slow
def test_a_busy_r_ends_with_a_killed_run_and_a_timeout_counts_it(project, start, wait_until):
    r_file('if (runif(1) < 0.1) { file.create("busy"); repeat {} }')
    keys = ["experiment=study.yaml", "estimators=[own.R]", "replications=20", "output=out"]
    process = start("simstudy", "run", *keys)
    wait_until(Path("busy").exists)
    sessions = running_r(psutil.Process(process.pid))
    assert sessions
    process.kill()
    wait_until(lambda: all(not r.is_running() or r.status() == psutil.STATUS_ZOMBIE for r in sessions))
    assert main(["run", *keys, "timeout=1", "overwrite=true"]) == 0
    assert load_results("out").failures["message"].str.startswith("TimeoutError").all() and not running_r()


@needs_r
def test_an_na_from_r_makes_numpy_give_no_warning(project, population):
    with_gap = r_file("", after="data.frame(area = levels(sample$.area), estimate = c(NA, 2:8))")
    assert run(population, with_gap, estimands=["mean", "total"]).failures.empty  # here a warning would be an error


@needs_r
@pytest.mark.parametrize(
    ("result", "words"),
    [("meen(1)", "own.R, line 4"), (f"cbind({MEANS}, MSE = 1)", "column MSE would be ignored"), ("1:8", "integer")],
)
def test_a_mistake_on_every_sample_stops_the_run_and_says_where_it_is(project, population, result, words):
    with pytest.raises(InputError, match=words):
        run(population, r_file("", after=result))


@needs_r
@pytest.mark.slow
def test_dask_workers_run_r_without_seeing_the_file(project, start, tmp_path):
    keys = ["run", "experiment=study.yaml", f"estimators=[{r_file('sample$.y <- jitter(sample$.y)')}]"]
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        start(
            "dask", "worker", address, "--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1", cwd=tmp_path
        )
        assert main([*keys, f"scheduler={address}", "output=there"]) == 0
    assert main([*keys, "output=here"]) == 0 and same_results("here", "there")

"""What R users' files do: data.table, files beside the script, other generators and ordered factors."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy import Population
from simstudy.estimators import REstimator
from simstudy.populations import File
from simstudy.r.session import Session
from simstudy.system import helpers
from tests.support import Y, draw, small_table

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

DOCS = Path(__file__).parents[2] / "docs"
EDUCATION = ["low", "mid", "high"]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    helpers.stop_all()


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text + "\n", encoding="utf-8")


def giving(value, before="", name="methods/own.R", **arguments):
    """An estimator that gives every area the value of this R code."""
    function = f"""function(sample, population, target, ...) {{
      areas <- levels(sample$.area)
      data.frame(area = areas, estimate = {{ {value} }})
    }}"""
    write(name, f"{before}\nestimator <- {function}")
    return REstimator(name, arguments=arguments)


def in_r(code):
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_changes_in_place_do_not_reach_the_next_sample(population):
    if in_r("cat(nzchar(system.file(package = 'data.table')))") != "TRUE":
        pytest.skip("R's data.table is not installed")
    code = """options <- list(...)$options
      result <- tapply(sample$.y + sample$x, sample$.area, mean) + population$x[1] + options$shift
      setDT(population); setkey(population, x); population[, x := 2 * x]
      setattr(sample$.area, "levels", rev(areas)); set(setDT(options), 1L, "shift", 100)
      c(result)"""
    estimator = giving(code, "library(data.table)", options={"shift": 1})
    for seed in range(3):
        sample = draw(population, seed)
        means = sample.data.eval("y + x").groupby(sample.area).mean()
        assert_allclose(estimator(sample, Y).areas, means + population.data["x"][0] + 1)


@pytest.mark.slow
def test_neighbours_are_found_from_the_folder_above_even_after_the_workspace_is_cleared(population):
    for folder, value in (("methods", 1), (".", 5)):
        write(f"{folder}/helper.R", f"helped <- {value}")
        write(f"{folder}/W.csv", f"w\n{10 * value}")
    before = f'rm(list = ls())\nsource("helper.R")\ntop <- 10\ntitle <- "{"too long for a path " * 20}"'
    estimator = giving('helped + top + 10 * read.csv("W.csv")$w', before)
    write("methods/helper.R", "helped <- 2")  # the file was read when the estimator was made
    assert_array_equal(estimator(draw(population), Y).areas, 111)


@pytest.mark.slow
def test_two_files_with_the_same_code_each_read_their_own_neighbour(population):
    for folder, value in (("one", 1), ("two", 2)):
        write(f"{folder}/W.csv", f"w\n{value}")
        estimator = giving("w", 'w <- read.csv(paste0("W", ".csv"))$w', f"{folder}/own.R")
        assert_array_equal(estimator(draw(population), Y).areas, value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "arguments"), [('file.path("data", "W.csv")', {}), ("list(...)$file", {"file": "data/W.csv"})]
)
def test_a_path_from_the_working_folder_is_still_found(population, path, arguments):
    write("data/W.csv", "w\n7")
    assert_array_equal(giving(f"read.csv({path})$w", **arguments)(draw(population), Y).areas, 7)


@pytest.mark.slow
def test_a_file_that_is_sourced_with_chdir_finds_its_own_neighbours(population):
    write("methods/lib/outer.R", 'source("inner.R")\nvalue + 1')
    write("methods/lib/inner.R", "value <- 1")
    write("methods/inner.R", "value <- 50")
    estimator = giving("result", 'result <- source("lib/outer.R", chdir = TRUE)$value')
    assert_array_equal(estimator(draw(population), Y).areas, 2)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="R forks only on POSIX")
def test_the_files_generator_is_kept_so_that_forked_draws_repeat(population):
    draws = """first <- parallel::mccollect(parallel::mcparallel(runif(1)))[[1]]
      c(first, unlist(parallel::mclapply(1:6, function(i) rnorm(1), mc.cores = 2)), sample.int(1000, 1))"""
    generator = """RNGkind("L'Ecuyer-CMRG", "Box-Muller")"""
    estimator = giving(f'result <- {{ {draws} }}; RNGkind("default", "default"); result', generator)
    seed = np.random.default_rng(0).integers(2**31 - 1)
    write(
        "plain.R", f"{generator}; set.seed({seed}); parallel::mc.reset.stream(); cat(sprintf('%.17g', {{ {draws} }}))"
    )
    expected = np.array(in_r("source('plain.R')").split(), float)
    sample = draw(population)
    for _ in range(2):
        sample.use_streams(lambda name: np.random.default_rng(0), "own")
        assert_array_equal(estimator(sample, Y).areas, expected)


def with_education():
    table = small_table()
    education = table["g"].map(dict(zip("abc", EDUCATION, strict=True)))
    return table.assign(educ=pd.Categorical(education, EDUCATION, ordered=True), g=table["g"].astype("category"))


SHARES = """stopifnot(is.ordered(sample$educ), !is.ordered(sample$g))
  stopifnot(identical(levels(sample$educ), levels(population$educ)))
  c(tapply(population$educ >= "mid", population$.area, mean))"""


@pytest.mark.slow
def test_an_ordered_factor_arrives_ordered_from_pandas_parquet_and_r():
    table = with_education()
    table.to_parquet("units.parquet")
    table.to_csv("units.csv", index=False)
    in_r("saveRDS(transform(read.csv('units.csv'), educ = ordered(educ, c('low', 'mid', 'high'))), 'units.rds')")
    from_files = [File(source, "area", ["y"])(None) for source in (table, "units.parquet", "units.rds")]
    estimator = giving(SHARES)
    for population in (Population(table, "area", "y"), *from_files):
        assert_allclose(estimator(draw(population), Y).areas, (table["g"] != "a").groupby(table["area"]).mean())


@pytest.mark.slow
@pytest.mark.parametrize("plain", ["sample", "population"])
def test_in_a_real_survey_one_files_order_serves_both(plain):
    table = with_education()
    tables = {"sample": table[:90], "population": table.drop(columns=["y", "other"])}
    tables[plain] = tables[plain].assign(educ=lambda t: t["educ"].astype(str).astype("category"))
    results = simstudy.estimate(*tables.values(), [giving(SHARES)], area="area", outcomes="y")
    expected = (table["g"] != "a").groupby(table["area"]).mean()
    assert_allclose(results.estimates.query("level == 'area'")["estimate"], expected)


def test_a_request_is_written_whole_where_the_system_writes_a_part_at_a_time():
    class Capped:
        def __init__(self, file):
            self.seek, self.read, self.close = file.seek, file.read, file.close
            self.write = lambda content: file.write(content[:50])

    session = helpers.running("capped", Session)
    session._exchange = Capped(session._exchange)
    code = "any_estimand <- TRUE; estimator <- function(...) NULL"
    reply = session.ask("load_code", {"name": "own.R", "code": code, "folder": "."})
    assert reply.error is None and reply.numbers.tolist() == [1]


@pytest.mark.slow
def test_the_guides_call_from_r_runs_simstudy():
    shutil.copytree(DOCS / "examples", ".", dirs_exist_ok=True)
    guide = (DOCS / "guides/from-r.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"^```r\n(# (\w+\.R)\n.*?)^```", guide, re.MULTILINE | re.DOTALL):
        write(name, text)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    check = "before <- Sys.getenv(); source('compare.R'); stopifnot(nrow(estimates) > 0, before == Sys.getenv())"
    subprocess.run(["Rscript", "-e", check], env=os.environ | {"PATH": path}, check=True)
    hajek = pd.read_csv("from_r/estimates.csv").query("estimator == 'Hajek' and level == 'population'")
    survey = pd.read_csv("survey.csv")
    assert_allclose(hajek["estimate"], np.average(survey["income"], weights=survey["w"]))

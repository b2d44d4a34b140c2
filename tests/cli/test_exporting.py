import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.cli import main
from tests.support import ran

QUICK = ["replications=6", "chunk_size=4"]
IN_R = """
rows <- read.csv("all.csv.gz")
own <- subset(rows, level == "population" & estimator == "mine")
stopifnot(is.numeric(rows$sampler.n), all(is.na(own$estimate) == (own$failure != "")))
cat(sprintf("%.17g", with(own, tapply(estimate - truth, sampler.n, mean, na.rm = TRUE))))
"""


def test_the_file_has_every_stored_number_exactly_whatever_the_chunks(project):
    ran(*QUICK)
    simstudy.add("whole", ["EBLUP"], progress=False)
    table = pd.read_csv(simstudy.export("whole"), dtype=str)
    numbers = ["replicate", "n", "truth", "estimate", "mse", "lower", "upper", *table.filter(like="diagnostic: ")]
    table[numbers] = table[numbers].map(float)  # Python's own reading is exact
    keys = ["replicate", "estimator", "level", "area"]
    stored = simstudy.load_results("whole").replicates().astype(dict.fromkeys(keys[1:], "str"))
    table, stored = (rows.sort_values(keys, ignore_index=True) for rows in (table, stored))
    columns = [*keys, "n", "truth", "estimate", "mse", "lower", "upper", "failure"]
    pd.testing.assert_frame_equal(table[columns], stored[columns], check_dtype=False, check_exact=True)
    reported = [(row, name, x) for row, pairs in stored["diagnostics"].items() for name, x in pairs]
    assert reported and all(table.loc[row, f"diagnostic: {name}"] == x for row, name, x in reported)
    first, second = (simstudy.export(ran("replications=6", f"chunk_size={k}", output=f"in{k}")) for k in (1, 6))
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="It needs R")
def test_r_finds_each_jobs_bias_in_a_sweeps_file(project):
    assert main(["run", "-m", "experiment=study.yaml", *QUICK, "sampler.n=40,80", "output=out"]) == 0
    assert main(["export", "out", "output=all.csv.gz"]) == 0
    Path("read.R").write_text(IN_R)
    found = subprocess.run(["Rscript", "read.R"], capture_output=True, text=True, check=True).stdout.split()
    sweep = simstudy.load_results("out")
    assert list(map(float, found)) == pytest.approx(
        [sweep.measure("bias", "mine", sampler_n=n).value for n in (40, 80)]
    )


def test_every_population_is_exported_and_a_label_stays_text(project):
    keys = ["population=households", "population.size=400", "outcomes=[income]", "sampler=srs", "sampler.n=80"]
    study = simstudy.load_study(None, *keys, "estimators=[Hajek]", *QUICK, populations=2, n_jobs=1)
    study.with_estimators({"=1+1": simstudy.estimators.Hajek()}).run("out", progress=False)
    table = pd.read_csv(simstudy.export("out"))
    assert set(table["population_index"]) == {1, 2} and set(table["estimator"]) == {"Hajek", "'=1+1"}


def test_mistakes_are_named_and_leave_no_file(project, capsys):
    ran(*QUICK)
    next(Path("whole/replicates").iterdir()).write_bytes(b"PAR1")
    for key, message in [
        ("output=x.xlsx", "must end in .csv"),
        ("output=census.csv", "already exists"),
        ("outptu=x.csv", "Did you mean 'output'"),
        ("output=x.csv", "is damaged"),
    ]:
        assert main(["export", "whole", key]) == 2 and message in capsys.readouterr().err
    assert not list(Path().glob("x.*")) and not list(Path().glob(".*"))

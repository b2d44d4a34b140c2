"""Users' own measures, tables of published figures, and papers."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.cli import main
from simstudy.estimators import Greg, Hajek
from simstudy.samplers import Stratified

PAPER = """
from pathlib import Path
from simstudy.report import Claim, Paper, measure
Path("ran").write_text("")
PAPER = Paper("Mine", "", lambda results: [], [], [Claim("Small", "RMSE", measure("rmse", "Hajek"), below=9)])
"""


def overshoot(estimate, truth):
    return np.maximum(estimate - truth, 0)


@pytest.fixture
def run(population, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(**settings):
        options = {"outcomes": ["y"], "replications": 30, "n_jobs": 1, "output": "out", "progress": False, **settings}
        return simstudy.run(population, Stratified("area", 64, "equal"), [Hajek(), Greg("x")], **options)

    return run


def test_further_measures_are_mean_losses_with_their_errors_and_a_report_needs_no_code(run):
    rows = run(measures=[overshoot, "mean_absolute_error", "interval_score"]).replicates()
    assert main(["report", "out"]) == 0
    rows = rows.query("estimator == 'Hajek' and level == 'area'")
    error = rows["estimate"] - rows["truth"]
    missed = (rows["lower"] - rows["truth"]).clip(0) + (rows["truth"] - rows["upper"]).clip(0)
    losses = {
        "overshoot": error.clip(0),
        "mean_absolute_error": error.abs(),
        "interval_score": rows["upper"] - rows["lower"] + 40 * missed,
    }
    summary = pd.read_csv("out/summary.csv").query("estimator == 'Hajek'")
    for name, loss in losses.items():
        own = summary[summary["measure"] == name].set_index("level")
        by_replicate = loss.groupby(rows["replicate"]).mean()
        assert own.loc["mean", ["value", "mcse"]].tolist() == pytest.approx([by_replicate.mean(), by_replicate.sem()])
        assert own.loc[["area", "population", "median"], "mcse"].notna().all()


def test_a_measure_that_averages_is_refused(run):
    def averaged(estimate, truth):
        return np.mean(estimate - truth)

    with pytest.raises(InputError, match="averaged must give a loss for each estimate"):
        run(measures=[averaged])


def test_a_table_of_figures_is_compared_and_scored_and_stays_with_the_run(run, tmp_path):
    (tmp_path / "t.csv").write_text("Estimator;Measure;Published;Times\nHajek;rmse;150,5;100\nGreg;rmse;70;100\n")
    results = run(paper="t.csv")
    (tmp_path / "t.csv").unlink()
    assert main(["report", "out"]) == 0
    ours = np.array([100 * results.measure("rmse", name, "mean").value for name in ("Hajek", "Greg")])
    assert pd.read_csv("out/comparison.csv")["reproduced"].tolist() == pytest.approx(ours)
    score = pd.read_csv("out/scorecard.csv").iloc[0]
    assert score[["distance", "baseline", "pairs_agreeing"]].tolist() == pytest.approx(
        [np.abs(ours - [150.5, 70]).mean(), 40.25, 1]
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("estimator,measure,published\nHajeck,rmse,1", "row 1.*Did you mean 'Hajek'"),
        ("estimator,measure,published,levle\nHajek,rmse,1,median", "Did you mean 'level'"),
        ("estimator,measure,published\nHajek,rmse,1\nHajek,rmse,2", "same figure as row 1"),
    ],
)
def test_a_slip_in_the_table_is_named_before_any_work(run, tmp_path, table, message):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        run(paper="t.csv")
    assert not (tmp_path / "out").exists()


def test_a_papers_own_code_runs_only_when_it_is_named(run, tmp_path):
    (tmp_path / "mine.py").write_text(PAPER)
    run(paper="mine.py")
    assert pd.read_csv("out/claims.csv")["verdict"].tolist() == ["holds"]
    (tmp_path / "ran").unlink()
    assert "lacks the tables and claims of 'mine.py'" in simstudy.write_report("out").caveats[0]
    assert not (tmp_path / "ran").exists()
    assert main(["report", "out", "paper=mine.py"]) == 0 and (tmp_path / "out/claims.csv").exists()

"""A sweep as one object, a sweep over scenarios, and a sweep that is compared with a paper."""

from pathlib import Path

import pandas as pd
import pytest

from simstudy import InputError, SweepResults, load_results, write_report
from simstudy.cli import main

QUICK = ["experiment=study.yaml", "replications=8", "chunk_size=8", "output=out"]
SCENARIOS = """
scenarios:
  small: {sampler: {n: 30}}
  large: {grid: {sampler.n: [60, 90]}}
  other: {}
"""
FINDINGS = """
from simstudy.report import Cell, Claim, Paper, Table, measure

rmse = measure("rmse", "Hajek", "mean")
table = Table("table1", "RMSE", ("Estimator",), [Cell(("Hajek",), ("RMSE",), rmse, "1.5")])
PAPER = Paper("Mine", "Me (2020)", lambda results: [table], [], [Claim("It errs", "its RMSE", rmse, above=0)])
"""


@pytest.fixture
def scenarios(project):
    with Path("study.yaml").open("a") as file:
        file.write(SCENARIOS)


def rmse(folder, estimator="Hajek", **where):
    return load_results(folder).measure("rmse", estimator, "mean", **where).value


def test_a_sweep_gives_each_jobs_figures_by_its_levels(project):
    assert main(["run", "-m", *QUICK, "sampler.n=40,80", "cv_limit=0.10,0.2"]) == 0
    sweep = load_results("out")
    assert isinstance(sweep, SweepResults) and sweep.estimators == ["Hajek", "mine"]
    assert sweep.job(sampler_n=80, cv_limit=0.1).folder.path.name == "job003"
    assert rmse("out", **{"sampler.n": 80, "cv_limit": 0.2}) == rmse("out/job004")
    rows = sweep.replicates()
    assert list(rows)[:3] == ["sampler.n", "cv_limit", "scenario"]
    assert rows.query("level == 'population'").groupby("sampler.n")["n"].mean().to_dict() == {"40": 40, "80": 80}
    assert sweep.failures["count"].sum() == rows["failure"].notna().sum()
    for levels, message in [
        ({"sampler_n": 40}, "Name the level of cv_limit"),
        ({"sampler_n": 50}, "No job with results has sampler.n=50"),
        ({"sampler_m": 40}, "Did you mean 'sampler.n'"),
    ]:
        with pytest.raises(InputError, match=message):
            sweep.job(**levels)


@pytest.mark.slow
def test_a_sweep_over_scenarios_gives_the_whole_studys_summary_and_comparison(scenarios):
    rows = ["small,Hajek,rmse,2", '"large,sampler.n=90",Hajek,rmse,1', "other,mine,rmse,3"]
    Path("p.csv").write_text("\n".join(["scenario,estimator,measure,published", *rows]))
    assert main(["run", *QUICK, "paper=p.csv", "output=whole"]) == 0
    assert main(["run", "-m", *QUICK, "paper=p.csv", "scenario=small,large,other"]) == 0
    for name in ("summary.csv", "comparison.csv", "scorecard.csv"):
        assert Path("out", name).read_bytes() == Path("whole", name).read_bytes()
    assert rmse("out", scenario="large,sampler.n=60") == rmse("whole", scenario="large,sampler.n=60")
    assert main(["resume", "out/job001", "replications=10"]) == 0
    assert main(["report", "out/job001", "paper=p.csv"]) == 0
    assert pd.read_csv("out/job001/comparison.csv")["published"].tolist() == [2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["scenario=smal"], "Did you mean 'small'"),
        (["scenario=small,other"], "For a sweep, add -m"),
        (["-m", "scenarios=small,other"], "use the key scenario"),
        (["scenario={a: {}}"], "use the key scenarios"),
        (["-m", "scenario=[small],[small,other]"], "one name for each job"),
    ],
)
def test_a_slip_in_choosing_scenarios_is_named(scenarios, capsys, keys, message):
    assert main(["run", *QUICK, *keys]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.slow
def test_published_figures_go_with_the_jobs_that_their_levels_name(project):
    Path("p.csv").write_text("sampler.n,estimator,measure,published\n80.0,Hajek,rmse,1\n40,Hajek,rmse,2\n,mine,rmse,3")
    assert main(["run", "-m", *QUICK, "sampler.n=40,80", "paper=p.csv"]) == 0
    table = pd.read_csv("out/comparison.csv")
    assert table["row"].tolist() == ["80 / Hajek", "40 / Hajek", "40 / mine", "80 / mine"]
    expected = [rmse("out/job002"), rmse("out/job001"), rmse("out/job001", "mine"), rmse("out/job002", "mine")]
    assert table["reproduced"].tolist() == pytest.approx(expected)
    Path("p.csv").unlink()
    assert main(["resume", "out", "replications=10"]) == 0
    assert pd.read_csv("out/comparison.csv")["reproduced"][0] == pytest.approx(rmse("out/job002"))


@pytest.mark.parametrize(
    ("row", "message"),
    [("50,Hajek,rmse,1", "Unknown level of sampler.n '50'"), ("80,Hajk,rmse,1", "Did you mean 'Hajek'")],
)
def test_a_slip_in_a_sweeps_paper_is_refused_before_any_work(project, capsys, row, message):
    Path("p.csv").write_text(f"sampler.n,estimator,measure,published\n{row}")
    assert main(["run", "-m", *QUICK, "sampler.n=40,80", "paper=p.csv"]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.slow
def test_a_finished_sweep_takes_a_paper_and_each_population_is_its_jobs_own(project):
    keys = ["population=households", "population.size=600", "outcomes=[income]", "sampler=srs", "estimators=[Hajek]"]
    assert main(["run", "-m", *keys, *QUICK[1:], "n_jobs=1", "populations=3", "sampler.n=100,200"]) == 0
    Path("findings.py").write_text(FINDINGS)
    report = write_report(load_results("out"), "findings.py")
    assert report.claims["finding"].tolist() == ["With sampler.n=100: It errs", "With sampler.n=200: It errs"]
    job = load_results("out/job002")
    figures = sorted(job.on_population(k).measure("rmse", "Hajek", "mean").value for k in (1, 2, 3))
    assert report.comparison["median"][1] == figures[1]
    assert "lacks the tables and claims" in " ".join(write_report("out").caveats)  # a report runs no stored code
    Path("p.csv").write_text("sampler.n,estimator,measure,published\n200,Hajek,rmse,1")
    assert main(["report", "out", "paper=p.csv"]) == 0 and main(["report", "out"]) == 0
    assert pd.read_csv("out/comparison.csv")["median"].tolist() == pytest.approx([figures[1]])

"""`Results.table`, `simstudy table` and the key `tables`."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simstudy
from simstudy import Estimate, InputError
from simstudy.cli import main
from simstudy.samplers import Stratified
from tests.support import generated, sample_mean, small_table

STUDY = r"""
population: census.csv
area: area
outcomes: [y]
covariates: x
sampler: {name: stratified, n: 40, allocation: equal}
estimators: [Hajek, GREG]
replications: 6
n_jobs: 1
figures: false
tables:
  by_size:
    columns: sampler.n
    measures: rmse
    decimals: 3
    labels: {sampler.n: $n$}
"""


def shifted(sample, target):
    return Estimate(np.asarray(sample_mean(sample, target).areas) + 50)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    options = {"outcomes": ["y"], "replications": 12, "populations": 3, "n_jobs": 1, "figures": False}
    estimators = {"=1+1": shifted, "$x_1$": sample_mean}
    folder = tmp_path_factory.mktemp("run")
    return simstudy.run(generated, Stratified("area", 40, "equal"), estimators, output=folder, **options)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_table().to_csv("census.csv", index=False)
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path


def rmse_by_area(results, index):
    rows = results.on_population(index).replicates().query("estimator == '$x_1$' and level == 'area'")
    return ((rows["estimate"] - rows["truth"]) ** 2).groupby(rows["area"], observed=True).mean() ** 0.5


def test_a_figure_is_the_median_over_the_populations_unless_one_is_chosen(results):
    each = [rmse_by_area(results, k).mean() for k in (1, 2, 3)]

    def figure(source, **options):
        return source.table(measures="rmse", estimators="$x_1$", **options).to_frame()["RMSE"].item()

    assert figure(results) == pytest.approx(np.median(each))
    assert [figure(results, population_index=1), figure(results.on_population(3))] == pytest.approx(each[::2])


def test_areas_are_rows_with_the_population_last(results):
    table = results.table("area", "estimator", "rmse", level=["area", "population"], population_index=2).to_frame()
    expected = rmse_by_area(results, 2)
    assert table["Area"].tolist() == [*expected.index, "Population"]
    assert table["$x_1$"][:-1].tolist() == pytest.approx(expected.tolist())


def test_the_best_is_bold_and_errors_can_have_columns(results):
    text = results.table(measures="rmse", decimals=1, bold_best=True, errors="columns").to_markdown()
    head, _, worse, better = text.splitlines()[2:6]
    assert head == "| Estimator | RMSE | SE |" and "**" not in worse
    assert f"**{np.median([rmse_by_area(results, k).mean() for k in (1, 2, 3)]):.1f}**" in better
    assert "Monte Carlo" not in results.table(errors="none").to_markdown()


def test_an_authors_formula_is_mathematics_and_a_name_is_text_in_every_format(results, tmp_path):
    for suffix in ("tex", "md", "csv", "xlsx"):
        results.table(measures="rmse", labels={"rmse": r"$\rho$ & co"}, decimals=2, output=tmp_path / f"t.{suffix}")
    tex = (tmp_path / "t.tex").read_text()
    assert r"$\rho$ \& co" in tex and r"\$x\_1\$" in tex and r"\label{tab:t}" in tex
    assert r"| \$x\_1\$ |" in (tmp_path / "t.md").read_text()
    stored = pd.read_csv(tmp_path / "t.csv")
    assert stored["Estimator"].tolist() == ["'=1+1", "$x_1$"]
    name, figure = openpyxl.load_workbook(tmp_path / "t.xlsx").active[3]
    assert (name.value, name.data_type, figure.number_format) == ("=1+1", "s", "0.00")
    assert figure.value == pytest.approx(stored.iloc[0, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rows=estimater", "Did you mean 'estimator'"),
        ("measures=rsme", "Did you mean 'rmse'"),
        ("mesures=rmse", "Did you mean 'measures'"),
        ("rows=estimator columns=estimator", "both the rows and the columns"),
        ("output=t.docx", "must end in .tex"),
        ("decimals=-1", "decimals must be a whole number"),
        ("where.outcome=z", "Unknown outcome 'z'"),
        ("where.area=nowhere", "no area 'nowhere'"),
        ("population_index=4", "at most 3"),
        ("labels.rmse=A labels.bias=A measures=rmse,bias", "the same heading"),
        (r"caption=$\hat{x$", "braces"),
        ("estimators=[=1+1] measures=coverage", "would be empty"),
    ],
)
def test_a_mistake_ends_with_status_2_and_its_cause(results, capsys, arguments, message):
    assert main(["table", str(results.folder.path), *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_sweep_makes_its_listed_table_and_the_command_makes_the_same(study):
    assert main(["run", "-m", "experiment=study.yaml", "sampler.n=48,24", "output=out"]) == 0
    summary = pd.read_csv("out/summary.csv").query("measure == 'rmse' and level == 'mean'")
    expected = summary.pivot(index="estimator", columns="sampler.n", values="value").loc[["Hajek", "GREG"]]
    listed = pd.read_csv("out/tables/by_size.csv")
    assert listed.filter(regex=r"\d$").columns.tolist() == ["$n$ = 24", "$n$ = 48"]
    assert listed.filter(regex=r"\d$").to_numpy() == pytest.approx(expected.to_numpy())
    keys = ["columns=sampler.n", "measures=rmse", "decimals=3", "labels.sampler.n=$n$", "output=by_size.tex"]
    assert main(["table", "out", *keys]) == 0
    assert (study / "by_size.tex").read_text() == (study / "out/tables/by_size.tex").read_text()
    assert (study / "out/job001/tables/by_size.tex").exists()


def test_a_report_makes_the_listed_tables_again_and_can_be_given_others(study):
    assert main(["run", "experiment=study.yaml", "output=out"]) == 0
    (study / "out/tables/by_size.md").unlink()
    assert main(["report", "out", "figures=false"]) == 0 and (study / "out/tables/by_size.md").exists()
    (study / "study.yaml").write_text(STUDY.replace("by_size", "other"))
    assert main(["report", "out", "figures=false", "tables=study.yaml"]) == 0
    assert main(["resume", "out", "replications=7"]) == 0
    assert (study / "out/tables/other.md").exists() and not (study / "out/tables/by_size.md").exists()


def test_groups_levels_and_parameters_can_head_the_rows(study):
    census = small_table()
    census.assign(half=np.where(census["area"] < "A3", "east", "west")).to_csv("census.csv", index=False)
    keys = {"levels": ["half"], "groups": {"east": 'half == "east"'}, "parameters": {"x": 1}}
    results = simstudy.load_study("study.yaml", **keys).run()
    rows = results.replicates().query("estimator == 'GREG'")
    rmse = ((rows["estimate"] - rows["truth"]) ** 2).groupby(rows["area"], observed=True).mean() ** 0.5

    def column(key, measure="rmse"):
        return (
            results.table(key, "estimator", measure).to_frame().set_index(key if key == "half" else key.title())["GREG"]
        )

    assert column("half").to_dict() == pytest.approx(rmse[["east", "west"]].to_dict())
    assert column("group")["east"] == pytest.approx(rmse[["A1", "A2"]].mean())
    assert column("parameter", "bias")["x"] == pytest.approx(column("parameter", "mean")["x"] - 1)
    on_demand = results.measure("root_mse_relative_bias", "GREG", "mean").value
    assert column("group", "root_mse_relative_bias")["All areas"] == pytest.approx(100 * on_demand)


def test_a_slip_in_a_listed_table_is_named_before_any_work(study):
    with pytest.raises(InputError, match=r"In tables\.by_size: Unknown measure 'rsme'"):
        simstudy.load_study("study.yaml", "tables.by_size.measures=rsme").run("out")
    assert not (study / "out").exists()

"""The key `neighbours`, from the command to each estimator."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import Estimate, InputError, Population, Scenario, Study
from simstudy.cli import main
from simstudy.core.sealed import SealedSample
from simstudy.engine.replicate.job import Jobs
from simstudy.estimators import Bootstrap, FayHerriot, REstimator
from simstudy.populations import FromModel
from simstudy.samplers import Stratified
from simstudy.system import helpers
from tests.support import Y, draw, small_table

EDGES = "from,to\nA1,A2\nA1,A3\na1,A8\n"
DEGREES = [3, 1, 1, 0, 0, 0, 0, 1]
PLUGIN = """
from simstudy import Estimate

def degree(sample, target):
    counts = sample.neighbours["from"].value_counts()
    return Estimate(counts.reindex(sample.area_sizes.index, fill_value=0))
"""
QUICK = ["experiment=study.yaml", "estimators=[own_plugin.degree]", "replications=4", "output=out"]


def degree(sample, target):
    counts = sample.neighbours["from"].value_counts()
    return Estimate(counts.reindex(sample.area_sizes.index.astype(str), fill_value=0).to_numpy())


@pytest.fixture(autouse=True)
def with_map(project):
    Path("map.csv").write_text(EDGES)
    Path("own_plugin.py").write_text(PLUGIN)
    sys.modules.pop("own_plugin", None)


def degrees(results, **where):
    return results.estimates("degree", **where).iloc[-1, :8].tolist()


def test_each_scenario_has_its_own_neighbours_in_the_workers_too():
    scenarios = "scenarios={file: {}, line: {neighbours: line}, grid: {neighbours: 2x4}}"
    assert main(["run", *QUICK, "neighbours=map.csv", scenarios, "n_jobs=2", "chunk_size=1"]) == 0
    results = simstudy.load_results("out")
    assert degrees(results, scenario="file") == DEGREES
    assert degrees(results, scenario="line") == [1, 2, 2, 2, 2, 2, 2, 1]
    assert degrees(results, scenario="grid") == [2, 3, 3, 2, 2, 3, 3, 2]


def test_a_sweep_may_vary_the_neighbours():
    assert main(["run", "-m", *QUICK, "neighbours=map.csv,line"]) == 0
    assert [degrees(job)[0] for _, job in simstudy.load_results("out").jobs] == [3, 1]


def test_a_file_takes_options():
    Path("map.csv").write_text(EDGES.replace("from,to", "i,j"))
    assert main(["run", *QUICK, "neighbours=map.csv", "neighbours.rename={i: from, j: to}"]) == 0
    assert degrees(simstudy.load_results("out")) == DEGREES


def test_a_mistake_stops_the_command_before_it_writes_anything(capsys):
    Path("map.csv").write_text(EDGES + "A2,A9\n")
    assert main(["run", *QUICK, "neighbours=map.csv"]) == 2
    assert "'A9'" in capsys.readouterr().err and not Path("out").exists()


def test_a_run_is_packed_with_its_file_and_is_not_resumed_once_that_has_changed(capsys):
    assert main(["run", *QUICK, "neighbours=map.csv"]) == main(["resume", "out", "replications=5"]) == 0
    assert main(["pack", "out"]) == 0
    shutil.unpack_archive("study.zip", "colleague")
    assert [file.read_text() for file in Path("colleague").rglob("map.csv")] == [EDGES]
    Path("map.csv").write_text(EDGES + "A4,A5\n")
    assert main(["resume", "out", "replications=6"]) == 2
    assert "The content of map.csv has changed" in capsys.readouterr().err


def test_a_run_is_not_resumed_with_other_neighbours_on_its_population():
    def run(neighbours):
        population = Population(small_table(), "area", "y", neighbours=neighbours)
        options = {"replications": 2, "n_jobs": 1, "output": "out", "resume": True}
        simstudy.run(population, Stratified("area", 40), [simstudy.estimators.Hajek()], **options)

    run("4x2")
    with pytest.raises(InputError, match="neighbours was 20 pairs"):
        run("2x4")


def test_a_generator_draws_its_effects_with_each_scenarios_neighbours():
    effects = {"u": {"distribution": "norm", "sar": 0.9}}
    model = FromModel(6, 2, periods=2, effects=effects, outcomes={"y": "u"})
    options = {"area": ["area", "period"], "estimators": {"degree": lambda sample, target: Estimate()}}
    study = Study([Scenario(x, model, Stratified("area", 12), **options, neighbours=x) for x in ("line", "2x3")])
    maker = Jobs(study)
    innovations = []
    for scenario, pairs in zip(study.scenarios, (10, 14), strict=True):
        population = maker.make(scenario, 1).population
        table, u = population.frame.neighbours.table, population.y("y")[::4]
        touching = pd.crosstab(table["from"], table["to"], normalize="index").to_numpy()
        innovations.append(u - 0.9 * touching @ u)
        assert len(table) == pairs
    assert innovations[0] == pytest.approx(innovations[1])


def test_every_copy_of_a_population_or_a_sample_keeps_the_neighbours():
    table = small_table()
    redraw = lambda rng: {"y": rng.random(len(table)), "x": rng.random(len(table))}  # noqa: E731
    population = Population(table, "area", "y", redraw=redraw, neighbours=simstudy.NeighbourFile("map.csv"))
    sample = draw(population)
    samples = [
        draw(population.with_roles(None, ["other"])),
        draw(population.redrawn(np.random.default_rng(0))),
        sample.with_columns(x=np.ones(len(sample))),
        SealedSample(sample),
    ]
    assert [degree(own, Y).areas.tolist() for own in samples] == [DEGREES] * 4
    assert draw(Population(table, "area", "y")).neighbours is None


def test_a_bootstrap_that_draws_its_samples_again_keeps_the_neighbours():
    seen = []

    def watcher(sample, target):
        seen.append((tuple(sample.rows), len(sample.neighbours)))
        return Estimate(np.zeros(8))

    sample = draw(Population(small_table(), "area", "y", neighbours="line"))
    Bootstrap(watcher, draws=3, formula="x + (1 | area)", sampler=Stratified("area", 40))(sample, Y)
    assert [pairs for _, pairs in set(seen)] == [14] * 4


def survey():
    population = small_table()
    return population.groupby("area").head(4).assign(w=8), population.drop(columns="y")


def test_estimate_takes_neighbours_and_records_their_file():
    for name, table in zip(("sample.csv", "census.csv"), survey(), strict=True):
        table.to_csv(name, index=False)
    keys = ["sample=sample.csv", "population=census.csv", "area=area", "outcomes=[y]", "neighbours=map.csv"]
    assert main(["estimate", *keys, "estimators=[own_plugin.degree]", "output=out"]) == 0
    assert pd.read_csv("out/estimates.csv")["estimate"].tolist()[:8] == DEGREES
    assert '"map.csv": "' in Path("out/manifest.json").read_text()


def test_the_map_may_have_more_areas_than_a_subpopulation_or_a_sample_but_not_than_the_population():
    sample, population = survey()
    places = []

    def watcher(sample, target):
        places.append(sample.frame.neighbours.places)
        return Estimate(np.zeros(len(sample.counts)))

    options = {"area": "area", "outcomes": "y", "weight": "w", "rescale_weights": True}
    edges = pd.DataFrame({"from": [f"A{d}" for d in range(1, 8)], "to": "A8"})
    simstudy.estimate(sample, population, [watcher], **options, subset='area != "A8"', neighbours=edges)
    sample, population = (table[table["area"] != "A8"] for table in (sample, population))
    simstudy.estimate(sample, None, [watcher], **options | {"rescale_weights": False}, neighbours=edges)
    assert places == [tuple(f"A{d}" for d in range(1, 9))] * 2
    with pytest.raises(InputError, match="not areas of the column 'area': 'A8'"):
        simstudy.estimate(sample, population, [watcher], **options, neighbours=edges)


def test_an_area_that_a_table_of_direct_estimates_lacks_is_like_one_with_no_estimate():
    direct = pd.DataFrame({"area": range(1, 13), "y": np.sin(np.arange(12) / 2), "se": 0.3})
    edges = pd.DataFrame({"from": range(1, 12), "to": range(2, 13)})
    estimators = {"SFH": FayHerriot("sar(1 | area)", standard_error="se")}
    is_kept = direct["area"] != 5
    lacking, unsampled = (
        simstudy.estimate(direct[is_kept], known, estimators, area="area", outcomes="y", neighbours=edges).estimates
        for known in (None, direct[["area"]])
    )
    assert lacking["estimate"][:11].tolist() == pytest.approx(unsampled["estimate"][:12][is_kept].tolist(), abs=1e-5)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_r_function_gets_the_neighbours_if_it_asks_for_them():
    Path("degree.R").write_text(
        """estimator <- function(sample, population, target, neighbours) {
          degree <- if (is.null(neighbours)) -1 else rowSums(xtabs(weight ~ from + to, neighbours))
          data.frame(area = levels(sample$.area), estimate = degree)
        }"""
    )
    try:
        found = [
            REstimator("degree.R")(draw(Population(small_table(), "area", "y", neighbours=given)), Y).areas.tolist()
            for given in (simstudy.NeighbourFile("map.csv"), None)
        ]
    finally:
        helpers.stop_all()
    assert found == [DEGREES, [-1] * 8]

"""A result depends on the seeds and on its own names and numbers, and on nothing else."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import Estimate, Scenario, Study
from simstudy.engine.replicate import seeds
from simstudy.estimators import Eblup, WeightedMean
from simstudy.samplers import Stratified
from simstudy.weights import BlupWeights, CalibratedWeights
from tests.support import generated


def noisy(sample, target):
    return Estimate(sample.rng.normal(30, 1, len(sample.counts)))


ESTIMATORS = {
    "RSW": WeightedMean(BlupWeights("x + g + (x | area)")),
    "RSP": Eblup("x + g + (x | area)"),
    "GREGW": WeightedMean(CalibratedWeights("x + g")),
    "noisy": noisy,
    "noisy too": noisy,
}


def run(names=("small", "large"), estimators=tuple(ESTIMATORS), **settings):
    chosen = {name: ESTIMATORS[name] for name in estimators}
    sizes = {"small": 30, "large": 60}
    scenarios = [Scenario(name, generated, Stratified("area", sizes[name]), chosen) for name in names]
    return Study(scenarios, **{"replications": 140, "n_jobs": 1, **settings}).run(progress=False)


def plain(table):
    table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), object))
    return table.sort_values(["scenario", "outcome", "estimator"], kind="stable").reset_index(drop=True)


@pytest.fixture(scope="module")
def baseline():
    return run()


@pytest.mark.parametrize(
    "change",
    [
        {"n_jobs": 2},
        {"chunk_size": 33},
        {"populations": 2},
        {"names": ["large", "small"], "estimators": list(ESTIMATORS)[::-1]},
        {"names": ["large"], "estimators": ["noisy too", "RSP"]},
    ],
    ids=str,
)
def test_results_are_bit_identical(baseline, change):
    other = run(**change)
    for table in (lambda r: r.replicates(), lambda r: r.summary, lambda r: r.diagnostics):
        ours, theirs = table(baseline), table(other)
        ours = ours[ours["scenario"].isin(theirs["scenario"]) & ours["estimator"].isin(theirs["estimator"])]
        assert_frame_equal(plain(ours), plain(theirs), check_exact=True)


def test_a_shorter_run_is_the_start_of_a_longer_one(baseline):
    short = run(replications=10).estimates("RSW", scenario="small", outcome="y")
    assert_frame_equal(short, baseline.estimates("RSW", scenario="small", outcome="y")[:10], check_exact=True)


def test_random_estimators_have_their_own_streams(baseline):
    one, two = (baseline.estimates(name, scenario="small", outcome="y") for name in ("noisy", "noisy too"))
    assert pd.concat([one, two]).stack().is_unique


def test_the_population_follows_its_own_seed_alone(baseline):
    def truth(results, scenario="small"):
        return results.truth(scenario=scenario, outcome="y").tolist()

    assert truth(baseline) == truth(baseline, "large") == truth(run(replications=1, seed=2))
    assert truth(baseline) != truth(run(replications=1, population_seed=2))
    assert truth(baseline) != truth(run(replications=1, populations=2).on_population(2))


def test_streams_with_swapped_numbers_are_unrelated():
    keys = [(1, "a", 1, 2), (2, "a", 1, 1), (1, "a", 2, 1), (1, "b", 1, 2), (1 + 2**32, "a", 1, 2)]
    draws = np.array([seeds.sample_stream(*key).random(4000) for key in keys])
    assert np.abs(np.corrcoef(draws) - np.eye(len(keys))).max() < 0.06
    assert len(np.unique(draws)) == draws.size


def test_a_total_is_the_mean_times_the_areas_size(population):
    options = {"outcomes": ["y"], "estimands": ["mean", "total"], "replications": 5, "n_jobs": 1}
    rows = simstudy.run(population, Stratified("area", 60), {"RSW": ESTIMATORS["RSW"]}, **options).replicates()
    means, totals = (rows[rows["estimand"] == kind].reset_index() for kind in ("mean", "total"))
    sizes = np.tile([*population.frame.sizes, len(population)], 5)
    for column, power in {"estimate": 1, "truth": 1, "lower": 1, "upper": 1, "mse": 2}.items():
        assert totals[column].to_numpy() == pytest.approx(means[column] * sizes**power)
    assert totals["truth"].iloc[-1] == pytest.approx(population.data["y"].sum())

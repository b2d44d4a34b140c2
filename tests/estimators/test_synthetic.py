import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population, Target
from simstudy.core.estimate import by_domain
from simstudy.estimators import Bootstrap, Composite, Greg, Synthetic
from simstudy.samplers import SimpleRandom
from simstudy.textbook import synthetic
from tests.matrices import Matrices
from tests.support import Y, small_table, with_an_empty_area

SIZES = ["estimated", "known"]


@pytest.mark.parametrize("sizes", SIZES)
def test_both_equal_the_dense_formulas_with_an_empty_area(population, sizes):
    sample = with_an_empty_area(population).with_weights(np.linspace(1, 6, 70))
    m, y = Matrices(population, sample), sample.y(Y)
    for estimator, expected in {
        Synthetic("x + g", sizes): [synthetic.regression_synthetic(m.d, y, m.X, m.s, U, sizes) for U in m.places[:-1]],
        Composite("x + g", 0.9, sizes): [synthetic.composite(m.d, y, m.X, m.s, U, 0.9, sizes) for U in m.places[:-1]],
    }.items():
        actual = estimator(sample, Y)
        assert_allclose(actual.areas, expected, rtol=1e-12)
        assert actual.population == pytest.approx(np.average(expected, weights=population.frame.sizes))
        assert actual.mse is None and actual.population_mse is None


def test_a_worked_case_with_classes():
    """The classes' Hájek means are 2 and 10, and their Horvitz–Thompson means are 8/5 and 20/3."""
    table = pd.DataFrame({"area": list("AAAABBBB"), "g": list("aaabaabb"), "y": [1, 3, 0, 10, 0, 0, 0, 0]})
    sample = Population(table, "area", "y").sample(np.array([0, 1, 3]), 0.5)
    assert_allclose(Synthetic("g")(sample, Y).areas, [4, 6])
    assert_allclose(Synthetic("g", "known")(sample, Y).areas, [6 / 5 + 5 / 3, 4 / 5 + 10 / 3])
    assert_allclose(Composite("g")(sample, Y).areas, [14 / 3, 6])
    assert_allclose(Composite("g", delta=3)(sample, Y).areas, [(14 / 3 + 4) / 2, 6])


def test_known_sizes_meet_sae_on_the_farms(shared):
    farms, expected = shared("data/farms_sample"), shared("reference/synthetic_composite_farms")
    counts = shared("data/farms_counts").melt("state", var_name="size_class")
    census = counts.loc[counts.index.repeat(counts["value"]), ["state", "size_class"]]
    deltas = {"ssd_delta_1": 1, "ssd_delta_2_3": 2 / 3, "ssd_delta_2": 2}
    estimators = {name: Composite("size_class", delta, "known") for name, delta in deltas.items()}
    estimators["synthetic"] = Synthetic("size_class", "known")
    found = simstudy.estimate(farms, census, estimators, area="state", outcomes="farms92", weight="weight").estimates
    for name in estimators:
        own = found[found["estimator"] == name].set_index("area").loc[expected["state"], "estimate"]
        assert_allclose(own, expected[name].fillna(expected["synthetic"]), rtol=1e-12)


@pytest.mark.parametrize("unsampled", ["0", "z"])
@pytest.mark.parametrize("sizes", SIZES)
def test_an_unsampled_category_is_not_taken_as_0_and_changes_no_other_area(sizes, unsampled):
    table = pd.DataFrame({"area": list("AAAABBBBCC"), "g": [*"aabbab", unsampled, unsampled, "a", unsampled]})
    sample = Population(table.assign(y=np.arange(10.0) + 1), "area", "y").sample(np.array([0, 2, 4, 8]), 0.5)
    means = {"estimated": (15 / 3, 3), "known": (30 / 4, 6 / 3)}[sizes]
    estimate = Synthetic("g", sizes)(sample, Y)
    assert_allclose(estimate.areas, [np.mean(means), np.nan, np.nan])
    assert np.isnan(estimate.population) and "no estimate for 'B', 'C'" in estimate.notes[0]
    assert_allclose(Composite("g", sizes=sizes)(sample, Y).areas, [2, np.nan, 9])


@pytest.mark.parametrize("sizes", SIZES)
def test_persons_count_as_repeated_rows_at_every_level(sizes):
    table = small_table().assign(members=lambda t: 1 + t.index % 3, half=lambda t: t["area"] < "A5")
    people = table.loc[table.index.repeat(table["members"])]
    households = Population(table, "area", "y", persons="members", levels=["half"]).sample(np.arange(60), 0.22)
    repeated = Population(people, "area", "y", levels=["half"]).sample(np.flatnonzero(people.index < 60), 0.22)
    for estimator in (Synthetic("x + g", sizes), Composite("x + g", sizes=sizes)):
        actual, expected = (by_domain(estimator(own, Y), own.frame)[0] for own in (households, repeated))
        assert_allclose(actual, expected)
        assert actual[8] == pytest.approx(np.average(actual[4:8], weights=households.frame.sizes[4:]))


def test_the_parameters_are_those_of_the_gregs_regression(population):
    sample = with_an_empty_area(population)
    actual, expected = (estimator("x + g")(sample, Y).model for estimator in (Composite, Greg))
    assert actual.parameters() == pytest.approx(expected.parameters())
    assert actual.standard_errors() == pytest.approx(expected.standard_errors())


def test_the_bootstraps_mse_includes_the_bias():
    rng, area, squared, estimated = np.random.default_rng(0), np.arange(60).repeat(20), [], []
    for _ in range(25):
        x = rng.normal(size=len(area))
        y = x + rng.normal(0, 2, 60)[area] + rng.normal(size=len(area))
        population = Population(pd.DataFrame({"area": area, "x": x, "y": y}), "area", "y")
        sample = SimpleRandom(300)(population, rng)
        sample.use_streams(lambda name: rng, "")
        estimate = Bootstrap(Synthetic("x"), 8)(sample, Target("y"))
        squared.append((estimate.areas - population.true_means(Y)[:-1]) ** 2)
        estimated.append(estimate.mse)
    assert np.mean(estimated) / np.mean(squared) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("options", [{"formula": "x + g + (1 | area)"}, {"sampler": SimpleRandom(70)}])
def test_the_bootstrap_takes_another_model_or_a_sampler(population, options):
    assert (Bootstrap(Composite("x"), 3, **options)(with_an_empty_area(population), Y).mse > 0).all()


@pytest.mark.parametrize(
    ("settings", "message"), [({"delta": 0}, "delta"), ({"sizes": "true"}, "sizes"), ({"formula": "(1 | g)"}, "random")]
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Composite(**settings)

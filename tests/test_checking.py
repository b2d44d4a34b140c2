import numpy as np
import pytest

from simstudy import Estimate, InputError, Population, check_estimator, load_study, run
from simstudy.config import catalogue
from simstudy.estimators import Bootstrap, Eblup, Hajek
from simstudy.populations import Households
from simstudy.samplers import SimpleRandom
from tests.support import small_population

HOUSEHOLDS = Households(1200, 12)(np.random.default_rng(1))


@pytest.fixture(scope="module")
def presets():
    return (
        load_study(population="households", sampler="srs", estimators=list(catalogue.estimators()), **{"sampler.n": 99})
        .scenarios[0]
        .estimators
    )


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "MERF")) for name in catalogue.estimators()]
)
def test_every_built_in_estimator_passes(presets, name):
    assert check_estimator(presets[name], estimand="poverty_rate" if name == "LGREG" else "mean") is None


def test_a_bootstrap_and_a_plugin_that_uses_its_own_stream_pass():
    assert check_estimator(Bootstrap(Eblup("x + (1 | area)"), 5)) is None
    assert check_estimator(lambda sample, target: Estimate(means(sample, target) + sample.rng.normal())) is None


def means(sample, target):
    return sample.values(target).groupby(sample.area).mean()


def in_place(sample, target):
    sample.y(target)[0] += 1
    return Estimate(means(sample, target))


def in_text_order(sample, target):
    return Estimate(means(sample, target).reindex(sorted(sample.area_sizes.index, key=str)).to_numpy())


def in_order_of_appearance(sample, target):
    return Estimate(np.resize(sample.values(target).groupby(sample.area, sort=False).mean(), len(sample.area_sizes)))


FAULTS = {
    "not a simstudy.Estimate": means,
    "Expected a value for each of 12 areas": lambda s, t: Estimate(np.ones(3)),
    "These are not areas: 0": lambda s, t: Estimate(means(s, t).reset_index(drop=True)),
    "with an empty area: Expected a value": lambda s, t: Estimate(means(s, t).to_numpy()),
    "wrong areas when their labels change": in_text_order,
    "order of the sampled rows": in_order_of_appearance,
    "changes its input": in_place,
    "unseeded randomness": lambda s, t: Estimate(means(s, t) + np.random.default_rng().normal()),
    "negative MSE": lambda s, t: Estimate(means(s, t), mse=-means(s, t)),
    "its weights have the shape": lambda s, t: Estimate(means(s, t), weights=[1, 2]),
    "KeyError: 'size'": lambda s, t: s.data["size"],
    "depend on the outcome's unit": lambda s, t: Estimate(np.expm1(np.log1p(s.values(t)).groupby(s.area).mean())),
    "a root in place of an MSE": lambda s, t: Estimate(means(s, t), mse=s.values(t).groupby(s.area).sem()),
    "MSE of 0 to an estimate that is not exact": lambda s, t: Estimate(
        means(s, t), mse=s.values(t).groupby(s.area).var(ddof=0)
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_each_fault_is_named(message):
    with pytest.raises(AssertionError, match=message):
        check_estimator(FAULTS[message])


def test_an_estimator_that_takes_the_codes_of_categories_for_numbers_is_caught():
    def on_codes(sample, target):
        slope = np.polyfit(sample.data["g"].astype("category").cat.codes ** 2, sample.y(target), 1)[0]
        return Estimate(means(sample, target) + slope)

    with pytest.raises(AssertionError, match="order of the categories of 'g'"):
        check_estimator(on_codes, small_population())


def test_an_impossible_value_needs_a_note():
    def in_percent(sample, target, notes=()):
        return Estimate(100 * means(sample, target), notes=notes)

    with pytest.raises(AssertionError, match="a poverty_rate lies between 0 and 1"):
        check_estimator(in_percent, estimand="poverty_rate")
    assert check_estimator(lambda s, t: in_percent(s, t, ["These are percentages."]), estimand="poverty_rate") is None


def test_a_users_population_is_left_as_it_was():
    population = Population(HOUSEHOLDS.data, "area", "income")
    with pytest.raises(AssertionError):
        check_estimator(in_place, population)
    assert population.y("income").tolist() == HOUSEHOLDS.y("income").tolist()


def test_a_run_refuses_an_estimator_that_would_spoil_the_others():
    with pytest.raises(InputError, match=r"(?s)in_place failed.*changes its input"):
        run(HOUSEHOLDS, SimpleRandom(50), [in_place, Hajek()])

"""`sampler=direct` keeps its promise, and no estimator mistakes its direct estimates for units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import EstimationError, InputError, Population, Target, load_study
from simstudy.estimators import Bootstrap, FayHerriot, Hajek
from simstudy.samplers import Direct, Nonresponse, SimpleRandom, Stratified
from tests.laws.awkward import NAMES, census, estimators, neighbours

Y = Target("y")
AREAS = pd.DataFrame({"area": range(12), "x": np.linspace(0, 1, 12) ** 2, "psi": np.linspace(0.5, 4, 12)})
AREAS = AREAS.assign(y=10 + 3 * AREAS["x"] + np.sin(AREAS["area"]), se=AREAS["psi"] ** 0.5, state=AREAS["area"] // 4)


def with_units():
    table = census("skewed").drop(columns="pi")
    return Population(
        table.assign(psi=100.0 * table["area"].str[1:].astype(int)), "area", "y", neighbours=neighbours(table)
    )


def test_the_errors_are_independent_and_have_the_stated_variances():
    population, rng = with_units(), np.random.default_rng(1)
    truth = population.true_means(Y)[:-1]
    errors = np.array([Direct("psi")(population, rng).y(Y) - truth for _ in range(4000)]) / np.sqrt(
        100 * np.arange(1, 13)
    )
    assert_allclose(errors.T @ errors / 4000, np.eye(12), atol=0.08)


@pytest.mark.parametrize("name", NAMES)
def test_an_estimator_takes_the_variances_or_refuses_the_sample(name):
    estimator, population = estimators()[name], with_units()
    sample = Direct("psi")(population, np.random.default_rng(1))
    if name in ("HT", "Hajek"):
        found = estimator(sample, Y)
        assert_allclose([found.areas, found.mse], [sample.y(Y), 100 * np.arange(1, 13)])
    elif not isinstance(estimator, FayHerriot):
        with pytest.raises(InputError, match="sampler=direct"):
            estimator(sample, Y)
    elif name == "FH-arcsin":
        with pytest.raises(EstimationError, match="from 0 to 1"):
            estimator(sample, Y)
    else:
        found = estimator(sample, Y)
        assert (found.mse > 0).all() and not np.allclose(found.areas, sample.y(Y))


def test_fh_gives_what_it_gives_for_a_real_table_of_those_estimates():
    sample = Direct("psi")(Population(AREAS, "area", "y"), np.random.default_rng(1))
    table, model = AREAS.assign(y=sample.y(Y)), {"FH": FayHerriot("x", standard_error="se")}
    real = simstudy.estimate(table, table, model, area="area", outcomes="y").estimates
    found = FayHerriot("x")(sample, Y)
    assert_allclose([found.areas, found.mse], real[["estimate", "mse"]].to_numpy()[:-1].T)


def test_a_study_scores_against_the_true_values_and_the_mses_hold():
    keys = {"population.areas": 40, "population.area_size": 1, "population.area_covariates": {"psi": "1 + area / 20"}}
    keys |= {"population.effects": {"u": {"distribution": "norm"}}, "population.outcomes": {"y": "10 + u"}}
    keys |= {"sampler.variance": "psi", "estimators": ["Hajek", "FH"], "redraw_outcomes": True, "n_jobs": 1}
    results = load_study(population="model", sampler="direct", replications=200, **keys).run(progress=False)
    direct, model = (results.measure("mse", name, "mean") for name in ("Hajek", "FH"))
    psi = 1 + np.arange(1, 41) / 20
    assert abs(direct.value - psi.mean()) < 3 * direct.mcse
    assert (psi / (1 + psi)).mean() < model.value < 0.5 * direct.value
    assert results.estimates("FH", quantity="mse").iloc[:, :40].to_numpy().mean() == pytest.approx(model.value, rel=0.1)


def test_unsampled_areas_levels_and_the_bootstrap():
    population = Population(AREAS.assign(skipped=AREAS["area"] == 5), "area", "y", levels=["state"])
    sample = Direct("psi", unsampled="skipped")(population, np.random.default_rng(1))
    direct, model = Hajek()(sample, Y), Bootstrap(FayHerriot("x"), 20)(sample, Y)
    assert np.isnan(direct.areas).tolist() == (AREAS["area"] == 5).tolist()
    assert_allclose(direct.levels["state"].mse, AREAS.groupby("state")["psi"].sum() / 16 * [1, np.nan, 1])
    assert np.isfinite([model.areas, model.mse]).all() and np.isfinite(model.levels["state"].mse).all()


@pytest.mark.parametrize("standard_error", [None, "se"])
@pytest.mark.parametrize("size", [1, 20])
def test_a_study_that_hands_fh_the_truth_points_to_the_direct_sampler(standard_error, size):
    population = Population(AREAS.loc[AREAS.index.repeat(size)], "area", "y")
    sampler = SimpleRandom(12) if size == 1 else Stratified("area", per_area=1)
    with pytest.raises(InputError, match=r"sampler=direct sampler\.variance=COLUMN"):
        simstudy.run(population, sampler, {"FH": FayHerriot("x", standard_error=standard_error)}, replications=2)


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        (Direct("x"), {}, "varies inside 'A01'"),
        (Direct("nothing"), {}, "nothing"),
        (Direct("psi", unsampled="psi"), {}, "0s and 1s"),
        (Direct("psi"), {"estimands": ["poverty_rate"]}, "make the rate itself the outcome"),
        (Direct("psi"), {"fixed_sample": True, "redraw_outcomes": True}, "sampler=direct draws none"),
        (Nonresponse(Direct("psi"), 0.8), {}, "sampler=direct draws none"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(sampler, options, message):
    population = with_units()
    population.redraw = lambda rng: {"y": rng.normal(size=len(population))}
    with pytest.raises(InputError, match=message):
        simstudy.run(population, sampler, [Hajek()], replications=2, n_jobs=1, **options)

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import Estimate, InputError, Population, Target
from simstudy.estimators import (
    Bhf,
    Bootstrap,
    Eblup,
    Ebp,
    FayHerriot,
    GlmmPredictor,
    Hajek,
    MQuantile,
    PrasadRao,
    PSpline,
    WeightedMean,
    YouRao,
)
from simstudy.models.fitted.draws import same_units
from simstudy.models.glmm.model import unweighted_fit
from simstudy.populations import Glmm, Households
from simstudy.samplers import Clustered, Informative, Stratified
from simstudy.textbook import intervals
from simstudy.weights import BlupWeights
from tests.support import Y, small_table

Model = partial(
    Glmm,
    covariates={
        "x1": {"distribution": "normal", "mean": 6, "sd": 3, "coefficient": -3},
        "x2": {"distribution": "exponential", "rate": 3, "coefficient": -8},
    },
)
MODEL = "x1 + x2 + (1 | area)"


def seeded(population, n, seed=0):
    sample = Stratified("area", n, "equal")(population, np.random.default_rng(seed))
    sample.use_streams(lambda name: np.random.default_rng(seed + 1), "")
    return sample


@pytest.mark.parametrize(
    "estimator", [Eblup(MODEL), YouRao(MODEL), FayHerriot("x1 + x2"), PrasadRao(), PSpline("x1 + x2")]
)
def test_with_100_areas_it_is_within_5_per_cent_of_the_analytic_mse(estimator):
    sample = seeded(
        Model(areas=100, area_size=1000, area_sd=6 if isinstance(estimator, PrasadRao | FayHerriot) else 2)(
            np.random.default_rng(0)
        ),
        600,
    )
    actual, own = Bootstrap(estimator, 300)(sample, Target("y")), estimator(sample, Target("y"))
    assert np.mean(actual.mse / own.mse) == pytest.approx(1, abs=0.05)
    assert_allclose(actual.areas, own.areas)


@pytest.mark.parametrize(
    ("population", "estimator", "options"),
    [
        (
            Households(1200, 30, 0.3),
            Ebp("log_x + educated + (1 | area)"),
            {"outcomes": ["income"], "estimands": ["poverty_gap"], "poverty_line": 9000},
        ),
        (Model(areas=30, area_size=20), WeightedMean(BlupWeights(MODEL)), {}),
        (Model(areas=30, area_size=20), GlmmPredictor("x1 + x2 + (x1 | area)"), {}),
        (
            Model(
                areas=30,
                intercept=0,
                covariates={"x1": {"distribution": "normal", "mean": 0, "sd": 1, "coefficient": 0.5}},
                area_sd=1,
                family="binomial",
            ),
            Bhf("x1 + (1 | area)", "binomial"),
            {},
        ),
    ],
)
def test_under_the_model_it_estimates_the_true_mse(population, estimator, options):
    run = partial(simstudy.run, redraw_outcomes=True, replications=150, n_jobs=1, **options)
    results = run(population, Stratified("area", 300, "equal"), [Bootstrap(estimator, 10)])
    assert results.measure("mse_ratio", "Bootstrap", "mean").value == pytest.approx(1, abs=0.1)


def test_a_real_survey_gets_the_mse_that_a_linked_sample_does():
    population = Households(600, 10, 0.3)(np.random.default_rng(0))
    sample, estimator = seeded(population, 150), Bootstrap(Ebp("log_x + (1 | area)"), 1500)
    options = {"area": "area", "outcomes": "income", "estimands": ["poverty_rate"], "poverty_line": 12000}
    real = simstudy.estimate(sample.data, sample.population_data, [estimator], **options).estimates[:-1]
    linked = estimator(sample, Target("income", "poverty_rate", 12000))
    assert_allclose(real["estimate"], linked.areas)
    is_whole = sample.counts == sample.frame.sizes
    assert is_whole.any() and not linked.mse[is_whole].any() and real["mse"][is_whole].max() < 1e-20
    assert np.mean(real["mse"][~is_whole] / linked.mse[~is_whole]) == pytest.approx(1, abs=0.06)


def test_an_estimator_with_no_mixed_model_needs_a_formula():
    sample = seeded(Model()(np.random.default_rng(0)), 500)
    with pytest.raises(InputError, match="needs a mixed model"):
        Bootstrap(Hajek())(sample, Y)
    assert np.mean(Bootstrap(Hajek(), formula="1 + (1 | area)")(sample, Target("y")).mse) == pytest.approx(
        np.mean(Hajek()(sample, Target("y")).mse), rel=0.1
    )


def test_an_estimator_with_its_own_model_takes_no_other():
    with pytest.raises(InputError, match="brings its own model"):
        Bootstrap(FayHerriot(), family="binomial")(seeded(Model(areas=5)(np.random.default_rng(0)), 30), Y)


@pytest.mark.parametrize("interval", ["percentile", "studentised"])
def test_its_intervals_equal_the_textbooks(interval):
    sample, estimator = seeded(Model(areas=10)(np.random.default_rng(0)), 60), Eblup(MODEL)
    draw, rng = same_units(sample, Y, unweighted_fit(sample, Y, MODEL, "gaussian")), np.random.default_rng(1)
    draws = [(estimator(drawn, target), truth) for drawn, target, truth in (draw(rng) for _ in range(50))]
    errors, mse = np.array([(again.areas[3] - truth[3], again.mse[3]) for again, truth in draws]).T
    own = estimator(sample, Y)
    scales = (own.mse[3] ** 0.5, mse**0.5) if interval == "studentised" else ()
    actual = Bootstrap(estimator, 50, MODEL, interval=interval)(sample, Y)
    assert_allclose(np.array(actual.interval)[:, 3], intervals.bootstrap_interval(own.areas[3], errors, *scales))


@pytest.mark.slow
def test_drawn_again_by_an_informative_design_it_finds_the_bias_that_the_same_units_hide():
    design = Informative(n=240, by="area", allocation="equal")
    common = {"estimator": Eblup(MODEL), "draws": 39, "interval": "percentile"}
    estimators = {"same": Bootstrap(**common), "new": Bootstrap(**common, sampler=design)}
    results = simstudy.run(Model(areas=20), design, estimators, redraw_outcomes=True, replications=30, n_jobs=1)
    assert results.measure("coverage", "same", "mean").value < 0.75
    assert results.measure("coverage", "new", "mean").value > 0.88


def test_a_real_survey_can_draw_its_samples_again():
    table = small_table().assign(members=lambda t: 1 + t.index % 3)
    design, population = Stratified("area", 80, "equal"), Population(table, "area", "y", persons="members")
    sample, estimator = seeded(population, 80), Bootstrap(Eblup("x + g + (1 | area)"), 400, sampler=design)
    options = {"area": "area", "outcomes": "y", "persons": "members"}
    real = simstudy.estimate(sample.data, sample.population_data, [estimator], **options).estimates[:-1]
    assert_allclose(real["mse"], estimator(sample, Y).mse, rtol=0.35)
    assert real["mse"].max() > 3 * real["mse"].min()  # so the areas are in their order


def test_what_an_interval_needs_is_named():
    with pytest.raises(InputError, match=r"draws must be .* 39"):
        Bootstrap(Eblup(MODEL), 20, interval="percentile")
    with pytest.raises(InputError, match="normal or percentile"):
        Bootstrap(OwnModel(MODEL), interval="studentised")
    with pytest.raises(InputError, match="needs the estimator's own MSE"):
        Bootstrap(MQuantile(), 39, MODEL, interval="studentised")(
            seeded(Model(areas=5)(np.random.default_rng(0)), 30), Y
        )


@dataclass(frozen=True)
class OwnModel:
    formula: str

    def __call__(self, sample, target):
        return Hajek()(sample, target)

    def bootstrap_errors(self, sample, target):
        return lambda rng: np.ones(len(sample.counts) + 1)


@pytest.mark.parametrize(("formula", "is_noted"), [("x + (1 | area)", True), ("x + (1 | area) + (1 | village)", False)])
def test_it_says_when_its_model_leaves_out_the_samples_clusters(formula, is_noted):
    population = Households(500, 4)(np.random.default_rng(0))
    sample = Clustered("village", 10, per_cluster=6)(population, np.random.default_rng(0))
    assert bool(Bootstrap(OwnModel(formula), 2)(sample, Target("linear")).notes) == is_noted


def test_an_estimator_of_the_population_alone_gets_an_mse():
    sample = seeded(Model(areas=5)(np.random.default_rng(0)), 30)
    actual = Bootstrap(lambda sample, target: Estimate(population=sample.y(target).mean()), 39, MODEL)(sample, Y)
    assert actual.population_mse > 0 and np.isnan(actual.mse).all()

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
from simstudy import InputError, Population, Target
from simstudy.estimators import Eblup, Greg, Hajek, HorvitzThompson, PrasadRao, Ratio, WeightedMean
from simstudy.populations import Households
from simstudy.samplers import Pps, SimpleRandom, Stage, Stratified
from simstudy.weights import BlupWeights, CalibratedWeights, ModelCalibratedWeights
from tests.support import ORACLE, Y, draw, oracle, small_table

DATA, SURVEY = pd.read_csv(ORACLE / "survey_data.csv"), oracle("survey")
ESTIMATORS = {
    "HT": HorvitzThompson(),
    "Hajek": Hajek(),
    "Ratio": Ratio(x="x"),
    "GREG": Greg("x + g"),
    "GREG-lecture": Greg("x + g", g_weights=False),
    "linear": Hajek(CalibratedWeights("x + g")),
    "raking": Hajek(CalibratedWeights("x + g", distance="raking")),
    "truncated": Hajek(CalibratedWeights("x + g", bounds=[0.75, 1.3])),
    "logit": Hajek(CalibratedWeights("x + g", distance="logit", bounds=[0.5, 1.7])),
    "q": Hajek(CalibratedWeights("x + g", q="x", q_power=-1)),
    "linear-total": HorvitzThompson(CalibratedWeights("x + g")),
    "in-areas": Hajek(CalibratedWeights("x", level="area")),
}


def stored_sample(design, data=DATA):
    s = data[data[f"in_{design}"] == 1]
    psus = s.groupby("stratum")["cluster"].transform("nunique") / s["stratum"].map(
        data.groupby("stratum")["cluster"].nunique()
    )
    units = s.groupby("stratum")["y"].transform("size") / s["stratum"].map(data.groupby("stratum").size())
    stages = {
        "srs": [Stage(60 / 360)],
        "stratified": [Stage(units, s["stratum"].astype(str))],
        "cluster": [Stage(psus, s["stratum"], s["cluster"])],
        "two_stage": [Stage(psus, s["stratum"], s["cluster"]), Stage(5 / 8)],
        "poisson": [Stage(s["p"], fixed_size=False)],
    }[design]
    return Population(data, "area", "y").sample(s.index, stages[0].probability * (5 / 8) ** (len(stages) - 1), *stages)


@pytest.mark.parametrize("case", SURVEY)
def test_weights_estimates_and_variances_equal_those_of_rs_survey(case):
    design, name = case.split()
    actual, expected = ESTIMATORS[name](stored_sample(design), Y), SURVEY[case]
    assert_allclose([*actual.areas, actual.population], expected("estimate"), rtol=1e-7)
    assert_allclose([*actual.mse, actual.population_mse], expected("mse"), rtol=1e-6)
    assert_allclose(actual.weights[: len(expected("weights"))], expected("weights"), rtol=1e-7)
    for df in expected("df"):
        assert actual.critical_value == pytest.approx(stats.t.ppf(0.975, df))


def test_the_lectures_variance_is_the_same_for_greg_and_for_its_weights():
    sample = stored_sample("two_stage")
    by_weights = Hajek(CalibratedWeights("x + g"), g_weights=False)(sample, Y)
    assert by_weights.population_mse == pytest.approx(SURVEY["two_stage GREG-lecture"]("mse")[-1])


@pytest.mark.parametrize("name", ["Hajek", "GREG", "linear", "raking"])
def test_an_outcomes_origin_changes_no_variance(name):
    plain, moved = (ESTIMATORS[name](stored_sample("stratified", t), Y) for t in (DATA, DATA.assign(y=DATA["y"] + 1e7)))
    assert_allclose([*moved.mse, moved.population_mse], [*plain.mse, plain.population_mse], rtol=1e-6)


def test_a_planned_domain_has_the_textbook_t_interval(population):
    sample = draw(population)
    y, actual = sample.values(Y).groupby(sample.codes), Hajek(degrees_of_freedom="area")(sample, Y)
    half = stats.t.ppf(0.975, 7) * y.sem() * np.sqrt(1 - 8 / sample.frame.sizes)
    assert_allclose(actual.interval, [y.mean() - half, y.mean() + half])


def test_an_empty_area_and_a_single_unit_get_what_each_estimator_can_give(population):
    area = population.data["area"]
    sample = population.sample([*np.flatnonzero(area == "A2")[:1], *np.flatnonzero(~area.isin(["A1", "A2"]))[:60]], 0.3)
    ht, hajek, greg = (ESTIMATORS[name](sample, Y) for name in ("HT", "Hajek", "GREG"))
    assert ht.areas[0] == 0 and np.isnan(hajek.areas[0]) and np.isfinite(greg.areas).all()
    assert np.isnan(hajek.mse).tolist() == [True, True] + [False] * 6
    assert np.isnan(greg.mse).tolist() == [True] + [False] * 7


def test_a_stratum_with_one_unit_is_counted_and_its_area_has_no_mse(population):
    sample = Stratified("area", allocation={f"A{d}": d for d in range(1, 9)})(population, np.random.default_rng(0))
    actual = HorvitzThompson()(sample, Y)
    assert actual.diagnostics["lonely_strata"] == 1 and np.isnan(actual.mse).tolist() == [True] + [False] * 7
    assert actual.population_mse > np.nansum(actual.mse * sample.frame.sizes**2) / len(population) ** 2


@pytest.mark.parametrize(
    ("outcome", "estimator"),
    [
        ("income", Hajek()),
        ("owner", Greg("log_x", "binomial")),
        ("owner", Hajek(ModelCalibratedWeights("x", family="binomial"))),
    ],
)
def test_approximate_variances_are_near_the_true_ones(outcome, estimator):
    options = {"outcomes": [outcome], "replications": 800, "n_jobs": 1, "progress": False}
    results = simstudy.run(Households(2000, 3), Pps("x", 400), {"it": estimator}, **options)
    assert results.measure("mse_ratio", "it", "mean").value == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("line", [24.0, "0.9*median", "90%"])
def test_every_estimator_of_means_serves_the_poverty_targets(line):
    table = small_table()
    z = line if line == 24 else 0.9 * table["y"].median()
    table = table.assign(rate=1.0 * (table["y"] < z), gap=((z - table["y"]) / z).clip(lower=0))
    estimators = {name: ESTIMATORS[name] for name in ("HT", "Hajek", "Ratio", "GREG", "raking")}
    estimators |= {
        "EBLUP": Eblup("x + (1 | area)"),
        "RIW": WeightedMean(BlupWeights("x + (1 | area)")),
        "PR": PrasadRao(),
    }
    population, options = Population(table, "area", ["y", "rate", "gap"]), {"replications": 3, "n_jobs": 1}
    targets = {"outcomes": ["y"], "estimands": ["poverty_rate", "poverty_gap"], "poverty_line": line}
    direct = simstudy.run(population, SimpleRandom(90), estimators, **targets, **options).replicates()
    by_hand = simstudy.run(population, SimpleRandom(90), estimators, outcomes=["rate", "gap"], **options).replicates()
    assert_allclose(direct[["truth", "estimate", "mse"]], by_hand[["truth", "estimate", "mse"]], rtol=1e-7, atol=1e-15)


def test_a_pair_that_cannot_work_is_refused_before_the_run(population):
    with pytest.raises(InputError, match=r"LGREG: .* 0 or 1, but the poverty_gap of the column 'y'"):
        simstudy.run(
            population, SimpleRandom(90), {"LGREG": Greg("x", "binomial")}, estimands=["poverty_gap"], poverty_line=25
        )


@pytest.mark.parametrize("line", [0, -5, "half", "0*median"])
def test_an_impossible_poverty_line_is_refused(population, line):
    with pytest.raises(InputError, match="poverty_line"):
        simstudy.run(population, SimpleRandom(9), [Hajek()], estimands=["poverty_rate"], poverty_line=line)


def test_a_unit_on_the_line_is_not_poor():
    assert Target("y", "poverty_rate", 2).unit_values(np.array([1.0, 2, 3])).tolist() == [1, 0, 0]


def test_bounds_that_survey_could_not_meet_are_a_failure_here_too():
    assert "stratified truncated" not in SURVEY
    with pytest.raises(ValueError, match="can meet the totals"):
        ESTIMATORS["truncated"](stored_sample("stratified"), Y)

"""Inputs on which an estimator once gave a plausible wrong number, or a needless refusal."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import Estimate, InputError, Population, Target
from simstudy.cli import main
from simstudy.estimators import (
    Bhf,
    Bootstrap,
    CensusEB,
    Ebp,
    FayHerriot,
    GlmmPredictor,
    Greg,
    Hajek,
    HorvitzThompson,
    PrasadRao,
    WeightedMean,
)
from simstudy.samplers import Nonresponse, Stratified
from simstudy.weights import BlupWeights, CalibratedWeights
from tests.support import small_table

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples"
MODEL = "x + (1 | area)"


def estimate(sample, census, estimators, **options):
    return simstudy.estimate(sample, census, estimators, **{"area": "area", "outcomes": "y", "weight": "w", **options})


def whole(found, column="estimate"):
    return found.estimates.query("level == 'population'")[column].tolist()


def areas(found, column="estimate"):
    return found.estimates.query("level == 'area'").set_index("area")[column]


@pytest.fixture
def example():
    """Estimates on the manual's survey, after a change to its incomes."""
    survey, census = (pd.read_csv(EXAMPLE / name, dtype={"county": str}) for name in ("survey.csv", "census.csv"))

    def run(change, estimators, estimand="mean"):
        changed = survey.assign(income=change(survey["income"].to_numpy(float)))
        roles = {"area": "county", "outcomes": "income", "weight": "w", "strata": "county"}
        return simstudy.estimate(changed, census, estimators, estimands=[estimand], **roles)

    return run


INCOME = "log(tax) + educated + (1 | county)"


@pytest.mark.parametrize("first", ["a", "z"])
@pytest.mark.parametrize(
    "estimator",
    [
        Hajek(CalibratedWeights("g")),
        HorvitzThompson(CalibratedWeights("g", distance="raking")),
        Hajek(CalibratedWeights("g", level="area")),
        WeightedMean(BlupWeights("g")),
    ],
)
def test_calibrating_on_a_category_with_no_sample_is_a_failure_that_names_it(first, estimator):
    census = pd.DataFrame({"area": "A", "g": np.repeat([first, "b", "c"], 10)})
    sample = pd.DataFrame({"area": "A", "g": [first, first, "b", "b"], "y": [10, 12, 50, 52], "w": 7.5})
    found = estimate(sample, census, {"Hajek": Hajek(), "calibrated": estimator})
    assert found.failures["estimator"].tolist() == ["calibrated"]
    assert "the sample has no unit where g is 'c'" in found.failures["message"][0]
    assert set(found.weights["estimator"]) == {"Hajek"}


def test_a_cell_of_an_interaction_with_no_sample_is_named():
    census = pd.DataFrame({"area": "A", "g": list("aabb") * 5, "h": [1, 2] * 10})
    sample = census.query("not (g == 'a' and h == 1)").head(6).assign(y=range(6), w=20 / 6)
    with pytest.raises(InputError, match=r"no unit where g:factor\(h\) is 'a:1'"):
        estimate(sample, census, [Hajek(CalibratedWeights("g * factor(h)"))])


@pytest.mark.parametrize("model", [Ebp(INCOME, transformation="box_cox"), CensusEB(INCOME, transformation="log_shift")])
def test_many_zeros_give_the_same_mean_in_any_unit_and_a_warning(example, model):
    is_kept = np.random.default_rng(0).random(10_000) > 0.3
    units, thousands = (example(lambda y, k=k: y * is_kept[: len(y)] / k, [model, Hajek()]) for k in (1, 1000))
    assert_allclose(thousands.estimates["estimate"] * 1000, units.estimates["estimate"], rtol=1e-5)
    assert_allclose(*whole(units), rtol=0.05)
    assert any("of the sampled values are equal to the smallest, 0" in note for note in units.notes)


def test_box_and_cox_keep_their_digits_on_huge_incomes(example):
    model = [Ebp(INCOME, transformation="box_cox")]
    rates = [whole(example(lambda y, k=k: y * k, model, "poverty_rate"))[0] for k in (1, 1e9)]
    assert_allclose(rates, 0.218, atol=5e-4)


@pytest.mark.parametrize("estimand", ["poverty_rate", "gini"])
def test_one_great_loss_is_named_and_so_is_the_disagreement(example, estimand):
    found = example(lambda y: np.append(-1e6, y[1:]), [Ebp(INCOME), Hajek()], estimand)
    assert any("below 0 for 1 of the" in note and "-1,000,000" in note for note in found.notes)
    assert found.disagreements[0] in found.notes
    assert [text.split()[0] for text in found.disagreements] == ["Ebp"]


def test_a_few_losses_among_lognormal_incomes_are_named():
    census = small_table(sizes=[200] * 10).assign(y=np.random.default_rng(0).lognormal(9.5, 0.5, 2000))
    sample = census.head(500).assign(w=4, y=lambda rows: np.append([-1e4] * 3, rows["y"][3:]))
    found = estimate(sample, census, [Ebp(MODEL)], estimands=["poverty_rate"])
    assert any("below 0 for 3 of the 500 sampled units, and as low as -10,000" in note for note in found.notes)


@pytest.mark.parametrize("estimand", ["mean", "total", "poverty_rate", "median", "gini"])
def test_models_that_suit_the_example_raise_no_alarm(example, estimand):
    assert not example(lambda y: y, [Ebp(INCOME), FayHerriot(), Hajek()], estimand).disagreements


def test_the_terminal_and_the_page_open_with_a_disagreement(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    census = small_table()
    census.assign(x=census["x"] * 2).drop(columns="y").to_csv("census.csv", index=False)
    census.groupby("area").head(8).to_csv("sample.csv", index=False)
    keys = (
        "sample=sample.csv population.path=census.csv area=area outcomes=y covariates=x estimators=[EBLUP] output=out"
    )
    assert main(["estimate", *keys.split()]) == 0
    assert capsys.readouterr().out.strip().startswith("Warning: EBLUP disagrees with the survey.")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.index("EBLUP disagrees with the survey.") < page.index("The sample has 64 units")


def test_the_gini_of_one_unit_is_0_and_enters_no_log():
    census = small_table()
    sample = pd.concat([census.query("area > 'A2'").groupby("area").head(10), census.query("area == 'A2'").head(1)])
    models = {"Hajek": Hajek(), "FH": FayHerriot(transformation="log")}
    found = estimate(sample.assign(w=4.3), census, models, estimands=["gini"]).estimates.query("level == 'area'")
    ginis = found.pivot(index="area", columns="estimator", values="estimate")
    assert ginis.loc["A2", "Hajek"] == 0
    assert ginis["FH"].between(ginis["Hajek"][2:].min(), ginis["Hajek"].max()).all()


@pytest.mark.parametrize("estimand", ["median", "gini", "quintile_share"])
def test_a_wholly_sampled_area_gets_its_exact_value_whatever_the_weights(estimand):
    census = small_table()
    sample = census.groupby("area").head(12)
    sample = sample.assign(w=sample["area"].map(census["area"].value_counts() / 12))
    found = estimate(sample, census, [WeightedMean(BlupWeights(MODEL))], strata="area", estimands=[estimand])
    assert areas(found)["A1"] == Target("y", estimand).value(census.query("area == 'A1'")["y"])
    assert areas(found, "mse")["A1"] == 0


@pytest.mark.parametrize("model", [FayHerriot("x"), FayHerriot(transformation="log"), Bootstrap(FayHerriot("x"), 3)])
def test_fay_herriot_on_a_census_keeps_each_value(model):
    census = small_table()
    found = estimate(census.assign(w=1), census, [model])
    assert_allclose(found.estimates["estimate"], [*census.groupby("area")["y"].mean(), census["y"].mean()])
    assert (found.estimates["mse"] == 0).all()


def one_area(y, w, estimand):
    sample = pd.DataFrame({"area": "A", "y": y, "w": w})
    census = pd.DataFrame({"area": ["A"], "N": [sample["w"].sum()]})
    return estimate(sample, census, [Hajek()], count="N", estimands=[estimand])


def test_the_quintile_share_of_a_top_coded_income_splits_the_units_at_the_cuts():
    found = one_area([*range(100, 800, 100), 900, 900, 900], [9, 12, 8, 11, 7, 13, 10, 11, 9, 10], "quintile_share")
    assert_allclose(whole(found), 20 * 900 / (9 * 100 + 11 * 200))
    assert whole(found, "mse")[0] > 0.1
    assert any("top-coding" in note for note in found.notes)


def test_a_unit_on_the_poverty_line_is_not_poor_whatever_the_rounding():
    assert_allclose(whole(one_area([1, 3.09, 3.09, 5.15, 20, 30, 40], 2, "poverty_rate")), 1 / 7)


@pytest.mark.slow
def test_the_variance_under_nonresponse_is_right_on_the_eusilc_population(shared, tmp_path):
    population = Population(shared("data/eusilcA_pop")[["district", "eqIncome"]], "district", "eqIncome")
    sampler = Nonresponse(Stratified("district", 2000, minimum=4), 0.6)
    results = simstudy.run(population, sampler, [Hajek()], replications=2000, output=tmp_path / "run", n_jobs=1)
    ratio = results.summary.query("level == 'population' and measure == 'mse_ratio'").iloc[0]
    assert abs(ratio["value"] - 1) < 3 * ratio["mcse"] < 0.11


def test_a_cluster_that_is_taken_with_certainty_adds_no_variance():
    y = [9000, 100, 140, 90, 200, 120]
    sample = pd.DataFrame({"area": "A", "stratum": [1, 2, 2, 2, 2, 2], "psu": range(6), "w": [1, *[8] * 5], "y": y})
    options = {"count": "N", "strata": "stratum", "cluster": "psu", "estimands": ["total"]}
    found = estimate(sample, pd.DataFrame({"area": ["A"], "N": [41]}), [HorvitzThompson()], **options)
    assert_allclose(np.sqrt(whole(found, "mse")), 779.74, atol=0.005)


@pytest.fixture
def published():
    y, se = [3.0, 5, 4, 8, 6, 9, 7], [1, 2, 0.5, 1, 1, 2, 1]
    return pd.DataFrame({"area": list("abcdefg"), "y": y, "se": se, "x": range(7), "N": 50}).eval(
        "z = 9 * y\nsz = 9 * se"
    )


def from_table(table, model, census=None, **options):
    return estimate(table, table if census is None else census, [model], count="N", weight=None, **options)


def test_each_outcome_has_its_own_column_of_standard_errors(published):
    with pytest.raises(InputError, match="Name a column for each"):
        from_table(published, FayHerriot("x", standard_error="se"), outcomes=["y", "z"])
    both = from_table(published, FayHerriot("x", standard_error={"y": "se", "z": "sz"}), outcomes=["y", "z"]).estimates
    assert_allclose(both.query("outcome == 'z'")["mse"], 81 * both.query("outcome == 'y'")["mse"])


@pytest.mark.parametrize(("y", "se"), [(4, 0), (4, 1e-13), (np.nan, np.nan), (4, np.nan)])
def test_an_area_with_no_usable_standard_error_gets_the_synthetic_estimate(published, y, se):
    model = FayHerriot("x", variances="drop", standard_error="se")
    unsampled = from_table(published.drop(2), model, published)
    published.loc[2, ["y", "se"]] = y, se
    found = from_table(simstudy.TableFile(published, drop_missing=True), model)
    assert_allclose(found.estimates[["estimate", "mse"]], unsampled.estimates[["estimate", "mse"]])


COUNTS = "x + offset(log(t))"


@pytest.mark.parametrize(
    "model",
    [
        Greg(COUNTS, "poisson"),
        Bhf(f"{COUNTS} + (1 | area)", "poisson"),
        GlmmPredictor(f"{COUNTS} + (1 | area)", "poisson"),
    ],
)
def test_units_with_no_exposure_have_a_poisson_mean_of_0(model):
    rng = np.random.default_rng(0)
    census = small_table().assign(t=rng.integers(0, 5, 270))
    census["y"] = rng.poisson(census["t"] * np.exp(0.1 * census["x"]))
    sample = census.groupby("area").head(9).assign(w=3.0)
    with_zeros = estimate(sample, census, [model], estimands=["total"])
    without = estimate(sample.query("t > 0"), census.query("t > 0"), [model], estimands=["total"])
    assert_allclose(with_zeros.estimates["estimate"], without.estimates["estimate"], rtol=1e-5)
    with pytest.raises(InputError, match="allows only an outcome of 0"):
        estimate(sample.assign(y=sample["y"] + 1), census, [model])


def test_the_arcsine_fails_for_the_mean_alone(example, tmp_path):
    models, targets = {"FH": FayHerriot(transformation="arcsin"), "Hajek": Hajek()}, ["mean", "poverty_rate"]
    census = small_table().assign(y=lambda table: table["y"] - 18)
    found = estimate(census.groupby("area").head(9).assign(w=3.75), census, models, estimands=targets)
    assert found.failures[["estimator", "estimand"]].to_numpy().tolist() == [["FH", "mean"]]
    population, sampler = Population(census, "area", "y"), Stratified("area", 80, "equal")
    run = simstudy.run(
        population, sampler, models, estimands=targets, replications=5, output=tmp_path / "run", n_jobs=1
    )
    assert run.failures[["estimator", "estimand", "count"]].to_numpy().tolist() == [["FH", "mean", 5]]


@pytest.mark.parametrize("strata", [None, "district"])
@pytest.mark.parametrize("rescale", [False, True])
def test_weights_that_miss_some_strata_are_not_blamed_on_their_scale(strata, rescale):
    census = pd.DataFrame({"district": np.repeat(np.arange(20), 200), "y": 1.0}).eval("area = district // 5")
    sample = census.query("district > 3").groupby("district").head(40).assign(w=5)
    notes = " ".join(estimate(sample, census, [HorvitzThompson()], strata=strata, rescale_weights=rescale).notes)
    assert ("Some strata have no sample: '0', '1', '2', '3'" if strata else "from 2") in notes
    assert "have no sample" in notes and "rescale_weights" not in notes
    even = census.groupby("district").head(40).assign(w=4)
    assert "rescale_weights=true" in " ".join(estimate(even, census, [HorvitzThompson()], strata=strata).notes)


def test_the_jackknife_needs_no_matrix_of_areas_by_areas():
    rng, area = np.random.default_rng(0), np.repeat(np.arange(2000), 4)
    population = Population(pd.DataFrame({"area": area, "y": rng.normal(area % 3)}), "area", "y")
    sample = population.sample(np.arange(0, 8000, 2), 0.5)
    PrasadRao()(sample, Target("y"))
    tracemalloc.start()
    mse = PrasadRao(mse="jackknife")(sample, Target("y")).mse
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000**2 / 4
    assert_allclose(mse, PrasadRao()(sample, Target("y")).mse, rtol=0.02)


def test_running_out_of_memory_is_the_failure_of_that_estimator_alone():
    def greedy(sample, target):
        return Estimate(np.zeros((2**28, 2**28)))

    census = small_table()
    found = estimate(census.head(90).assign(w=3), census, [greedy, Hajek()])
    assert found.failures["estimator"].tolist() == ["greedy"]
    assert "needs more memory than this machine has free" in found.failures["message"][0]


def notes_of(*arguments, **options):
    return " ".join(estimate(*arguments, **options).notes)


def test_totals_of_a_population_that_lost_rows_are_said_to_be_too_low():
    census = small_table()
    sample = census.groupby("area").head(10).assign(w=270 / 80)
    census.loc[census["area"] == "A8", "x"] = np.where(np.arange(60) < 45, np.nan, 2.7)
    found = estimate(sample, simstudy.TableFile(census, drop_missing=True), [Bhf(MODEL)], estimands=["total"])
    assert "totals are too low. 'A8' lost the most, 75%" in " ".join(found.notes)
    assert len(found.disagreements) == 1


def test_a_total_that_is_within_its_own_error_raises_no_alarm():
    census = small_table().eval("y = y + 1000")
    sample = census.sample(90, random_state=1).assign(w=3)
    options = {"estimands": ["total"], "subset": "g == 'a'"}
    found = estimate(sample, census, [HorvitzThompson(), Hajek()], **options)
    assert abs(np.diff(whole(found))[0]) > 10 * whole(found, "mse")[1] ** 0.5
    assert not found.disagreements


def test_small_samples_for_a_quantile_and_top_coding_and_clusters_are_named():
    census = small_table().assign(psu=np.arange(270) // 2)
    sample = census.groupby("area").head(10).assign(w=270 / 80)
    assert "range of 10 values holds it only 65%" in notes_of(sample, census, [Hajek()], estimands=["q90"])
    assert "too small" not in notes_of(sample, census, [Hajek()], estimands=["median"])
    assert "top-coding" in notes_of(sample.assign(y=sample["y"].clip(upper=28)), census, [Ebp(MODEL)])
    said = notes_of(sample, census, [Hajek(), FayHerriot(), Bhf(MODEL)], cluster="psu")
    assert said.count("ignores the clusters") == said.count("Bhf, for the mean of y: Its MSE ignores") == 1


def test_an_area_that_is_no_larger_than_its_sample_despite_large_weights_is_named():
    sample = small_table().groupby("area").head(10).assign(w=15)
    table = pd.DataFrame({"area": [f"A{d}" for d in range(1, 9)], "N": [10, *[150] * 7]})
    assert "every unit of 'A1' is in the sample" in notes_of(sample, table, [FayHerriot()], count="N")

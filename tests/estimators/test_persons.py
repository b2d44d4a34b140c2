"""Means over people, where each row is a household."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import Estimate, InputError, Population, load_study
from simstudy.config import catalogue
from simstudy.engine.replicate.seeds import sample_stream
from simstudy.estimators import Bootstrap, Eblup, Ebp, GlmmPredictor, Hajek, PSpline, WeightedMean
from simstudy.samplers import Stratified
from simstudy.textbook import chambers
from simstudy.weights import BlupWeights
from tests.matrices import Matrices, own_covariance
from tests.support import Y, draw, small_table

TABLE = small_table().assign(members=lambda t: 1 + (t["y"].rank() + t.index).astype(int) % 3 + 3 * (t["y"] > 26))
PEOPLE = TABLE.loc[TABLE.index.repeat(TABLE["members"])]
HOUSEHOLDS = Population(TABLE, "area", "y", persons="members", neighbours="line")
MODEL = "x + g + (1 | area)"


def run(estimators, n=64, **options):
    options = {"persons": "members", "replications": 2, "progress": False, "n_jobs": 1, **options}
    return simstudy.run(Population(TABLE, "area", "y"), Stratified("area", n), estimators, **options)


def test_the_truth_and_the_poverty_line_are_those_of_the_people():
    rows = run([Hajek()], estimands=["mean", "total", "poverty_rate"], poverty_line="0.9*median").replicates()
    people = PEOPLE.assign(poor=PEOPLE["y"] < 0.9 * PEOPLE["y"].median())
    for estimand, (column, how) in {
        "mean": ("y", "mean"),
        "total": ("y", "sum"),
        "poverty_rate": ("poor", "mean"),
    }.items():
        expected = [*people.groupby("area")[column].agg(how), people[column].agg(how)]
        assert_allclose(rows.query(f"replicate == 1 and estimand == '{estimand}'")["truth"], expected)


def test_every_preset_gives_the_peoples_means_from_a_census():
    names = [name for name in catalogue.estimators() if name != "LGREG" and not name.endswith("-posterior")]
    # These have no finite population correction.
    shrinking = ("YR", "YR-normalised", "YR-smoothed", "PR", "PR-jackknife", "Trim", "XRE", "AR1", "LIN", "NPAR")
    shrinking += ("CensusEB",)
    keys = {"covariates": "x", "slope": "x", "area": "area", "outcomes": "y", "sampler": "srs", "sampler.n": 1}
    presets = load_study(population="households", estimators=names, **keys).scenarios[0].estimators
    sample, truth = HOUSEHOLDS.sample(np.arange(len(TABLE)), 1), PEOPLE.groupby("area")["y"].mean()
    by_household = TABLE.groupby("area")["y"].mean()
    for name in [name for name in names if name not in ("FH", "SFH", "RFH", "ELL", "Synthetic")]:
        error = np.abs(presets[name](sample, Y).areas - truth).mean()
        assert error < (0.5 * np.abs(by_household - truth).mean() if name in shrinking else 1e-8), name


def test_the_eblup_and_its_weights_equal_the_dense_formulas():
    sample = draw(HOUSEHOLDS)
    matrices, m, y = Matrices(HOUSEHOLDS, sample, MODEL), TABLE["members"].to_numpy(), sample.y(Y)
    V, s = matrices.V(*own_covariance(sample, Y, MODEL)), matrices.s
    r = np.setdiff1d(np.arange(len(V)), s)
    beta = chambers.lu_matrix(matrices.Xs, V[np.ix_(s, s)]) @ y
    predicted = TABLE["y"].to_numpy().copy()
    predicted[r] = matrices.X[r] @ beta + V[np.ix_(r, s)] @ np.linalg.solve(V[np.ix_(s, s)], y - matrices.Xs @ beta)
    assert_allclose(
        Eblup(MODEL)(sample, Y).areas, np.bincount(matrices.area, m * predicted) / np.bincount(matrices.area, m)
    )
    assert BlupWeights(MODEL)(sample, Y).values @ y == pytest.approx(m @ predicted)


@pytest.mark.parametrize(
    "estimator",
    [
        Eblup("x + (1 | area)"),
        WeightedMean(BlupWeights("x")),
        PSpline("x"),
        Bootstrap(GlmmPredictor("x + (1 | area)"), 5),
        Bootstrap(Ebp("x + (1 | area)"), 5),
    ],
    ids=["EBLUP", "FEW", "PSpline", "wUL", "EBP"],
)
def test_under_the_model_the_mse_allows_for_people_who_share_an_error(estimator):
    rng, area = np.random.default_rng(1), np.repeat(np.arange(60), 16)
    table = pd.DataFrame({"area": area, "x": rng.normal(size=len(area)), "m": rng.choice([1, 1, 2, 9], len(area))})
    area_sd, squared, estimated = 0 if isinstance(estimator, WeightedMean) else 1, [], []
    for _ in range(100):
        y = 100 + table["x"] + rng.normal(0, area_sd, 60)[area] + rng.normal(0, 2, len(area))
        population = Population(table.assign(y=y), "area", "y", persons="m")
        sample = population.sample(np.flatnonzero(np.arange(len(area)) % 16 < 8), 0.5)
        sample.use_streams(lambda name: rng, "")
        estimate = estimator(sample, Y)
        squared.append((estimate.areas - population.true_means(Y)[:-1]) ** 2)
        estimated.append(estimate.mse)
    assert np.mean(estimated) / np.mean(squared) == pytest.approx(1, abs=0.08)


def test_a_plugin_counts_people_through_its_weights_or_is_refused():
    def weighted(sample, target):
        w = sample.design_weights
        return Estimate((w * sample.values(target)).groupby(sample.area).sum() / w.groupby(sample.area).sum())

    def unweighted(sample, target):
        return Estimate(sample.values(target).groupby(sample.area).mean())

    results = run([weighted, Hajek()])
    assert_allclose(results.estimates("weighted"), results.estimates("Hajek"))
    for plugin in (unweighted, Hajek(lambda sample, target: 1 / sample.pi)):
        with pytest.raises(InputError, match="Mine takes no account of persons"):
            run({"Mine": plugin})


def test_households_without_anyone_counted_stay_in_the_design():
    table = TABLE.assign(children=np.maximum(TABLE["members"] - 2, 0))
    scenario = simstudy.Scenario(
        "s", Population(table, "area", "y"), Stratified("area", 120), {"H": Hajek()}, persons="children"
    )
    replay = simstudy.Study([scenario]).replay(1)
    drawn = Stratified("area", 120)(replay.population, sample_stream(1, "s", 1, 1))
    rows = table.iloc[drawn.rows].assign(w=1 / drawn.pi)
    options = {"area": "area", "outcomes": "y", "weight": "w", "strata": "area", "persons": "children"}
    expected = simstudy.estimate(rows, table, [Hajek()], **options).estimates
    assert len(replay.sample) < 120
    assert_allclose(replay.estimates[["estimate", "mse"]], expected[["estimate", "mse"]])

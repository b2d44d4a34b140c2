"""Each estimator here is the truth plus a known error, so its RMSE is known."""

import numpy as np
import pytest

import simstudy
from simstudy import Estimate, EstimationError
from simstudy.report.findings.ranking import against_reference, headline, lead, ranked
from simstudy.results.cases import cases
from simstudy.samplers import Stratified
from tests.support import small_population

POPULATION = small_population()


def off_by(share, noise=0.0, fails=0.0):
    def estimator(sample, target):
        if sample.rng.random() < fails:
            raise EstimationError("No answer.")
        truth = POPULATION.true_means(target)[:-1]
        return Estimate(truth * (1 + share + noise * sample.rng.standard_normal()))

    return estimator


def run(estimators, outcomes=("y",), **options):
    options = {"outcomes": outcomes, "replications": 100, "n_jobs": 1, "progress": False, **options}
    return cases(simstudy.run(POPULATION, Stratified("area", 24), estimators, **options))


def test_estimators_are_ranked_by_rmse_and_one_without_areas_comes_last():
    (case,) = run({"none": lambda *_: Estimate(population=1.0), "far": off_by(-0.2), "near": off_by(0.05)})
    order = ranked(case)
    assert list(order) == ["near", "far", "none"]
    assert [rmse.value for rmse in order.values()] == pytest.approx([0.05, 0.2, np.nan], nan_ok=True)


def test_the_headline_names_the_best_and_its_margin_over_the_next():
    (text,) = headline(run({"far": off_by(0.2), "near": off_by(0.05), "the same": off_by(0.05)}))
    assert text.startswith("near had the smallest RMSE over the areas: 5.0")
    assert "That is 75.0" in text and "less than far's, which is beyond Monte Carlo error" in text


def test_a_lead_between_equally_good_estimators_is_not_called_clear():
    (case,) = run({"a": off_by(0, 0.1), "b": off_by(0, 0.1)})
    assert lead(case).margin.value > 0 and not lead(case).clear
    assert headline([case])[0].startswith("No estimator was clearly best.")
    assert "within Monte Carlo error" in headline([case])[0]


def test_a_lead_that_is_certain_but_tiny_makes_no_winner():
    estimators = {"a": off_by(0.1), "b": off_by(0.102)}
    (text,) = headline(run(estimators))
    assert text.startswith("No estimator was clearly best.") and "too little to matter" in text
    assert "in none of the 2 cases" in headline(run(estimators, ["y", "other"]))[0]


def test_an_estimator_that_often_fails_does_not_win():
    (case,) = run({"steady": off_by(0.1), "choosy": off_by(0.01, fails=0.3)})
    assert lead(case).best == "steady"
    assert "choosy is left out" in headline([case])[0] and "estimates are missing" in headline([case])[0]


def test_wins_are_counted_over_the_cases():
    def good_for_y(sample, target):
        return off_by(0.01 if target.outcome == "y" else 0.4)(sample, target)

    (text,) = headline(run({"a": good_for_y, "b": off_by(0.1)}, ["y", "other"], estimands=["mean", "total"]))
    assert "in 4 cases: a won 2, b won 2, by 75.0 to 90.0%." in text


def test_the_others_are_grouped_by_their_mse_against_the_reference():
    estimators = {"base": off_by(0, 0.1), "better": off_by(0.02), "worse": off_by(0.3), "twin": off_by(0, 0.1)}
    assert against_reference(run(estimators, reference="base"))[0].endswith(
        "Smaller: better. Larger: worse. Too close to tell: twin."
    )

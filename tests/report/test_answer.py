"""The sentences that open a report."""

import numpy as np
import pytest

import simstudy
from simstudy import Estimate
from simstudy.report.findings.answer import answer
from simstudy.report.recipes import plain_number
from simstudy.results.cases import cases
from simstudy.samplers import Stratified


def opening(population, errors, outcomes=("y",), mse=None):
    """Each estimator is the truth times 1 plus its error for that outcome."""

    def off_by(error):
        def estimator(sample, target):
            truth = population.true_means(target)[:-1]
            return Estimate(truth * (1 + error[outcomes.index(target.outcome)]), mse=mse and np.full(8, mse))

        return estimator

    estimators = {name: off_by(error) for name, error in errors.items()}
    options = {"outcomes": outcomes, "replications": 100, "n_jobs": 1, "progress": False}
    found = cases(simstudy.run(population, Stratified("area", 20), estimators, **options))
    return answer(found)


def test_it_names_the_winner_and_gives_its_weak_points(population):
    advice, sureness, warning = opening(population, {"far": [0.2], "near": [0.05]}, mse=1e-4)
    assert advice == "On this population and design, use near."
    assert "75.00% less than far's" in sureness
    assert "only 0% of the time" in warning and "bias is over half of its RMSE" in warning


def test_a_small_lead_is_no_recommendation(population):
    advice, _, warning = opening(population, {"one": [0.1], "other": [0.101]})
    assert "do about equally well" in advice and "no MSE or interval" in warning


def test_estimators_with_the_same_estimates_are_both_named(population):
    advice = opening(population, {"one": [0.1], "twin": [0.1]})[0]
    assert advice.startswith("one and twin have the same RMSE")


def test_over_several_cases_it_names_the_estimator_with_the_least_worst_loss(population):
    errors = {"for y": [0.1, 0.3], "for other": [0.3, 0.1], "steady": [0.12, 0.11]}
    advice = opening(population, errors, ("y", "other"))[0]
    assert "use steady" in advice and "at worst 20.0% above" in advice


def test_none_is_recommended_if_each_is_far_behind_somewhere(population):
    advice = opening(population, {"for y": [0.1, 0.3], "for other": [0.25, 0.1]}, ("y", "other"))[0]
    assert advice.startswith("No one estimator did well in all cases")


@pytest.mark.parametrize(
    ("value", "text"),
    [(3.331e-15, "0"), (-1e-17, "0"), (1.23456e-5, "0.00001235"), (12345.6, "12,346"), (2 / 3, "0.6667")],
)
def test_a_claims_numbers_have_no_exponent(value, text):
    assert plain_number(value) == text


@pytest.mark.parametrize(("elsewhere", "is_named"), [(0.09, True), (0.11, False)])
def test_a_lead_that_one_area_gives_is_named(elsewhere, is_named):
    population = simstudy.populations.Households(size=600, areas=12)(np.random.default_rng(1))
    errors = {"steady": [0.1], "spoilt": [np.append(0.9, [elsewhere] * 11)]}
    warning = opening(population, errors, ("income",))[2]
    assert (f"the area {population.frame.labels[0]}, without which spoilt would be ahead" in warning) == is_named


def test_negative_mses_are_counted_and_named(population, tmp_path):
    def careless(sample, target):
        return Estimate(np.ones(8), mse=[-1.0, -1.0, *[1.0] * 6])

    options = {"outcomes": ["y"], "replications": 5, "n_jobs": 1, "progress": False, "output": tmp_path}
    results = simstudy.run(population, Stratified("area", 20), [careless], **options)
    assert results.diagnostics.query("diagnostic == 'negative_mse'")[["mean", "count"]].to_numpy().tolist() == [[2, 5]]
    assert any("MSEs below 0" in text for text in simstudy.write_report(results, figures=False).caveats)

"""The warnings about MSE estimators and groups, and about a ranking that leaves an estimator out."""

import re

import numpy as np
import pytest

import simstudy
from simstudy import Estimate
from simstudy.report.findings.ranking import headline
from simstudy.report.findings.section_caveats import request_notes
from simstudy.results.cases import cases
from simstudy.samplers import Stratified


def ran(population, estimators, **options):
    settings = {"outcomes": ["y"], "replications": 20, "n_jobs": 1, "progress": False}
    return simstudy.run(population, Stratified("area", 20), estimators, **settings | options)


def off_by(population, error, mse=None, areas=8):
    def estimator(sample, target):
        values = np.where(np.arange(8) < areas, population.true_means(target)[:-1] + error, np.nan)
        return Estimate(values, mse=mse and np.full(8, mse), parameters={"slope": 1.0})

    return estimator


def test_the_report_warns_of_an_mse_that_is_much_too_high_or_too_low(population, tmp_path):
    stated = {"high": 12.0, "a_little_high": 5.6, "low": 1.0}  # the true MSE is 4
    results = ran(
        population, {name: off_by(population, 2, mse) for name, mse in stated.items()}, output=tmp_path / "out"
    )
    simstudy.write_report(results, figures=False)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    text = re.sub("</?abbr[^>]*>", "", page)
    for word, named in {"high": "high (3.00).", "low": "low (0.25)."}.items():
        assert f"much too {word}. In the median area, they are this multiple of the true MSE: {named}" in text


@pytest.mark.parametrize("outcomes", [["y"], ["y", "other"]])
def test_a_rival_that_is_not_ranked_is_named_where_it_was_the_only_one(population, outcomes):
    estimators = {"whole": off_by(population, 0.1), "partial": off_by(population, 1, areas=7)}
    text = headline(cases(ran(population, estimators, outcomes=outcomes)))[0]
    assert "partial is not ranked, because over 5% of its estimates are missing." in text


def test_equal_margins_are_given_once(population):
    estimators = {"near": off_by(population, 0.1), "far": off_by(population, 0.4)}
    assert "near won 2, by 75.0%." in headline(cases(ran(population, estimators, outcomes=["y", "other"])))[0]


def test_only_the_parameter_that_nobody_reports_is_named(population):
    notes = request_notes(cases(ran(population, {"one": off_by(population, 1)}, parameters={"slope": 1, "slop": 2})))
    assert len(notes) == 1 and "a parameter that no estimator reports. Unknown parameter 'slop'." in notes[0]

"""A level is a set of areas like any other, so it must agree with the areas and with the whole population."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import EstimationError, Population
from simstudy.core.estimate import by_domain, parameters_of, standard_errors_of
from simstudy.core.stages import Stage
from tests.laws.awkward import NAMES, census, estimands_of, estimators, neighbours, target_for

# These give the population an MSE by another formula than they give to its parts.
OTHER_MSE_FOR_THE_POPULATION = {"YouRao": "A level adds 2 g3.", "PrasadRao": "A level adds 2 g3."}


def answered(name, estimand, levels):
    table = census("skewed").assign(everywhere="all", alone=lambda rows: rows["area"])
    table = table[table["area"] != "A01"].reset_index(drop=True)  # without an empty area, all estimators have a total
    population = Population(table.drop(columns="pi"), "area", "y", levels=levels, neighbours=neighbours(table))
    rows = np.flatnonzero(table["pi"] > 0)
    pi = table["pi"].to_numpy()[rows]
    sample = population.sample(rows, pi, Stage(pi, population.frame.codes[rows]))
    sample.use_streams(lambda _: np.random.default_rng(1), "")
    target = target_for(table, estimand)
    try:
        estimate = estimators()[name](sample, target)
    except EstimationError as error:
        pytest.skip(str(error))
    return estimate, np.array(by_domain(estimate, sample.frame, target.is_mean)), sample.frame.domains


@pytest.mark.parametrize("name", NAMES)
def test_levels_change_no_other_estimate_and_agree_with_the_domains_that_they_equal(name):
    estimands, kind = estimands_of(name, "skewed"), type(estimators()[name]).__name__
    for estimand in [estimands[0], *{"median"}.intersection(estimands)]:
        _, plain, _ = answered(name, estimand, [])
        estimate, found, domains = answered(name, estimand, ["alone", "everywhere"])
        areas, alone = found[:, domains.areas], found[:, domains.spans["alone"]]
        assert_allclose(np.column_stack([areas, found[:, -1]]), plain, rtol=1e-9, atol=1e-12)
        if not estimate.levels:
            continue
        assert_allclose(alone[0], areas[0], rtol=1e-9, atol=1e-12)
        assert_allclose(found[0, -2], found[0, -1], rtol=1e-9)
        if kind not in OTHER_MSE_FOR_THE_POPULATION:
            assert_allclose(found[1, -2], found[1, -1], rtol=1e-7)
        # The MSE of a transformed FH is linearised above the areas, and MQ pools the spread of an area with one unit.
        # A level has no MSE if one of its areas is held at a limit.
        if kind not in ("YouRao", "MQuantile") and name not in ("FH-log", "FH-arcsin", "PR-jackknife", "RFH-limited"):
            assert_allclose(alone[1], areas[1], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_model_answers_every_question_of_the_protocol(name):
    estimate = answered(name, estimands_of(name, "skewed")[0], [])[0]
    if estimate.model is None:
        return
    parameters, errors = parameters_of(estimate), standard_errors_of(estimate)
    assert np.isfinite(parameters["(Intercept)"]) and set(errors) <= set(parameters)
    assert all(se > 0 for se in errors.values())
    assert len(estimate.model.residuals()) in (len(estimate.model.sample), 11)
    assert all(len(effects) == 11 for group, effects in estimate.model.effects().items() if group != "area:g")

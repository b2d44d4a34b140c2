import numpy as np
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population, Target
from simstudy.estimators import Eblup, WeightedMean
from simstudy.samplers import Stratified
from simstudy.weights import BlupWeights, MultipurposeWeights
from tests.matrices import FORMULAS
from tests.support import Y, draw, small_table

MIXED, OTHER = list(FORMULAS)[1:], Target("other")
KINDS = ["variances", "outcomes", "weights"]


@pytest.mark.parametrize("formula", MIXED)
@pytest.mark.parametrize("combine", KINDS)
def test_with_one_outcome_each_is_that_outcomes_own_estimator(population, formula, combine):
    sample = draw(population)
    own = WeightedMean(BlupWeights(formula))(sample, OTHER)
    for choice in ({"outcomes": ["other"]}, {"phi": {"y": 0, "other": 2}}):
        actual = WeightedMean(MultipurposeWeights(formula, combine, **choice))(sample, OTHER)
        assert_allclose([actual.areas, actual.mse], [own.areas, own.mse], rtol=1e-8)


@pytest.mark.parametrize("combine", KINDS)
def test_one_set_of_weights_serves_every_outcome(population, combine):
    sample, weighting = draw(population), MultipurposeWeights(MIXED[0], combine)
    assert weighting(sample, Y).values is weighting(sample, OTHER).values


@pytest.mark.parametrize("combine", KINDS[:2])
@pytest.mark.parametrize("standardise", [True, False])
def test_units_of_measurement_matter_unless_outcomes_are_standardised(combine, standardise):
    tables = small_table(), small_table().assign(other=lambda t: 1000 * t["other"])
    weighting = MultipurposeWeights(MIXED[0], combine, standardise=standardise)
    plain, scaled = (weighting(draw(Population(t, "area", ["y", "other"])), Y).values for t in tables)
    assert np.allclose(plain, scaled, rtol=1e-7) == standardise


@pytest.mark.parametrize("phi", [[1, -1], [0, 0], [1, 2, 3], {"y": 1, "typo": 1}, ["a", "b"]])
def test_an_impossible_phi_is_refused(population, phi):
    with pytest.raises(InputError, match="phi"):
        MultipurposeWeights(MIXED[0], outcomes=["y", "other"], phi=phi)(draw(population), Y)


@pytest.mark.parametrize("formula", MIXED)
def test_outcomes_that_are_zero_negative_or_constant_give_sensible_results(formula):
    table = small_table().assign(
        patchy=lambda t: t["y"] * (t["area"] != "A2"), negative=lambda t: -t["y"], constant=7.0, zero=0.0
    )
    estimators = {kind: WeightedMean(MultipurposeWeights(formula, kind, standardise=True)) for kind in KINDS}
    estimators |= {"own": WeightedMean(BlupWeights(formula)), "EBLUP": Eblup(formula)}
    population = Population(table.drop(columns="other"), "area", ["y", "patchy", "negative", "constant", "zero"])
    results = simstudy.run(population, Stratified("area", 80), estimators, replications=10, n_jobs=1, progress=False)
    assert results.failures.empty
    for name in estimators:
        assert_allclose(results.estimates(name, outcome="constant"), 7)
        assert_allclose(results.estimates(name, outcome="zero"), 0)
        assert_allclose(results.estimates(name, outcome="negative"), -results.estimates(name, outcome="y"))
        by_area = results.measure("relative_rmse", name, "area", outcome="patchy").value
        assert np.isnan(by_area).tolist() == [False, True] + [False] * 6
        assert results.measure("relative_rmse", name, "mean", outcome="patchy").value == pytest.approx(
            np.nanmean(by_area)
        )

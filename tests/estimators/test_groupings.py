"""Nested and crossed fits against lme4's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Population, Target
from simstudy.estimators import Eblup
from tests.support import ORACLE

DATA = pd.read_csv(ORACLE / "groupings_data.csv")
LME4 = {case: rows.set_index("name")["value"] for case, rows in pd.read_csv(ORACLE / "groupings.csv").groupby("case")}


@pytest.mark.parametrize("case", LME4)
def test_the_parameters_their_errors_and_the_fitted_means_equal_lme4s(case):
    """lme4 searches on the deviance's values alone, which places a variance to about 1e-6 of the largest."""
    (method, outcome, _, formula), r = case.split(" ", 3), LME4[case]
    sample = Population(DATA, "district", outcome).sample(np.arange(len(DATA)), 1.0)
    estimate = Eblup(formula, method, fpc=False)(sample, Target(outcome))
    parameters, errors = estimate.model.parameters(), estimate.model.standard_errors()
    variances = r.filter(like="variance:")
    assert set(parameters) == {"(Intercept)", "x", *variances.index}
    assert_allclose([parameters[name] for name in variances.index], variances, atol=1e-5 * variances.max(), rtol=0)
    assert_allclose([parameters["(Intercept)"], parameters["x"]], r[["(Intercept)", "x"]], atol=1e-6)
    assert_allclose([errors["(Intercept)"], errors["x"]], r[["se1", "se2"]], rtol=1e-5)
    assert_allclose(estimate.areas, r.filter(like="mean"), atol=1e-5)
    at_zero = variances.index[variances.abs() < 1e-12]
    assert [name for name in variances.index if parameters[name] == 0] == list(at_zero)
    assert estimate.diagnostics["boundary_fit"] or not len(at_zero)

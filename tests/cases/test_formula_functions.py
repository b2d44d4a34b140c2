"""tests/oracle/functions.R stored the right values."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError
from simstudy.core.coding import Coding
from simstudy.formulas.evaluation import Scope
from simstudy.formulas.functions import FUNCTIONS, SUMMARIES
from simstudy.formulas.model_matrix import model_matrix
from simstudy.formulas.transforms import TRANSFORMS
from tests.support import ORACLE, oracle

R = oracle("functions")
BY_FIT = [formula for formula in R if len(R[formula]("fitted"))]  # our columns are another basis of R's
DATA = pd.read_csv(ORACLE / "functions_data.csv")


def matrix(formula, table=DATA):
    return model_matrix(formula, Scope(table, Coding()))[0]


def fitted(formula, table=DATA):
    x = matrix(formula, table)
    return x @ np.linalg.lstsq(x, table["y"], rcond=1e-10)[0]


@pytest.mark.parametrize("formula", [formula for formula in R if formula not in BY_FIT])
def test_a_function_gives_rs_columns(formula):
    assert_allclose(matrix(formula)[:, 1:].T.ravel(), R[formula]("column"), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("formula", BY_FIT)
def test_a_function_gives_rs_fitted_values(formula):
    assert_allclose(fitted(formula), R[formula]("fitted"), atol=1e-10)


def test_ties_at_the_top_of_a_spline_mirror_ties_at_the_bottom():
    assert_allclose(fitted("ns(-zeros, 4)"), R["ns(zeros, 4)"]("fitted"), atol=1e-10)


def test_a_column_may_be_named_like_a_contrast():
    table = DATA.assign(treatment=DATA["g"], sum=DATA["x"])
    assert_allclose(fitted("C(treatment, sum) * pmax(0, sum)", table), R["C(g, helmert) * x"]("fitted"), atol=1e-10)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("hashed(g, levels=2)", "Unknown function 'hashed'"),
        ("poly(x, z, 2)", "the degree must be named"),
        ("poly(x, z, w, degree=20)", "the limit is 1,000"),
        ("ns(x, knots=20)", "must lie between its boundary knots"),
        ("ns(x, Boundary.knots=3)", "two different, finite boundary knots"),
        ("ns(x, 3, Boundary.knots=c(20, 30))", "no value lies between"),
    ],
)
def test_a_mistake_in_a_function_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        matrix(formula)


def test_the_manual_lists_every_function_that_runs():
    page = (Path(__file__).parents[2] / "docs/formulas.md").read_text(encoding="utf-8")
    assert {*FUNCTIONS, *SUMMARIES, *TRANSFORMS} - set(re.findall(r"`([\w.]+)[`(]", page)) == set()

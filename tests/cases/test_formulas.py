"""The right values are those of R's `lm`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

GREG = {
    "I(turnover**2)": [526.2069, 490.2414, 426.1176],
    "I((age - 40)^2)": [537.7145, 453.8992, 449.2044],
    "I((age > 50) + (goats > 0))": [534.0588, 486.1912, 417.75],
    "sqrt(turnover)": [524.3817, 490.2706, 429.3117],
    "ifelse(age >= 60, 1, 0)": [567.6, 452.65, 437.05],
    "I(cows > 1 | goats > 1)": [524.0571, 486.3071, 422.6929],
    "age + offset(members)": [560.7996, 447.7042, 443.707],
    "toilet": [507.6188, 512.6313, 396.3688],
}


@pytest.mark.parametrize("formula", GREG)
def test_greg_gives_what_r_does(districts, formula):
    assert districts(f"estimators=[GREG] 'covariates={formula}'") == approx(GREG[formula], abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "spelt_out"),
    [("factor(cows)", "I(cows == 1) + I(cows == 2)"), ("poly(age, 2, raw = TRUE)", "age + I(age * age)")],
)
def test_rs_shorthands_equal_their_long_forms(districts, formula, spelt_out):
    short, long = (districts(f"estimators=[GREG] 'covariates={text}'") for text in (formula, spelt_out))
    assert short == approx(long)


@pytest.mark.parametrize("name", ["EBLUP", "BHF", "wUL", "RIW"])
def test_a_double_bar_is_two_independent_parts(districts, name):
    keys = f"estimators=[{name}] 'methods.{name}.formula=age + "
    assert districts(keys + "(age || district)'") == districts(keys + "(1 | district) + (0 + age | district)'")


@pytest.mark.parametrize("formula", ["bs(age, df=1500)", "C(x + 0)", "factor(x):toilet", "I(x > 0):ns(x, 600)"])
def test_too_many_columns_are_refused(districts, survey, census, formula):
    large = pd.concat([census] * 200)
    large.assign(x=np.arange(len(large))).to_csv("census.csv", index=False)
    survey.assign(x=1, w=400).to_csv("survey.csv", index=False)
    assert "1,000" in districts.refusal(f"estimators=[GREG] 'covariates={formula}'")


@pytest.mark.parametrize("name", ["RIW", "GREGW", "MBD2", "EGREG"])
def test_weights_refuse_an_offset(districts, name):
    assert "cannot carry the offset" in districts.refusal(f"estimators=[{name}] 'covariates=age + offset(members)'")

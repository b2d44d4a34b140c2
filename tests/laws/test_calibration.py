"""Weights that claim to be calibrated meet their totals, or the estimator fails and says why."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy.estimators import FayHerriot
from tests.laws.awkward import KINDS, NAMES, census, estimands_of, estimators, plain_answer

# Every other estimator that gives weights is held to the totals of the covariates.
NOT_CALIBRATED = {
    **dict.fromkeys(["HT", "Hajek", "Ratio", "PR", "PR-jackknife", "YR", "YR-normalised"], "They use design weights."),
    **dict.fromkeys(["Trim", "XRE", "AR1", "LIN", "NPAR", "YR-smoothed"], "They trim or smooth design weights."),
    "ModelCalibration": "Its weights meet the population's size and its total of fitted values.",
    "GREGW-area": "Its weights meet the size of each sampled area.",
}


def sample_and_weights(name, kind):
    found = plain_answer(name, kind, estimands_of(name, kind)[0])
    sample = census(kind).query("pi > 0")
    return sample, None if found.failure else found.result.weights


def columns(table):
    return pd.get_dummies(pd.Categorical(table["g"], list("abcd"))).assign(x=table["x"].to_numpy()).to_numpy(float)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in NOT_CALIBRATED])
def test_weights_meet_the_totals_of_the_covariates_or_are_not_given(name):
    for kind in ("zeros", "unsampled category"):
        sample, weights = sample_and_weights(name, kind)
        if weights is not None:
            assert_allclose(weights @ columns(sample), columns(census(kind)).sum(axis=0), rtol=1e-8, err_msg=kind)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in NOT_CALIBRATED] + ["ModelCalibration"])
def test_a_category_with_no_sample_is_named_or_its_areas_get_no_estimate(name):
    if isinstance(estimators()[name], FayHerriot):
        pytest.skip("An area-level model learns a category's effect from its shares in the areas.")
    found = plain_answer(name, "unsampled category", estimands_of(name, "skewed")[0])
    if found.failure:
        assert "g is 'd'" in found.failure
    elif name == "Composite":  # the weights of A02 add up to its size, so it needs no model
        assert found.table.index[found.table["estimate"].isna()].tolist() == ["A01", "population"]
    elif found.result.areas is not None:
        assert found.table["estimate"].isna()[["A01", "A02", "population"]].all()
        assert found.table["estimate"].notna().sum() == 10


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_model_calibration_meets_the_size_and_the_total_of_the_fitted_values(kind):
    sample, weights = sample_and_weights("ModelCalibration", kind)
    root = sample["pi"].to_numpy() ** -0.5
    beta = np.linalg.lstsq(columns(sample) * root[:, None], sample["y"] * root)[0]
    assert_allclose(weights.sum(), len(census(kind)))
    assert_allclose(weights @ columns(sample) @ beta, (columns(census(kind)) @ beta).sum())


def test_weights_that_are_calibrated_by_area_give_nothing_for_an_unsampled_area_or_for_the_whole():
    sample, weights = sample_and_weights("GREGW-area", "skewed")
    assert_allclose(
        pd.Series(weights).groupby(sample["area"].to_numpy()).sum(), census("skewed").groupby("area").size()[1:]
    )
    estimates = plain_answer("GREGW-area", "skewed", "mean").table["estimate"]
    assert estimates.index[estimates.isna()].tolist() == ["A01", "population"]

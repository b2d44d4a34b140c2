import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import Estimate, InputError, estimate
from simstudy.cli import main
from simstudy.estimators import Bhf, Eblup, Ebp, Greg, Hajek, HorvitzThompson
from simstudy.weights import CalibratedWeights
from tests.support import ORACLE

CENSUS = pd.read_csv(ORACLE / "levels_data.csv")
SVYBY = pd.read_csv(ORACLE / "levels.csv", dtype={"area": str})
PARAMETERS = pd.read_csv(ORACLE / "parameters.csv")
MARGINS = {"area": ["district", "sex"], "levels": ["district", "sex", "state"], "outcomes": "y"}


def from_survey(estimators, design="stratified", population=CENSUS, **options):
    roles = {"weight": design, "strata": "stratum", "cluster": "cluster" if design == "clustered" else None}
    return estimate(CENSUS[CENSUS[design] > 0], population, estimators, **roles | options)


@pytest.mark.parametrize(
    ("case", "has_population"),
    [("stratified", True), ("stratified", False), ("clustered", True), ("clustered", False), ("calibrated", True)],
)
@pytest.mark.parametrize("estimand", ["mean", "total"])
def test_direct_estimates_by_district_and_sex_and_their_margins_are_those_of_svyby(case, has_population, estimand):
    kind = Hajek if estimand == "mean" else HorvitzThompson
    estimator = kind(CalibratedWeights("x")) if case == "calibrated" else kind()
    design, population = case.replace("calibrated", "stratified"), CENSUS if has_population else None
    found = from_survey({"direct": estimator}, design, population, estimands=[estimand], **MARGINS).estimates
    expected = SVYBY.query("case == @case and estimand == @estimand")
    actual = expected[["level", "area"]].merge(found, how="left")
    assert len(found) == len(expected) + 1 == 24 + 12 + 2 + 3 + 1
    assert_allclose(actual["estimate"], expected["estimate"], rtol=1e-10)
    assert_allclose(np.sqrt(actual["mse"]), expected["se"], rtol=1e-8)


@pytest.mark.parametrize(
    ("case", "estimator", "tolerance"),
    [
        ("intercept", Eblup("x*g + (1 | district)"), 1e-5),
        ("ml", Eblup("log(x) + I(x > 3) + (1 | district)", "ML"), 1e-5),
        ("slope", Eblup("x + sex + (x | district)"), 1e-5),
        ("logged", Ebp("x + (1 | district)"), 1e-5),
        ("box_cox", Ebp("x + (1 | district)", transformation="box_cox", parameter=0.5), 1e-5),
        ("binomial", Bhf("x + g + (1 | district)", "binomial", nodes=9), 1e-3),  # glmer stops sooner than lmer
        ("greg", Greg("x + g"), 1e-9),
    ],
)
def test_parameters_and_their_standard_errors_are_those_of_r(case, estimator, tolerance):
    outcome = "poor" if case == "binomial" else "y"
    found = from_survey({"model": estimator}, area="district", outcomes=outcome).parameters.set_index("parameter")
    expected = PARAMETERS.query("case == @case").set_index("parameter")
    assert set(expected.index) == {name for name in found.index if not name.startswith("transformation:")}
    assert_allclose(found.loc[expected.index, "estimate"], expected["estimate"], rtol=tolerance)
    assert_allclose(found.loc[expected["se"].dropna().index, "se"], expected["se"].dropna(), rtol=tolerance)


def test_a_plugin_that_knows_only_areas_gets_its_means_added_up_by_size_and_no_mse():
    def numbered(sample, target):
        return Estimate(np.arange(1.0, 13), mse=np.ones(12))

    found = from_survey([numbered], area="district", outcomes="y", levels=["state"]).estimates.query("level == 'state'")
    assert found.set_index("area")["estimate"].to_dict() == pytest.approx({"east": 5.5, "north": 6.5, "west": 7.5})
    assert found["mse"].isna().all() and found["n"].sum() == 375


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": ["sex"]}, "must be made of whole areas"),
        ({"levels": ["stat"]}, "Did you mean 'state'"),
        ({"levels": ["y"]}, "cannot also be an outcome"),
        ({"groups": {"large": "x > 3"}}, "'x' varies inside the area"),
        ({"levels": ["state"], "population": CENSUS.assign(state="east")}, "and another in the sample"),
        ({"population": None}, "population=FILE"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        from_survey({"EBLUP": Eblup("x + (1 | district)")}, area="district", outcomes="y", **options)


def test_the_command_takes_several_columns_levels_and_groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CENSUS.drop(columns=["y", "poor"]).to_csv("census.csv", index=False)
    CENSUS.query("stratified > 0 and district != 5").to_csv("survey.csv", index=False)
    keys = ["estimate", "sample=survey.csv", "weight=stratified", "area=[district,sex]", "levels=[state]", "outcomes=y"]
    models = ["population=census.csv", "covariates=x", "estimators=[Hajek,EBLUP,FH]", "groups={unsampled: n == 0}"]
    assert main([*keys, *models, "output=models"]) == 0
    rows = pd.read_csv("models/estimates.csv").query("estimator == 'EBLUP'")
    assert rows["area"].tolist()[:3] == ["1 / f", "1 / m", "2 / f"] and rows["mse"].notna().all()
    overview = pd.read_csv("models/tables/overview.csv").query("Over == 'unsampled'")
    assert overview["Estimated"].tolist() == [0, 2, 2]
    assert "variance:district:sex" in pd.read_csv("models/parameters.csv")["parameter"].tolist()
    assert main([*keys, "estimators=[Hajek]", "output=direct"]) == 0
    assert len(pd.read_csv("direct/estimates.csv")) == 22 + 3 + 1
    assert main(["estimate", "experiment=direct/config.yaml", "output=again"]) == 0

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError
from simstudy.estimators import Bhf, Bootstrap, Eblup, Ebp, FayHerriot, GlmmPredictor, Greg, MQuantile, PSpline, YouRao
from tests.support import small_table

MIXED = "x + kind + (1 | area)"
PREDICTORS = {
    "FH": FayHerriot("kind"),
    "GREG": Greg("x + kind", degrees_of_freedom="area"),
    "Poisson GREG": Greg("x + kind", "poisson"),
    "EBLUP": Eblup(MIXED),
    "Bootstrap": Bootstrap(Eblup(MIXED), 4),
    "BHF": Bhf(MIXED, "poisson"),
    "wUL": GlmmPredictor(MIXED),
    "wUL 10": GlmmPredictor(MIXED, form=10),
    "YR": YouRao(MIXED),
    "EBP": Ebp(MIXED),
    "MQ": MQuantile("x + kind"),
    "PSpline": PSpline("x + kind"),
}


def estimate(sample, census, estimators, **options):
    return simstudy.estimate(sample, census, estimators, area="area", outcomes="y", **options)


@pytest.mark.parametrize("spelling", ["alpine", "wetland"])
def test_an_area_of_a_category_that_the_sample_lacks_gets_no_estimate(spelling):
    census = small_table()
    census["kind"] = np.select([census["area"] == "A1", census["area"] < "A5"], [spelling, "rural"], "urban")
    sample = census[census["area"] != "A1"].groupby("area").head(10).assign(w=27 / 7)
    result = estimate(sample, census, PREDICTORS, weight="w")
    without_it = estimate(sample, census[census["area"] != "A1"], PREDICTORS, weight="w").estimates
    assert (
        result.estimates.query("area == 'A1' or level == 'population'")[["estimate", "mse", "lower"]]
        .isna()
        .all(axis=None)
    )
    others = result.estimates.query("area != 'A1' and level == 'area'")["estimate"]
    assert_allclose(others, without_it.query("level == 'area'")["estimate"], rtol=1e-5)
    assert sum("There is no estimate for 'A1'" in note and "kind" in note for note in result.notes) == len(PREDICTORS)


def test_a_category_that_every_area_has_and_the_sample_lacks_is_refused():
    census = small_table().rename(columns={"g": "kind"})
    with pytest.raises(InputError, match=r"No area can be predicted.*kindc"):
        estimate(census[census["kind"] != "c"], census, [Eblup(MIXED)])


@pytest.mark.parametrize("tiny", [0, 1e-13, 1e-8])
def test_a_standard_error_that_is_0_but_for_rounding_is_refused_as_0_is(tiny):
    table = pd.DataFrame({"area": list("abcdef"), "y": [3, 5, 4, 8, 6, 7], "x": range(6), "N": [9, 7, 5, 4, 6, 8]})
    table["se"] = [1, 2, tiny, 1, 1, 2]
    with pytest.raises(InputError, match=r"'se' must be above 0.* row 3"):
        estimate(table, table, [FayHerriot("x", standard_error="se")], count="N")


def test_the_log_of_incomes_near_0_is_named_as_a_cause():
    rng = np.random.default_rng(0)
    census = pd.DataFrame({"area": np.repeat(range(10), 100), "y": rng.lognormal(np.log(80), 0.1, 1000)})
    assert not estimate(census[::7], census, [Ebp("1 + (1 | area)")]).notes
    census.loc[::20, "y"] = 0.001
    assert "The log does not suit" in estimate(census[::7], census, [Ebp("1 + (1 | area)")]).notes[0]
    shifted = estimate(census[::7], census, [Ebp("1 + (1 | area)", "symmetric")])
    assert shifted.estimates["estimate"].iloc[-1] == pytest.approx(census["y"].mean(), rel=0.02)
    assert not shifted.notes

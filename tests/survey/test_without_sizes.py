"""Real surveys whose files do not say how large the areas are, or whose weights do not count them all."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError, TableFile, estimate
from simstudy.cli import main
from simstudy.estimators import FayHerriot, Hajek, HorvitzThompson

SIZES, TAKEN = {"a": 400, "b": 30, "c": 3000, "d": 20}, {"a": 8, "b": 6, "c": 10, "d": 5}
CENSUS = pd.DataFrame({"area": np.repeat(list(SIZES), list(SIZES.values()))})
CENSUS["state"] = CENSUS["area"].map({"a": "north", "b": "south", "c": "north", "d": "south"})
CENSUS["y"], CENSUS["sex"] = np.random.default_rng(0).gamma(5, size=len(CENSUS)), np.resize(["f", "m"], len(CENSUS))
SAMPLE = pd.concat([CENSUS[CENSUS["area"] == d].head(n).assign(w=SIZES[d] / n) for d, n in TAKEN.items()])
SAMPLE = SAMPLE.reset_index(drop=True)


def direct(sample, population=None, estimator=None, **options):
    roles = {"area": "area", "outcomes": "y", "weight": "w", "strata": "area", "levels": ["state"]}
    return estimate(sample, population, {"direct": estimator or Hajek()}, **roles | options)


@pytest.mark.parametrize("weights", [SAMPLE["w"] / SAMPLE["w"].mean(), SAMPLE["w"] / SAMPLE["w"].sum(), 1.0])
def test_scaled_weights_are_refused_or_give_the_variances_of_sampling_with_replacement(weights):
    sample = SAMPLE.assign(w=weights)
    with pytest.raises(InputError, match="seem to have been scaled"):
        direct(sample)
    found = direct(sample, rescale_weights=True).estimates.set_index("area")
    strata = sample.groupby(["state", "area"]).agg(w=("w", "sum"), mean=("y", "mean"), se=("y", "sem"))
    assert_allclose(found.loc[strata.index.get_level_values("area"), "mse"], strata["se"] ** 2, rtol=1e-10)
    for state, own in strata.groupby("state"):
        shares = own["w"] / own["w"].sum()
        expected = shares @ own["mean"], shares**2 @ own["se"] ** 2
        assert_allclose(found.loc[state, ["estimate", "mse"]].astype(float), expected, rtol=1e-10)


def test_weights_of_an_unknown_scale_give_no_total():
    with pytest.raises(InputError, match="A total needs weights that count"):
        direct(SAMPLE, estimator=HorvitzThompson(), estimands=["total"], rescale_weights=True)


def test_weights_below_one_get_a_note():
    assert not direct(SAMPLE).notes
    assert "11 of the weights in 'w' are below 1" in " ".join(direct(SAMPLE.assign(w=SAMPLE["w"] / 10)).notes)


def test_published_estimates_with_no_sizes_are_said_to_be_averaged_plainly():
    table = pd.DataFrame({"area": list("abcdef"), "y": [3.0, 9, 4, 7, 1, 6], "se": 1.0, "size": [9, 80, 7, 60, 5, 40]})
    for count in (None, "size"):
        found = estimate(table, table, [FayHerriot(standard_error="se")], area="area", outcomes="y", count=count)
        values = found.estimates["estimate"].to_numpy()
        assert values[-1] == pytest.approx(np.average(values[:-1], weights=count and table[count]))
        assert ("plain average of its areas" in " ".join(found.notes)) == (count is None)


@pytest.mark.parametrize("strata", ["area", None])
def test_a_state_with_an_unsampled_area_is_named_even_if_the_area_is_a_tiny_part_of_the_country(strata):
    notes = direct(SAMPLE[SAMPLE["area"] != "d"], CENSUS, HorvitzThompson(), strata=strata).notes
    assert "Part of the state 'south' (40%) lies in areas that have no sample" in " ".join(notes)
    assert not direct(SAMPLE, CENSUS, HorvitzThompson(), strata=strata).notes


def test_a_state_whose_weights_make_up_for_an_empty_area_is_not_named():
    sample = SAMPLE[SAMPLE["area"] != "d"].replace({"w": {5.0: 50 / 6}})
    assert not direct(sample, CENSUS, strata="state").notes


def test_a_row_that_lacks_its_state_takes_that_of_its_area():
    found = direct(SAMPLE.assign(state=SAMPLE["state"].mask(SAMPLE.index == 0)))
    pd.testing.assert_frame_equal(found.estimates, direct(SAMPLE).estimates)
    with pytest.raises(InputError, match="the area 'd' lacks its state"):
        direct(SAMPLE.assign(state=SAMPLE["state"].mask(SAMPLE["area"] == "d")))


def test_a_level_that_only_the_sample_has_is_refused_as_such():
    with pytest.raises(InputError, match="'state' is in the sample alone"):
        direct(SAMPLE, CENSUS.drop(columns="state"))


def test_a_missing_part_of_an_areas_name_is_known_by_its_own_column():
    sample = SAMPLE.assign(sex=SAMPLE["sex"].mask(SAMPLE.index == 2))
    with pytest.raises(InputError, match="the column 'sex' lacks 1 value"):
        direct(sample, area=["area", "sex"])
    assert "for lack of sex," in " ".join(direct(TableFile(sample, drop_missing=True), area=["area", "sex"]).notes)


def test_a_note_says_which_level_a_category_belongs_to():
    notes = direct(SAMPLE.assign(y=SAMPLE["y"].where(SAMPLE["state"] == "north", 2))).notes
    assert "There is no MSE for 'b', 'd', the state 'south'." in " ".join(notes)


def test_a_key_of_the_populations_file_asks_for_that_file(tmp_path, capsys):
    SAMPLE.to_csv(file := tmp_path / "sample.csv", index=False)
    keys = ["weight=w", "area=area", "outcomes=y", "estimators=[Hajek]", "population.count=N", f"output={tmp_path}/out"]
    assert main(["estimate", f"sample={file}", *keys]) == 2
    assert "population.count describes the population's file" in capsys.readouterr().err

"""The codes of levels, strata and clusters, which must not be read as amounts."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError, TableFile
from simstudy.estimators import Hajek
from simstudy.populations import File
from simstudy.samplers import Stratified


def written(folder, codes):
    table = pd.DataFrame({"area": np.repeat(list("abc"), 4), "code": np.repeat(codes, 4), "y": np.arange(12), "w": 5})
    table.to_csv(file := folder / "units.csv", index=False)
    return file


def of_level(file):
    found = simstudy.estimate(file, None, [Hajek()], area="area", outcomes="y", weight="w", levels=["code"]).estimates
    return found[found["level"] == "code"].set_index("area")["estimate"].to_dict()


@pytest.mark.parametrize("codes", [["1.1", "1.10", "2.1"], ["1", "2", "99"]])
def test_each_code_of_a_level_gets_its_own_estimate(tmp_path, codes):
    assert of_level(TableFile(written(tmp_path, codes), na_values=[99])) == dict(
        zip(codes, [1.5, 5.5, 9.5], strict=True)
    )


def test_a_level_called_na_is_refused_with_advice_that_works(tmp_path):
    file = written(tmp_path, ["EU", "NA", "SA"])
    with pytest.raises(InputError, match=r"set sample.labels=\[code\]"):
        of_level(file)
    assert of_level(TableFile(file, labels=["code"])) == {"EU": 1.5, "NA": 5.5, "SA": 9.5}


@pytest.mark.parametrize("role", ["strata", "level"])
def test_a_simulation_keeps_codes_apart_that_are_the_same_number(tmp_path, role):
    census = File(written(tmp_path, ["1.1", "1.10", "2.1"]), area="area", outcomes="y")
    sampler = Stratified("code" if role == "strata" else "area", allocation=[2, 3, 4])
    levels = ["code"] if role == "level" else []
    results = simstudy.run(census, sampler, [Hajek()], levels=levels, replications=3, n_jobs=1, progress=False)
    assert results.areas()["n"].tolist() == [2, 3, 4]
    assert set(results.summary.query("level == 'code'")["area"]) == ({"1.1", "1.10", "2.1"} if levels else set())


def test_amounts_that_differ_in_their_final_zeros_are_still_numbers(tmp_path):
    table = TableFile(written(tmp_path, ["1.1", "1.10", "2.1"]), columns=["code"]).read(["area"], ["y"])
    assert table["code"].unique().tolist() == [1.1, 2.1]

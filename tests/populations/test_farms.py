from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError
from simstudy.populations import Farms
from simstudy.populations.broadacre import REGIONS
from simstudy.populations.farm_outcomes import FITTED

FIT = Path(__file__).parents[2] / "results" / "farms"


@pytest.fixture(scope="module")
def farms():
    return Farms()(np.random.default_rng(4)).data


def fitted(part):
    return pd.read_csv(FIT / f"{part}_constants.csv", index_col="constant")["fitted"].to_dict()


def test_the_defaults_are_those_of_the_committed_fit():
    costs = fitted("costs")
    assert {name: getattr(Farms(), name) for name in costs} == costs
    assert len(costs) <= 8
    assert fitted("outcomes") == FITTED


def test_the_regions_have_the_sizes_and_means_of_table_1(farms):
    by_region = farms.groupby("region")
    assert by_region.size().tolist() == REGIONS["farms"].tolist()
    assert_allclose(by_region[["size", "TCC"]].mean(), REGIONS[["size", "TCC"]])


def test_only_the_outlier_costs_over_30_million_and_it_is_there_twice(farms):
    assert farms.loc[farms["TCC"] > 30e6, "region"].tolist() == [21, 21]
    assert farms["TCC"].min() > 0


def test_the_zero_contaminated_outcomes_are_those_that_the_slides_name(farms):
    zeros = (farms[["TCC", "TCR", "FCI", "Cattle", "Sheep", "Crops", "Equity", "Debt"]] == 0).mean()
    assert zeros[zeros > 0].index.tolist() == ["Crops", "Equity", "Debt"]
    assert zeros[["Crops", "Equity", "Debt"]].min() > 0.15


def test_a_large_farm_cannot_hold_all_of_its_regions_costs():
    with pytest.raises(InputError, match=r"dominant_share must be at most 0\.9"):
        Farms(dominant_share=1)

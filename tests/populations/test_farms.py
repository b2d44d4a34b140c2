from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from simstudy import InputError
from simstudy.populations import Farms
from simstudy.populations.broadacre import REGIONS
from simstudy.populations.broadacre_outcomes import SourceFarms
from simstudy.populations.farm_outcomes import FITTED, farm_outcomes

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


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_costs_and_sizes_are_bit_identical_in_both_revisions(seed):
    first, second = (Farms(revision=revision)(np.random.default_rng(seed)).data for revision in (1, 2))
    kept = ["region", "zone", "poststratum", "size", "TCC"]
    pd.testing.assert_frame_equal(first[kept], second[kept], check_exact=True)
    assert not first["Sheep"].equals(second["Sheep"])


@pytest.mark.parametrize("name", ["Cattle", "Sheep", "Crops"])
def test_the_regions_shares_of_an_enterprise_follow_the_normal_scores(name):
    # With 1,000 farms in each region, the counts show the shares to three decimals.
    rng, region = np.random.default_rng(0), np.repeat(np.arange(29), 1000)
    size, noise = rng.standard_normal((2, len(region)))
    source = SourceFarms(region, region % 3, size, noise, np.exp(noise + region))
    amounts = pd.Series(farm_outcomes(source, 2, FITTED, rng)[name])
    odds = np.exp(FITTED[f"{name} log odds"] + FITTED[f"{name} regional spread"] * norm.ppf(np.arange(0.5, 29) / 29))
    counts = (amounts > 0).groupby(region).sum()
    assert sorted(counts) == np.round(1000 * odds / (1 + odds)).tolist()
    assert not counts.is_monotonic_increasing
    logs = np.log(amounts[amounts > 0] / counts[region].to_numpy()[amounts > 0])
    assert logs.std() == pytest.approx(FITTED[f"{name} spread"], rel=0.03)
    assert np.corrcoef(logs, size[amounts > 0])[0, 1] == pytest.approx(1 / np.sqrt(2 + 1.4**2), abs=0.03)


def test_every_region_has_some_animals_and_crops_and_in_some_region_most_farms_have_none(farms):
    shares = (farms[["Cattle", "Sheep", "Crops"]] > 0).groupby(farms["region"]).mean()
    assert shares.min().between(0, 0.25, inclusive="neither").all()


@pytest.mark.parametrize("revision", [0, 3, "2", 1.5, True, None])
def test_an_unknown_revision_is_refused(revision):
    with pytest.raises(InputError, match=r"population\.revision must be 1 or 2"):
        Farms(revision=revision)


def test_in_revision_1_only_the_outcomes_that_the_slides_call_zero_contaminated_have_zeros():
    farms = Farms(revision=1)(np.random.default_rng(4)).data
    zeros = (farms[["TCC", "TCR", "FCI", "Cattle", "Sheep", "Crops", "Equity", "Debt"]] == 0).mean()
    assert zeros[zeros > 0].index.tolist() == ["Crops", "Equity", "Debt"]
    assert zeros[["Crops", "Equity", "Debt"]].min() > 0.15


def test_a_large_farm_cannot_hold_all_of_its_regions_costs():
    with pytest.raises(InputError, match=r"dominant_share must be at most 0\.9"):
        Farms(dominant_share=1)

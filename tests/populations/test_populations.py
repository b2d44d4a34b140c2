import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chisquare

from simstudy import InputError
from simstudy.populations import Broadacre, Resampled
from simstudy.report.papers.opening import load_paper

SOURCE = pd.DataFrame({"area": list("aabbb"), "y": [0, 1, 2, 3, 4], "w": [1000, 3000, 500, 2500, 3000.0]})


@pytest.mark.parametrize("by_area", [True, False])
def test_units_are_copied_in_proportion_to_their_weights(by_area):
    population = Resampled(SOURCE, "area", "y", weight="w", by_area=by_area)(np.random.default_rng(0))
    assert chisquare(population.data["y"].value_counts().sort_index(), SOURCE["w"]).pvalue > 0.001
    assert (population.frame.sizes.tolist() == [4000, 6000]) == by_area
    assert "w" not in population.frame.data


def test_a_given_size_is_shared_among_the_areas():
    assert Resampled(SOURCE, "area", "y", weight="w", size=50)(np.random.default_rng(0)).frame.sizes.tolist() == [
        20,
        30,
    ]


@pytest.mark.parametrize(
    ("weight", "message"), [(0, "above 0.*row 3"), (None, "lacks 1.*row 3"), (1e12, "population.size")]
)
def test_impossible_weights_are_refused(weight, message):
    with pytest.raises(InputError, match=message):
        Resampled(SOURCE.assign(w=[1, 1, weight, 1, 1]), "area", "y", weight="w")(np.random.default_rng(0))


@pytest.fixture(scope="module")
def farms():
    return Broadacre()(np.random.default_rng(3))


def test_synthetic_farms_meet_the_papers_table_1(farms):
    load_paper("chambers2005")
    from simstudy.experiments.chambers2005.published import TABLE_1

    published = np.array([row.split() for row in TABLE_1.values()], dtype=float)
    regions = farms.data.groupby("region")
    assert regions.size().tolist() == published[:-1, 0].tolist()
    assert_allclose(regions[["size", "TCC"]].mean(), published[:-1, 2:], rtol=1e-9)
    assert_allclose(farms.data[["size", "TCC"]].mean(), published[-1, 2:], atol=0.5)
    assert (regions["TCC"].nunique() <= published[:-1, 1]).all()
    assert "synthetic" in farms.note


def test_the_outlier_is_in_region_21_twice(farms):
    assert farms.data.query("TCC > 30e6")[["region", "TCC"]].to_numpy().tolist() == [[21, 31e6]] * 2


def test_poststrata_split_each_zone_at_its_median(farms):
    for _, zone in farms.data.groupby("zone", observed=True):
        assert zone["poststratum"].str.endswith("large").equals(zone["size"] >= zone["size"].median())
    assert farms.data["poststratum"].nunique() == 6


def test_a_real_survey_is_resampled_to_the_regions_sizes(farms, tmp_path):
    survey = farms.data.drop_duplicates(["region", "size"]).drop(columns="poststratum").assign(weight=1.5)
    survey.to_csv(tmp_path / "farms.csv", index=False)
    real = Broadacre(tmp_path / "farms.csv")(np.random.default_rng(0))
    assert real.frame.sizes.tolist() == farms.frame.sizes.tolist()
    assert real.data["TCC"].isin(survey["TCC"]).all() and "synthetic" not in real.note
    survey.query("region != 7").to_csv(tmp_path / "farms.csv", index=False)
    with pytest.raises(InputError, match=r"regions 1 to 29.*see 7"):
        Broadacre(tmp_path / "farms.csv")(np.random.default_rng(0))

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import EstimationError, InputError, Target
from simstudy.estimators import (
    Eblup,
    Ebp,
    FayHerriot,
    GlmmPredictor,
    Greg,
    Hajek,
    HorvitzThompson,
    MQuantile,
    PrasadRao,
    Ratio,
    WeightedMean,
    YouRao,
)
from simstudy.weights import BlupWeights, CalibratedWeights, ColumnWeights
from tests.support import draw

MODEL = "x + (1 | area)"
LINEAR = {
    "HT": HorvitzThompson(),
    "Ratio": Ratio(x="x"),
    "GREG": Greg("x"),
    "Raking": Hajek(CalibratedWeights("x", distance="raking")),
    "RIW": WeightedMean(BlupWeights(MODEL)),
    "RSP": Eblup("x + (x | area)"),
    "YR": YouRao(MODEL),
    "wUL": GlmmPredictor(MODEL),
    "PR": PrasadRao(),
    "FH": FayHerriot("x"),
    "MQ": MQuantile("x"),
}
NEED_UNITS = {"EBP": Ebp("log(x) + g + (1 | area)"), "GREG-g": Greg("x*g"), "Poisson": GlmmPredictor(MODEL, "poisson")}


@pytest.fixture(scope="module")
def tables(population):
    sample = draw(population)
    rows, units = sample.data.assign(w=sample.d), sample.population_data
    return sample, rows.astype({"area": str}), units.astype({"area": str})


def estimate(rows, units, estimators, **options):
    options = {"area": "area", "outcomes": "y", "weight": "w", "strata": "area", **options}
    return simstudy.estimate(rows, units, estimators, **options)


def by_area(units):
    return units.groupby("area").agg(N=("x", "size"), x=("x", "mean")).reset_index()


@pytest.mark.parametrize("kind", ["units", "areas"])
def test_an_unlinked_sample_gives_what_it_does_in_a_simulation(tables, kind):
    sample, rows, units = tables
    estimators = {**LINEAR, **NEED_UNITS} if kind == "units" else LINEAR
    known, count = (units, None) if kind == "units" else (by_area(units), "N")
    actual = estimate(rows, known[::-1], estimators, count=count)
    for name, estimator in estimators.items():
        own, expected = actual.estimates[actual.estimates["estimator"] == name][:-1], estimator(sample, Target("y"))
        assert_allclose(own["estimate"], expected.areas, rtol=1e-6)
        assert_allclose(own["mse"], np.nan if expected.mse is None else expected.mse, rtol=1e-4)
    raked = actual.weights[actual.weights["estimator"] == "Raking"]
    assert raked["row"].tolist() == list(range(1, 65)) and raked["weight"] @ rows["x"].to_numpy() == pytest.approx(
        units["x"].sum()
    )


@pytest.mark.parametrize("formula", ["log(x)", "I(x**2)", "x:z", "C(z)", "x + center(z)"])
def test_a_table_of_means_refuses_terms_whose_means_it_does_not_give(tables, formula):
    _, rows, units = tables
    with pytest.raises(InputError, match="do not follow from a table of areas"):
        estimate(rows.assign(z=rows["x"].round()), by_area(units).assign(z=2.5), [Greg(formula)], count="N")


def test_what_is_constant_in_an_area_may_be_in_the_population_alone(tables):
    _, rows, units = tables
    extra = pd.DataFrame(
        {"area": [f"A{d}" for d in range(1, 9)], "zone": list("nnnssssn"), "height": np.arange(1.0, 9)}
    )
    estimators = [Eblup("x*zone + log(height) + (1 | area)")]
    from_areas = estimate(rows, by_area(units).merge(extra), estimators, count="N").estimates
    pd.testing.assert_frame_equal(from_areas, estimate(rows.merge(extra), units.merge(extra), estimators).estimates)
    only_known = estimate(rows.drop(columns="x"), units, [FayHerriot("x")]).estimates
    pd.testing.assert_frame_equal(only_known, estimate(rows, units, [FayHerriot("x")]).estimates)


def test_the_report_warns_of_a_direct_mse_of_0(tables, tmp_path):
    _, rows, units = tables
    for name, data in {"varied": rows, "equal": rows.assign(y=rows["y"].mask(rows["area"] == "A3", 0.1))}.items():
        estimate(data, units, {"Hajek": Hajek(), "EBLUP": Eblup(MODEL)}, output=tmp_path / name)
        page = (tmp_path / name / "report.html").read_text(encoding="utf-8")
        assert ("There is no MSE for &#39;A3&#39;." in re.sub("</?abbr[^>]*>", "", page)) == (name == "equal")


def test_fay_herriot_on_one_row_an_area_asks_for_standard_errors(tables):
    _, rows, units = tables
    with pytest.raises(InputError, match="standard_error"):
        estimate(rows.drop_duplicates("area"), units, [FayHerriot("x")], weight=None, strata=None)


def test_labels_are_matched_where_that_is_unambiguous(tables):
    _, rows, units = tables
    coded = units.assign(area=units["area"].str.replace("A", "0"))
    typed = rows.assign(area=rows["area"].str[1:].astype(float), g=rows["g"].str.upper())
    actual = estimate(typed, coded, [Greg("x + g")]).estimates
    assert actual["area"][0] == "01"
    assert_allclose(actual["estimate"], estimate(rows, units, [Greg("x + g")]).estimates["estimate"])
    with pytest.raises(InputError, match=r"'1'.*could be any of the population's '001', '01'"):
        estimate(typed, pd.concat([coded, coded[:1].assign(area="001")]), [Hajek()])


def test_clusters_are_taken_as_drawn_with_replacement(tables):
    _, rows, units = tables
    rows = rows.assign(psu=np.arange(64) // 2, stratum=np.arange(64) // 16)
    totals = (rows["w"] * rows["y"]).groupby([rows["stratum"], rows["psu"]]).sum()
    actual = estimate(rows, units, [HorvitzThompson()], strata="stratum", cluster="psu", estimands=["total"]).estimates
    assert_allclose(
        actual.iloc[-1][["estimate", "mse"]].tolist(), [totals.sum(), 8 * totals.groupby("stratum").var().sum()]
    )


def test_the_poverty_line_follows_the_weighted_median_and_an_empty_area_has_no_direct_estimate():
    rows = pd.DataFrame({"area": "a", "y": [10, 20, 30, 40, 50], "w": [1, 1, 1, 5, 2]})
    areas = pd.DataFrame({"area": ["a", "b"], "N": [10, 5]})
    actual = estimate(rows, areas, [HorvitzThompson()], count="N", estimands=["poverty_rate"])
    assert actual.poverty_lines == {"y": 24} and "sum to 10, and the population has 15" in actual.notes[0]
    assert_allclose(actual.estimates["estimate"][:2], [0.2, np.nan])


@pytest.mark.figures
def test_one_failure_leaves_the_other_estimates(tables, tmp_path):
    def fussy(sample, target):
        raise EstimationError("Not today.")

    _, rows, units = tables
    actual = estimate(rows, units, [fussy, Hajek(ColumnWeights("w"))], output=tmp_path)
    assert actual.estimates.groupby("estimator")["estimate"].count().to_dict() == {"Hajek": 9, "fussy": 0}
    assert "Not today." in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        ",".join(pd.read_csv(tmp_path / "estimates.csv"))
        == "outcome,estimand,estimator,level,area,estimate,mse,lower,upper,cv,n"
    )
    assert ",".join(pd.read_csv(tmp_path / "weights.csv")) == "outcome,estimator,row,weight"


def test_an_area_with_one_sampled_cluster_has_no_direct_variance_and_gets_a_pooled_one(tables):
    _, rows, units = tables
    rows = rows.assign(psu=rows["area"].where(rows["area"] < "A4", rows.index // 2))
    actual = estimate(rows, units, [Hajek(), FayHerriot()], strata=None, cluster="psu")
    assert actual.estimates["mse"][:8].isna().tolist() == [True] * 3 + [False] * 5
    assert actual.diagnostics.set_index("diagnostic")["value"]["unusable_variances"] == 3


def test_totals_in_place_of_means_get_a_warning(tables):
    _, rows, units = tables
    areas = by_area(units)
    assert not estimate(rows, areas, [Greg("x")], count="N").notes
    assert "'x' averages" in estimate(rows, areas.assign(x=areas["x"] * areas["N"]), [Greg("x")], count="N").notes[0]

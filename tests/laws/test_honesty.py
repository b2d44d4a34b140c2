"""An MSE of 0 belongs only to an exact estimate, and an impossible value never appears without a warning."""

import numpy as np
import pytest

import simstudy
from simstudy.estimators import Greg, Hajek
from simstudy.samplers import Stratified
from tests.laws.awkward import (
    ESTIMANDS,
    KINDS,
    NAMES,
    cases,
    census,
    estimands_of,
    estimators,
    has_design_variance,
    neighbours,
    plain_answer,
    quick_and_thorough,
    target_for,
)

RANGES = {"poverty_rate": (0, 1), "poverty_gap": (0, 1), "gini": (0, 1), "quintile_share": (1, np.inf)}
QUICK = [("zeros", "poverty_rate"), ("top-coded", "quintile_share")]


def is_falsely_certain(table):
    size = table["truth"].abs().max()
    return (table["mse"].abs() <= (1e-10 * size) ** 2) & ((table["estimate"] - table["truth"]).abs() > 1e-8 * size)


@quick_and_thorough
@pytest.mark.parametrize("name", NAMES)
def test_in_a_simulation_only_the_design_variance_of_equal_values_is_falsely_0(name, thorough):
    """That exception is needed: without its zeros, a design variance would no longer be unbiased."""
    for kind, estimand in cases(name, thorough):
        table, target = plain_answer(name, kind, estimand).table, target_for(census(kind), estimand)
        sample = census(kind).query("pi > 0")
        for area in table.index[is_falsely_certain(table)]:
            values = target.unit_values(sample.loc[sample["area"] == area, "y"].to_numpy())
            assert target.is_mean and has_design_variance(name), (kind, estimand, area)
            assert len(set(values)) <= 1, (kind, estimand, area)


@pytest.mark.parametrize(
    ("kind", "estimand"),
    [
        pytest.param(kind, estimand, marks=() if (kind, estimand) in QUICK else pytest.mark.slow)
        for kind in KINDS
        for estimand in ESTIMANDS
        if (kind, estimand) != ("rare", "quintile_share")  # its lowest fifth has a total of 0
    ],
)
def test_a_real_survey_gets_no_false_mse_of_0_and_no_impossible_value_without_a_warning(kind, estimand):
    table, target = census(kind), target_for(census(kind), estimand)
    chosen = {name: estimators()[name] for name in NAMES if estimand in estimands_of(name, kind)}
    found = simstudy.estimate(
        table.query("pi > 0").eval("w = 1 / pi"),
        table[["area", "x", "g"]],
        chosen,
        area="area",
        outcomes="y",
        weight="w",
        strata="area",
        neighbours=neighbours(table),
        estimands=[estimand],
        poverty_line=target.poverty_line or 1000,
    )
    truths = [*table.groupby("area")["y"].agg(target.value), target.value(table["y"])]
    low, high = RANGES.get(estimand, (-np.inf if kind == "losses" else 0, 1 if kind == "rare" else np.inf))
    for name, own in found.estimates.groupby("estimator"):
        assert not is_falsely_certain(own.assign(truth=truths)).any(), name
        assert not is_falsely_certain(own.assign(truth=truths, mse=(own["upper"] - own["lower"]) ** 2)).any(), name
        is_warned = any(note.startswith(f"{name}, ") and "impossible" in note for note in found.notes)
        assert is_warned == ((own["estimate"] < low - 1e-9) | (own["estimate"] > high + 1e-9)).any(), name


def test_the_report_of_a_simulation_warns_of_both(tmp_path):
    population = simstudy.Population(census("skewed").drop(columns="pi"), "area", "y")
    options = {"estimands": ["poverty_rate"], "replications": 20, "output": tmp_path / "run", "n_jobs": 1}
    results = simstudy.run(population, Stratified("area", 36, "equal"), [Hajek(), Greg("x")], **options)
    rows = results.replicates()
    counted = results.diagnostics.set_index(["diagnostic", "estimator"])["mean"] * 20
    hajek, greg = (rows[rows["estimator"] == name] for name in ("Hajek", "Greg"))
    assert counted["zero_mse", "Hajek"] == pytest.approx(is_falsely_certain(hajek).sum())
    assert counted["impossible_values", "Greg"] == pytest.approx((~greg["estimate"].between(0, 1)).sum())
    caveats = " ".join(simstudy.write_report(tmp_path / "run").caveats)
    assert "gave impossible values" in caveats and "gave an MSE of 0 to estimates that were not exact" in caveats

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from results.fit_farms import outcome_figures
from simstudy import load_study
from simstudy.engine.replicate.seeds import population_stream
from simstudy.populations import Broadacre

RESULTS = Path(__file__).parents[2] / "results"


@pytest.mark.figures
@pytest.mark.slow
def test_the_run_has_every_published_figure_and_no_failure(tmp_path, journal_rules):
    results = load_study("chandra_chambers", replications=30, n_jobs=1).run(tmp_path, progress=False)
    comparison, claims = pd.read_csv(tmp_path / "comparison.csv"), pd.read_csv(tmp_path / "claims.csv")
    assert comparison["table"].value_counts().sort_index().tolist() == [30, 100, 100, 27, 48]
    assert comparison.notna().all(axis=None) and claims.notna().all(axis=None)
    assert {file.name for file in tmp_path.glob("figures/*.png")} >= {"tcc.png", "crops.png"}
    assert results.failures.empty


def test_exactly_the_figures_that_the_fit_saw_are_marked_as_fitted():
    seen = pd.read_csv(RESULTS / "farms" / "outcomes_moments.csv")
    assert seen["moment"].tolist() == [str(key) for key in outcome_figures()]
    assert {key.criterion for key in outcome_figures()} == {"ARRMSE", "MRRMSE"}
    marked = pd.read_csv(RESULTS / "chandra_chambers" / "comparison.csv").query("fitted")
    assert marked["measure"].str.contains("RMSE").all() and "table3" not in set(marked["table"])
    repeated = (marked["table"] == "table5") & marked["column"].str.contains("K = 5")
    published = np.sort(np.log(marked.loc[~repeated, "published"]))
    assert published == pytest.approx(np.sort(seen["published"]), abs=1e-4)
    assert repeated.sum() == 7


def test_the_remedies_remove_negative_weights_and_egregs_bias(tmp_path):
    results = load_study("robust_weights", replications=30, n_jobs=1).run(tmp_path, progress=False)
    assert pd.read_csv(tmp_path / "claims.csv").notna().all(axis=None)
    negative = results.diagnostics.query("diagnostic == 'negative_weights'").groupby("estimator")["count"].sum()
    assert negative["RSW-Region"] > 0 == negative.filter(like="bounded").sum()
    printed, consistent = (
        results.measure("relative_bias", f"EGREG-Mean{x}", outcome="TCC") for x in ("", "-consistent")
    )
    assert printed.value < -0.25 and abs(consistent.value) < 4 * consistent.mcse


def test_the_further_outcomes_leave_size_and_costs_as_they_are_without_them(monkeypatch):
    farms = Broadacre()(population_stream(1, 1)).data
    monkeypatch.setattr("simstudy.populations.broadacre.further_outcomes", lambda *_: {})
    alone = Broadacre()(population_stream(1, 1)).data
    pd.testing.assert_frame_equal(farms[list(alone)], alone)
    assert farms["FCI"].to_numpy() == pytest.approx((farms["TCR"] - farms["TCC"]).to_numpy())
    assert (farms["FCI"] < 0).any() and (farms[["Crops", "Cattle", "Sheep", "Debt"]] == 0).mean().gt(0.2).all()

import pandas as pd
import pytest

from simstudy import load_study
from simstudy.report.papers.opening import load_paper

# Each experiment's published figures, and some of its own pictures.
EXPECTED = {
    "burgard_dorr": (34, {"published"}),
    "elliott": (0, {"nested_loop"}),
    "calibration": (0, {"lollipop"}),
    "poverty": (0, {"rate_rmse", "rate_by_area"}),
    "robust_weights": (0, {"bounded"}),
    "spatial": (0, set()),
    "shootout": (0, {"cost"}),
    "further_methods": (0, {"crops"}),
    "molina_rao": (3, {"figure1"}),
    "molina_rao_bootstrap": (2, {"figure2"}),
    "marhuenda": (47, {"figure1"}),
    "rojas_perilla": (216, {"figure6"}),
    "rojas_perilla_bootstrap": (24, {"published"}),
    "intervals": (0, {"coverage_and_width"}),
}
SHORTER = {
    "intervals": ["replications=3"],
    "molina_rao_bootstrap": ["replications=3"],
    "rojas_perilla_bootstrap": [
        "replications=3",
        *(f"methods.{name}.bootstrap.draws=2" for name in ("Parametric", "Wild")),
    ],
}


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.figures
@pytest.mark.slow
def test_a_short_run_gives_every_figure_claim_and_picture(name, tmp_path, journal_rules):
    results = load_study(name, *SHORTER.get(name, ["replications=6"])).run(tmp_path)
    published, pictures = EXPECTED[name]
    assert pd.read_csv(tmp_path / "claims.csv")["verdict"].notna().all()
    assert not published or pd.read_csv(tmp_path / "comparison.csv")["verdict"].count() == published
    pictures |= {drawing.name for drawing in load_paper(name).drawings}
    assert pictures <= {file.stem for file in tmp_path.glob("figures/*.png")}
    assert results.failures["message"].str.match("EstimationError|InfeasibleError").all()

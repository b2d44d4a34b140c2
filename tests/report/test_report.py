import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import Estimate, Population
from simstudy.estimators import Hajek
from simstudy.report import Cell, Claim, Table, measure
from simstudy.report.papers.comparison import Band, claim_verdict, compare
from simstudy.results.tables.rounding import rounded
from simstudy.samplers import Stratified
from tests.support import generated, sample_mean, small_table

LABELS = ["<script>", "=1+1", "$x^$", "_50% & more|", "[b]\\"]


def test_a_band_spans_the_populations_and_twice_their_errors():
    options = {"outcomes": ["y"], "replications": 30, "populations": 3, "n_jobs": 1}
    results = simstudy.run(generated, Stratified("area", 40, "equal"), [sample_mean], **options)
    each = [results.on_population(k).measure("rmse", "sample_mean") for k in (1, 2, 3)]
    least, *_, most = sorted(each, key=lambda figure: figure.value)
    low, high = least.value - 2 * least.mcse, most.value + 2 * most.mcse
    published = [low - 0.001, low + 0.001, high - 0.001, high + 0.001]
    cells = [Cell((str(x),), ("c",), measure("rmse", "sample_mean"), str(x)) for x in published]
    cells.append(Cell(("absent",), ("c",), measure("rmse", "other"), "1"))
    comparison = compare([Table("t", "T", ("",), cells)], [], results).figures
    assert comparison["verdict"].fillna("").tolist() == ["outside", "inside", "inside", "outside", ""]
    actual = comparison.loc[0, ["reproduced", "mcse", "low", "high"]].tolist()
    assert actual == pytest.approx([each[0].value, each[0].mcse, low, high])


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (1.1, 1.9, "holds"),
        (0.9, 1.5, "mixed"),
        (0, 3, "mixed"),
        (0, 1, "fails"),
        (2.1, 3, "fails"),
        (np.nan, np.nan, "mixed"),
    ],
)
def test_a_claim_is_judged_on_its_whole_band(low, high, verdict):
    assert claim_verdict(Claim("", "", None, above=1, below=2), Band(1.5, 0.1, low, high, 1.5)) == verdict


@pytest.mark.parametrize(
    ("value", "mcse", "expected"),
    [(19.843, 0.187, ("19.84", "0.19")), (7.44, 0.41, ("7.4", "0.4")), (1727, 36, ("1730", "40")),
     (-0.001, 0.5, ("0.0", "0.5")), (1, 0, ("1.00", "")), (1, np.nan, ("1.00", ""))],
)  # fmt: skip
def test_figures_are_rounded_to_their_errors(value, mcse, expected):
    assert rounded(value, mcse) == expected


@pytest.fixture(scope="module")
def odd_labels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    table = small_table(sizes=[20] * 5).replace({f"A{d}": label for d, label in enumerate(LABELS, 1)})
    options = {"replications": 5, "n_jobs": 1, "output": folder, "name": LABELS[0], "reference": LABELS[1]}
    simstudy.run(Population(table, "area", "y"), Stratified("area", 25), dict.fromkeys(LABELS, sample_mean), **options)
    return folder


def test_labels_stay_text(odd_labels):
    page, summary = (odd_labels / "report.html").read_text(encoding="utf-8"), pd.read_csv(odd_labels / "summary.csv")
    assert page.count("<script>") == 1 and "&lt;script&gt;" in page
    assert 'src="http' not in page and "data:image/png" in page
    assert set(summary["area"].dropna()) == set(summary["estimator"]) == {*LABELS, "'=1+1"} - {"=1+1"}
    assert r"\_50% \& more\|" in (odd_labels / "tables/estimators.md").read_text(encoding="utf-8")
    assert r"\_50\% \& more\textbar{}" in (odd_labels / "tables/estimators.tex").read_text(encoding="utf-8")


def test_an_estimator_with_no_mse_is_not_shown_as_missing_the_cv_limit(tmp_path):
    estimators = {"bare": lambda sample, target: Estimate(Hajek()(sample, target).areas), "Hajek": Hajek()}
    options = {"outcomes": ["y"], "replications": 5, "n_jobs": 1, "cv_limit": 1, "output": tmp_path}
    simstudy.run(generated, Stratified("area", 40, "equal"), estimators, **options)
    met = pd.read_csv(tmp_path / "tables/estimators.csv", index_col="Estimator")["Mean of areas / CV met (%)"]
    assert met["Hajek"] == 100 and np.isnan(met["bare"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile_and_fit_their_pages(odd_labels):
    folder, tables = odd_labels / "tables", [r"\input{estimators}"]
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (folder / "main.tex").write_text("\n".join([start, *tables, r"\end{document}"]))
    log = subprocess.run(["pdflatex", "-halt-on-error", "main"], cwd=folder, check=True, capture_output=True).stdout
    assert b"Output written" in log and b"too large" not in log and b"Overfull" not in log

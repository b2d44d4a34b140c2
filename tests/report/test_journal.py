"""A paper's tables as the paper has them, and what a command prints."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import simstudy
from results.article import compile_article, write_article
from results.regenerate import STUDIES
from simstudy import Estimate
from simstudy.cli import main
from simstudy.report import Cell, Paper, Table, measure
from simstudy.samplers import Stratified
from tests.support import generated, sample_mean

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
OPTIONS = {"outcomes": ["y"], "replications": 8, "n_jobs": 1, "figures": False}


@pytest.fixture(scope="module")
def chambers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chambers")
    simstudy.load_study("chambers2005", replications=3, n_jobs=1, figures=False).run(folder)
    return folder


def test_a_papers_table_has_our_medians_at_its_decimals_and_a_second_version_has_its_figures(tmp_path):
    table = Table("t", "T", ("Estimator",), [Cell(("Mean",), ("RMSE",), measure("rmse", "sample_mean"), "1.2340")])
    paper = Paper("P", "", lambda _: [table], [], [])
    options = {**OPTIONS, "populations": 3, "paper": paper, "output": tmp_path}
    results = simstudy.run(generated, Stratified("area", 40, "equal"), [sample_mean], **options)
    median = np.median([results.on_population(k).measure("rmse", "sample_mean").value for k in (1, 2, 3)])
    assert f"| Mean | {median:.4f} |\n" in (tmp_path / "tables/t.md").read_text()
    assert f"| Mean | {median:.4f} | 1.2340 |\n" in (tmp_path / "tables/t_compared.md").read_text()
    columns = pd.read_csv(tmp_path / "tables/t.csv").columns.tolist()
    assert columns == ["Estimator", "RMSE", "RMSE (mcse)", "RMSE (published)", "failed"]


def test_an_estimators_own_figure_is_averaged_and_its_flag_is_counted(tmp_path):
    def reporting(sample, target):
        return Estimate(sample_mean(sample, target).areas, diagnostics={"beta0": 2.5, "gave_up": True})

    simstudy.run(generated, Stratified("area", 40, "equal"), [reporting], output=tmp_path, **OPTIONS)
    assert pd.read_csv(tmp_path / "tables/reported.csv")["beta0"].tolist() == [2.5]
    counts = pd.read_csv(tmp_path / "tables/diagnostics.csv")
    assert counts["Gave up"].tolist() == [8] and "Beta0" not in counts


def test_a_reproduction_prints_its_main_table_on_one_screen_and_gives_no_advice(chambers, capsys):
    assert main(["report", str(chambers), "figures=false"]) == 0
    lines = capsys.readouterr().out.strip().splitlines()
    assert len(lines) <= 42 and lines[0].startswith("Chambers (2005): ") and lines[3].startswith("Table 2. ")
    assert not re.search(r"guess|band|left open|±|, use ", "\n".join(lines))


@needs_latex
def test_nothing_overflows_in_an_article_of_the_tables(chambers, tmp_path):
    assert compile_article(write_article([chambers], tmp_path, with_standard=True)) == []


@needs_latex
@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.parametrize("name", [name for name in STUDIES if name not in ("intervals", "rojas_perilla_bootstrap")])
def test_nothing_overflows_and_no_font_is_a_bitmap_in_any_studys_article(name, tmp_path):
    simstudy.load_study(name, replications=3).run(tmp_path / "run")
    assert compile_article(write_article([tmp_path / "run"], tmp_path, with_standard=True)) == []
    if shutil.which("pdffonts"):
        assert b"Type 3" not in subprocess.run(["pdffonts", tmp_path / "article.pdf"], capture_output=True).stdout

import pandas as pd
import pytest

from simstudy import load_study, write_report
from tests.support import sample_mean


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = load_study("chambers2005", replications=200).with_estimators({"mine": sample_mean})
    return study.run(tmp_path_factory.mktemp("chambers2005"))


def test_the_run_has_every_published_figure_table_and_picture(results):
    folder = results.folder.path
    comparison, claims = pd.read_csv(folder / "comparison.csv"), pd.read_csv(folder / "claims.csv")
    assert ",".join(comparison) == "table,row,column,published,reproduced,mcse,low,high,verdict,fitted,median,measure"
    assert comparison["table"].value_counts()[["table2", "table3"]].tolist() == [32, 90]
    assert comparison.notna().all(axis=None) and claims.notna().all(axis=None)
    assert ",".join(claims) == "claim,value,low,high,verdict,finding,test,threshold"
    assert (
        ",".join(pd.read_csv(folder / "summary.csv"))
        == "scenario,outcome,estimand,estimator,level,area,measure,value,mcse,n"
    )
    assert {file.stem[6] for file in folder.glob("figures/figure*.p[nd][gf]")} == set("123456")
    assert len(list(folder.glob("tables/table[123].*"))) == 9
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("The farms are synthetic") < page.index("<table") < page.rindex("mine")


@pytest.mark.figures
@pytest.mark.slow
def test_every_figure_suits_a_journal(results, journal_rules):
    write_report(results)
    assert len(journal_rules) >= 13


def test_the_samples_have_the_papers_sizes(results):
    table = pd.read_csv(results.folder.path / "tables/table1.csv")
    assert table["Sample"].tolist() == table["Sample (published)"].tolist()


def test_table_2_has_the_papers_pattern(results):
    def bias(name):
        return results.measure("relative_bias", name)

    areas = results.areas()
    unweighted = (areas["n"] @ areas["mean TCC"] / 1652) / (areas["N"] @ areas["mean TCC"] / 81982) - 1
    assert abs(bias("FEW-Mean").value - unweighted) < 4 * bias("FEW-Mean").mcse
    assert abs(bias("GREGW-Mean").value) < 4 * bias("GREGW-Mean").mcse
    assert -0.45 < bias("EGREG-Mean").value < -0.25
    assert bias("EGREG-RS-Region").value < -0.5
    assert all(abs(bias(name).value) < 0.025 for name in ("FEW", "RIW", "RSW", "GREGW"))


def test_no_fit_fails(results):
    assert results.diagnostics.query("diagnostic in ['failed', 'not_converged']")["count"].sum() == 0

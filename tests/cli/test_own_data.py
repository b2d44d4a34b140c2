import io
import shlex
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import load_results, load_study
from simstudy.cli import main
from tests.support import small_table

CENSUS = small_table().drop(columns="other")
COMMON = "population.path=census.csv area=area outcomes=[y] covariates=x estimators=[GREG] "
RUN = f"run population=file {COMMON} sampler=stratified sampler.n=40 "
ESTIMATE = f"estimate sample=survey.csv {COMMON} weight=w "
SLIPS = {
    RUN + "area=aera": "Unknown column 'aera'. Did you mean 'area'?",
    RUN + "covariates=xx": "Unknown covariate column 'xx'. Did you mean 'x'?",
    RUN + "'covariates=farm sise'": "Did you mean 'farm size'?",
    RUN + "covariates=sqr(x)": "Unknown function 'sqr'. Did you mean 'sqrt'?",
    RUN + "covariates=log(g)": "it needs numbers, and has the categories 'a', 'b', 'c'",
    RUN + "estimators=HT,GREG": "write estimators=[HT,GREG]",
    RUN + "sampler.by=gg": "Unknown stratum column 'gg'",
    RUN + "population.path=cencus.csv": "Did you mean 'census.csv'?",
    RUN + "population.na_value=9": "Did you mean 'population.na_values'?",
    RUN + "outcomes=[g]": "The column 'g' must hold numbers",
    RUN + "covariates=y": "'y' cannot be a covariate",
    RUN + "sampler.n=5000": "sampler.n is 5,000, but the population has only 1,080 units",
    RUN + "covariates=gappy": "'gappy' lacks 2 value(s), in rows 3, 5",
    RUN + "covariates=id": "'id' has 1,080 categories",
    RUN + "populations=3": "this one is fixed",
    RUN + "population.count=x": "population.count is for estimate",
    RUN + "redraw_outcomes=true": "comes from a model",
    RUN + "family=binomial": "the column 'y' is",
    ESTIMATE + "weight=null": "GREG: It needs design weights",
    ESTIMATE + "weight=negative": "'negative' must be above 0, and is not in row 4",
    ESTIMATE + "weight=gappy": "sample.drop_missing=true",
    ESTIMATE + "weight=one": "scale them up",
    ESTIMATE + "sample.rename={area:old,g:area}": "areas that the population lacks",
    ESTIMATE + "covariates=one": "population.rename={OLD:one}",
    ESTIMATE + "population.path=areas.csv": "population.count",
    ESTIMATE + "population.path=areas.csv population.count=N estimators=[EBP]": "EBP: It needs the population's units",
    ESTIMATE + "population.count=x": "one row for each area",
    ESTIMATE + "wieght=w": "Did you mean 'weight'?",
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, census = tmp_path_factory.mktemp("files"), pd.concat([CENSUS] * 4, ignore_index=True)
    census = census.assign(id=[f"u{i}" for i in census.index], gappy=census["x"].mask(census.index.isin([2, 4])))
    census.assign(**{"farm size": census["x"]}).to_csv(folder / "census.csv", index=False)
    census[:60].assign(w=18, one=1, negative=np.where(np.arange(60) == 3, -1, 18)).to_csv(
        folder / "survey.csv", index=False
    )
    census.groupby("area").agg(N=("x", "size"), x=("x", "mean")).to_csv(folder / "areas.csv")
    return folder


@pytest.mark.parametrize("command", SLIPS)
def test_a_slip_ends_with_status_2_and_names_its_cause(files, command, capsys):
    with chdir(files):
        assert main(shlex.split(command)) == 2
    assert SLIPS[command] in capsys.readouterr().err
    assert len(list(files.iterdir())) == 3


def test_a_messy_file_with_awkward_names_gives_a_clean_ones_results(tmp_path):
    code = "__import__('os').abort()"
    messy = CENSUS.rename(columns={"area": " Kreis Nr.", "x": "Fläche (ha)", "g": code, "y": "INCOME"})
    (tmp_path / "messy.txt").write_text("Farms\n\n" + messy.to_csv(sep=";", decimal=",", index=False), "utf-16")
    CENSUS.to_csv(tmp_path / "clean.csv", index=False)
    common = {"sampler": "stratified", "sampler.n": 60, "estimators": ["RSP"], "replications": 3}
    clean = load_study(
        population=str(tmp_path / "clean.csv"), area="area", outcomes="y", covariates="x + g", slope="x", **common
    )
    names = {"area": "kreis nr.", "outcomes": "Income", "covariates": f"fläche (ha) + {code}", "slope": "fläche (ha)"}
    other = load_study(population=str(tmp_path / "messy.txt"), **names, **common)
    assert other.run().summary["value"].equals(clean.run().summary["value"])


def test_a_new_study_runs_at_once_on_workers_and_is_never_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    assert main(["new", "My study"]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    assert main([*command, "replications=8", "n_jobs=2", "output=out"]) == 0
    assert load_results("out").measure("rmse", "Composite").n == 8
    assert main(["new", "My study"]) == 2


def test_one_entry_adds_an_estimator_to_a_papers_tables(tmp_path):
    arguments = ["experiment=burgard_dorr", "replications=4", "add_estimators=[tests.support.sample_mean]"]
    assert main(["run", *arguments, "grid.response=normal", f"output={tmp_path}"]) == 0
    assert "sample_mean" in (tmp_path / "tables/table1.csv").read_text(encoding="utf-8")


@pytest.fixture
def estimate(shared, tmp_path):
    def run(sample, population, keys):
        shared(f"data/{sample}").to_csv(tmp_path / "s.csv", index=False)
        shared(f"data/{population}").to_csv(tmp_path / "p.csv", index=False)
        with chdir(tmp_path):
            assert main(f"estimate sample=s.csv population=file population.path=p.csv output=out {keys}".split()) == 0
        table = pd.read_csv(io.StringIO((tmp_path / "out/estimates.csv").read_text(encoding="utf-8")))
        return table[table["level"] == "area"].groupby("estimator").get_group

    return run


def test_corn_meets_sae_josae_and_hbsae(estimate, shared, tmp_path):
    names = "{CountyIndex:County,MeanCornPixPerSeg:CornPix,MeanSoyBeansPixPerSeg:SoyBeansPix}"
    keys = f"population.count=PopnSegments population.rename={names} area=County outcomes=[CornHec]"
    keys += " covariates=CornPix+SoyBeansPix estimators=[RIP,EBLUP,RIW] methods.EBLUP.fpc=false"
    actual = estimate("cornsoybean", "cornsoybean_means", keys)
    sae, josae, hbsae = (
        shared(f"reference/corn_eblup_{x}").query("n_rows == 37") for x in ("sae", "mse_josae", "weights_hbsae")
    )
    assert_allclose(actual("RIP")["estimate"], sae["eblup"], rtol=1e-6)
    assert_allclose(actual("EBLUP")["estimate"], josae["eblup"], rtol=1e-6)
    assert_allclose(actual("EBLUP")["mse"], josae["mse"], rtol=1e-5)
    assert_allclose(pd.read_csv(tmp_path / "out/weights.csv")["weight"], hbsae["weight"], rtol=1e-5)


def test_norway_meets_josae(estimate, shared):
    keys = "population.count=N.i population.rename={mean.canopy.ht.bar:mean.canopy.ht} area=domain.ID"
    keys += " outcomes=[biomass.ha] covariates=mean.canopy.ht estimators=[EBLUP] methods.EBLUP.fpc=false"
    actual, expected = (
        estimate("norway_biomass", "norway_biomass_means", keys),
        shared("reference/norway_eblup_mse_josae"),
    )
    assert_allclose(actual("EBLUP")["estimate"], expected["eblup"], rtol=1e-6)
    assert_allclose(actual("EBLUP")["mse"], expected["mse"], rtol=1e-5)


def test_eusilca_meets_emdi(estimate, shared):
    keys = "weight=weight area=district outcomes=[eqIncome] covariates=eqsize+cash+self_empl+unempl_ben+age_ben"
    actual = estimate("eusilcA_smp", "eusilcA_pop", keys + " estimators=[YR]")("YR").set_index("area")
    expected = shared("reference/eusilcA_pseudo_eblup_emdi")
    assert_allclose(actual.loc[expected["district"], "estimate"], expected["pseudo_eblup"], rtol=1e-6)

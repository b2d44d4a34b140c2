import subprocess
import sys

import pytest

from simstudy.cli import main

PAPER = "run experiment=chambers2005 "
OWN = "run population=broadacre sampler=stratified estimators=[FEW] "
MISTAKES = {
    "rn": "Unknown command 'rn'. Did you mean 'run'?",
    "run": "Set population",
    "run chambers2005": "Cannot read 'chambers2005'",
    "run experiment=chambers": "Unknown experiment 'chambers'. Did you mean 'chambers2005'?",
    "run experiment=no.yaml": "Cannot read the experiment 'no.yaml'",
    "report nowhere": "'nowhere' is not a run",
    PAPER + "estimators=[RIW,riww]": "Unknown estimator 'riww'. Did you mean 'RIW'?",
    PAPER + "estimators=[RIW,RIW]": "RIW more than once",
    PAPER + "replicatons=5": "Unknown key 'replicatons'. Did you mean 'replications'?",
    PAPER + "+typo=3": "Unknown key 'typo'",
    PAPER + "seed.x=3": "Unknown key 'seed.x'",
    PAPER + "sampler.m=3": "Unknown key 'sampler.m'",
    PAPER + "population.size_s=3": "Did you mean 'population.size_sd'?",
    PAPER + "methods.RIW.formla=1": "Did you mean 'methods.RIW.formula'?",
    PAPER + "estimators=[FEW] methods.RIW.formla=1": "methods.RIW.formla",
    PAPER + "methods.RWI.formula=1": "Unknown estimator 'RWI'",
    PAPER + "methods.RIP.method=OLS": "methods.RIP: Unknown method 'OLS'",
    PAPER + "methods.RIP._target_=no.where": "cannot import 'no.where'",
    PAPER + "population=ranches": "Unknown population 'ranches'",
    PAPER + "replications=0": "replications must be a whole number",
    PAPER + "replications=ten": "replications must be a whole number",
    PAPER + "replications=99999999999": "replications must be at most",
    PAPER + "seed=-1": "seed must be",
    PAPER + "n_jobs=0": "n_jobs must be",
    PAPER + "populations=1.5": "populations must be",
    PAPER + "overwrite=maybe": "overwrite must be true or false",
    PAPER + "reference=HT": "Unknown reference estimator 'HT'",
    PAPER + "estimands=[meen]": "Did you mean 'mean'?",
    PAPER + "outcomes=[tcc]": "Unknown outcome column 'tcc'. Did you mean 'TCC'?",
    PAPER + "covariates=siz": "FEW: Unknown covariate column 'siz'. Did you mean 'size'?",
    PAPER + "sampler.n=100000": "only 81,982 units",
    PAPER + "sampler.allocation.1=80": "80 units from stratum '1', which has 79",
    PAPER + "population.size_sd=-1": "population.size_sd must be a number above 0",
    PAPER + "population.path=no.csv": "Unknown file 'no.csv'",
    PAPER + "precision.measure=rsme precision.mcse=1": "Did you mean 'rmse'?",
    PAPER + "precision.measure=cv_met precision.mcse=1": "needs cv_limit",
    PAPER + "scheduler=local": "scheduler must be an address",
    PAPER + "-m seed=1": "A sweep needs a key with several values",
    PAPER + "-m seed=1,2 sampler.m=3": "Unknown key 'sampler.m'",
    PAPER + "-m seed=range(5000)": "at most 999 jobs",
    PAPER + "-m seed=1,2 hydra/launcher=slurn": "Cannot set up the launcher",
    PAPER + "estimators=[MQ] estimands=[poverty_rate]": "MQ: It cannot serve the poverty_rate",
    PAPER + "estimators=[LGREG]": "LGREG: The binomial family needs values that are 0 or 1",
    PAPER + "estimators=[HT] methods.HT.bootstrap=50": "needs a mixed model",
    "resume nowhere": "'nowhere' is not a run",
    "estimate area=a": "sample=FILE",
    "estimate replications=5": "no meaning for estimate",
    OWN: "sampler.n must be a whole number",
    OWN + "sampler.n=99 population=resample": "has no value",
}


@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_ends_with_status_2_and_names_its_cause(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(command.split()) == 2
    message = capsys.readouterr().err
    assert MISTAKES[command] in message
    assert len(message.splitlines()) <= 4
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_a_run_ends_with_its_table_and_report(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main((OWN + "sampler.n=200 replications=10 n_jobs=1").split()) == 0
    out, err = capsys.readouterr()
    (page,) = tmp_path.glob("results/runs/study/*/report.html")
    assert "FEW" in out and out.rstrip().endswith(f"Report: {page.relative_to(tmp_path)}")
    assert " left\n" in err and "10 of 10 replicates" in err and "\x1b" not in err
    assert main(["report", str(page.parent.relative_to(tmp_path))]) == 0
    assert capsys.readouterr().out == out


@pytest.mark.parametrize(("argument", "expected"), [("list", "EGREG"), ("--help", "report")])
def test_help_and_list_import_nothing_heavy(argument, expected):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "simstudy", argument], capture_output=True, text=True
    )
    assert done.returncode == 0 and expected in done.stdout
    assert not {"numba", "pandas", "matplotlib", "hydra"} & set(done.stderr.split())

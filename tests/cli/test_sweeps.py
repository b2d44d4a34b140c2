import os
import socket
from pathlib import Path

import distributed
import pandas as pd
import pytest

from simstudy import load_results
from simstudy.cli import main
from simstudy.config.sweeps import sweep_jobs
from tests.support import ran, same_results

posix = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals")


def test_commas_sweep_except_inside_brackets():
    jobs = sweep_jobs(
        ["estimators=[HT,GREG]", "covariates=x,poly(x, 2) + größe", "seed=range(1,3)", "outcomes=[a],[a,b]"]
    )
    assert len(jobs) == 8 and jobs[-1].levels == {"covariates": "poly(x, 2) + größe", "seed": "2", "outcomes": "[a,b]"}
    assert jobs[0].overrides[0] == "estimators=[HT,GREG]"


@pytest.mark.figures
@pytest.mark.slow
def test_a_sweep_keeps_the_other_jobs_when_one_fails(project, capsys):
    assert main(["run", "experiment=study.yaml", "-m", "sampler.n=40,9999,80", "output=out"]) == 1
    shown = capsys.readouterr().out
    assert "Job 2 (sampler.n=9999) failed: sampler.n is 9,999" in shown and "2 of 3 jobs finished" in shown
    assert same_results("out/job001", ran())
    summary, table = pd.read_csv("out/summary.csv"), pd.read_csv("out/tables/estimators.csv")
    assert summary.loc[summary["sampler.n"] == 80, "value"].tolist() == pytest.approx(
        load_results("out/job003").summary["value"].tolist(), nan_ok=True
    )
    assert table["sampler.n"].tolist() == [40, 40, 80, 80] and Path("out/figures/panels.png").exists()
    page = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert main(["report", "out"]) == 0 and Path("out/report.html").read_bytes() == page
    assert main(["run", "experiment=study.yaml", "output=out"]) == 2
    assert main(["run", "experiment=study.yaml", "output=out", "overwrite=true"]) == 0
    assert not list(Path("out").glob("job*"))


@posix
@pytest.mark.slow
def test_submitit_runs_a_sweep_that_can_be_extended(project):
    arguments = ["experiment=study.yaml", "seed=1,2", "replications=30", "output=out"]
    assert main(["run", "-m", *arguments, "hydra/launcher=submitit_local", "hydra.launcher.timeout_min=5"]) == 0
    assert len(list(Path("out/launcher").rglob("*_result.pkl"))) == 2
    assert main(["resume", "out", "replications=60"]) == 0
    assert same_results("out/job001", ran()) and not same_results("out/job002", "whole")


@posix
@pytest.mark.slow
def test_dask_gives_a_local_runs_results_though_a_worker_is_killed(project, start, wait_until, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    (elsewhere := tmp_path / "elsewhere").mkdir()  # the workers can import no plugin, and find no file
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"],
    )
    start("dask", "scheduler", f"--port={port}", *quiet, cwd=elsewhere)
    workers = [
        start("dask", "worker", address, "--nthreads=1", "--no-nanny", *quiet, cwd=elsewhere, PAUSE="0.05")
        for _ in range(2)
    ]
    with distributed.Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        grid = "grid.sampler.n=[40,50]"
        process = start("simstudy", "run", "experiment=study.yaml", grid, f"scheduler={address}", "output=out")
        wait_until(lambda: len(list(Path("out").glob("replicates/s*"))) >= 4 or process.poll() is not None)
        sent = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "population" in name])
        workers[0].kill()
        wait_until(lambda: list(Path("out").glob("replicates/s002*")) or process.poll() is not None)
        later = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "population" in name])
        assert process.wait(120) == 0, process.stderr.read()
    assert [len(names) for names in sent.values()] == [1, 1] and later.items() < sent.items()
    assert same_results("out", ran(grid))

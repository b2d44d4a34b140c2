"""Damage, upgrades, shared file systems, and what other systems would do."""

import errno
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from simstudy import load_results
from simstudy.cli import main
from simstudy.engine.identity import provenance
from simstudy.system import platforms
from tests.support import ran, same_results

ROOT = Path(__file__).parents[2]
RUN = ["run", "experiment=study.yaml", "estimators=[Hajek]", "replications=6"]
posix = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX")


@pytest.mark.parametrize(
    "change",
    ["", "[1]", '{"format_version": 2, "kind": "ru', {"replications": "many"}, {"scenarios": [3]}, {"report_files": 1}],
    ids=str,
)
def test_a_damaged_manifest_is_explained_and_can_be_restored_or_overwritten(project, capsys, change):
    assert main([*RUN, "output=out"]) == 0
    file = Path("out/manifest.json")
    damaged = change if isinstance(change, str) else json.dumps(json.loads(file.read_bytes()) | change)
    file.write_text(damaged)
    for command in ("report", "resume"):
        assert main([command, "out"]) == 2 and "manifest.json' is damaged" in capsys.readouterr().err
    shutil.copy("out/.spare/manifest.json", file)
    assert main(["resume", "out"]) == 0
    file.write_text(damaged)
    assert main([*RUN, "output=out", "overwrite=true", "replications=4"]) == 0
    assert load_results("out").measure("bias", "Hajek").n == 4


def test_a_file_is_synced_before_it_is_renamed(project, monkeypatch):
    events, sync, rename = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda handle: events.append(os.fstat(handle).st_ino) or sync(handle))
    renamed = []
    monkeypatch.setattr(
        Path, "replace", lambda old, new: renamed.append(old.stat().st_ino == events[-1]) or rename(old, new)
    )
    assert main([*RUN, "output=out"]) == 0 and len(renamed) > 5 and all(renamed)


def test_resuming_under_other_versions_leaves_a_notice(project, monkeypatch, caplog):
    assert main([*RUN, "output=out"]) == 0
    monkeypatch.setattr(provenance.platform, "python_version", lambda: "3.99")
    assert main(["resume", "out", "replications=9"]) == main(["report", "out"]) == 0
    for text in (
        caplog.text,
        *(Path("out", name).read_text(encoding="utf-8") for name in ("manifest.json", "report.html")),
    ):
        assert "resumed with python 3.99 instead of" in text


@pytest.mark.parametrize("file", ["study.yaml", "conf/experiment/mine.yaml", "census.csv"])
def test_a_sweep_uses_the_configs_that_it_began_with_and_refuses_changed_data(project, monkeypatch, file):
    def edit_after_a_job(*arguments, **options):
        report = run_request(*arguments, **options)
        Path(file).write_text(Path(file).read_text().replace("n: 40", "n: 50").replace("A1,", "A2,", 1))
        return report

    from simstudy.cli import sweeps

    Path("conf/experiment").mkdir(parents=True)
    shared = (
        "# @package _global_\ndefaults: [override /population: households, override /sampler: srs]\nsampler: {n: 40}"
    )
    Path("conf/experiment/mine.yaml").write_text(shared)
    run_request = sweeps.run_request
    monkeypatch.setattr(sweeps, "run_request", edit_after_a_job)
    own = ["--config-dir", "conf", "experiment=mine"] * file.startswith("conf")
    status = main([*RUN, *own, "-m", "seed=1,2", "output=out"])
    if file == "census.csv":
        assert status == 1 and "census.csv has changed" in Path("out/job002-error.txt").read_text()
    else:
        assert status == main(["resume", "out"]) == 0
        assert load_results("out/job002").manifest.scenarios[0].sampler == "SimpleRandom(n=40, per_area=None)"


@posix
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gets_a_notice(project, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert main([*RUN, "output=out"]) == 0 and caplog.text.count("without locks") == 1


@posix
def test_a_run_starts_on_nfs_whose_locks_depend_on_how_the_file_is_open(project, monkeypatch, caplog):
    import fcntl

    monkeypatch.setattr(fcntl, "flock", fcntl.lockf)
    assert main([*RUN, "output=out"]) == main(["resume", "out", "replications=7"]) == 0
    assert "without locks" not in caplog.text


@pytest.mark.skipif(not shutil.which("git") or not (ROOT / ".git").exists(), reason="It needs the repository")
def test_git_never_converts_the_line_endings_of_a_stored_run():
    command = [
        "git",
        "-c",
        "core.autocrlf=true",
        "cat-file",
        "--filters",
        "HEAD:tests/releases/v0_1/project/census.csv",
    ]
    checked_out = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    assert checked_out == (ROOT / "tests/releases/v0_1/project/census.csv").read_bytes()


@posix
@pytest.mark.slow
def test_a_killed_submitit_job_gets_its_error_file_and_the_others_finish(project):
    Path("killer.py").write_text(
        "import os, time, simstudy\n"
        "def sampler(population, rng, n):\n"
        "    os.kill(os.getpid(), 9) if n == 30 else time.sleep(0.5)\n"
        "    return simstudy.samplers.SimpleRandom(n)(population, rng)\n"
    )
    keys = ["sampler._target_=killer.sampler", "sampler.n=30,40", "figures=false", "output=out"]
    assert main([*RUN, "-m", *keys, "hydra/launcher=submitit_local", "hydra.launcher.timeout_min=5"]) == 1
    assert "killed" in Path("out/job001-error.txt").read_text() and Path("out/job002/report.html").exists()
    sys.modules.pop("killer")


@posix
@pytest.mark.slow
def test_a_lost_dask_scheduler_ends_the_run_with_advice_to_resume(project, start, wait_until):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"],
    )
    scheduler = start("dask", "scheduler", f"--port={port}", *quiet)
    start("dask", "worker", address, "--nthreads=1", "--no-nanny", *quiet, PAUSE="0.2")
    with distributed.Client(address, timeout=60) as client:
        client.wait_for_workers(1, timeout=60)
    process = start("simstudy", "run", "experiment=study.yaml", f"scheduler={address}", "output=out")
    wait_until(lambda: list(Path("out").glob("replicates/s*")))
    scheduler.kill()
    message = process.communicate(timeout=120)[1]
    assert process.returncode == 1 and "scheduler has gone away" in message and "Traceback" not in message
    assert message.rstrip().endswith("simstudy resume out")
    assert main(["resume", "out", "scheduler=null"]) == 0 and same_results("out", ran())


@pytest.mark.parametrize("name", ["2024_01", "1.10", "1e3", "007", r"runs\new\(1)", "a,b"])
def test_a_path_stays_as_it_was_typed(project, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    assert main([*RUN, f"output={name}"]) == 0 and Path(name, "summary.csv").exists()


def test_a_path_in_a_file_stays_as_it_was_typed(project):
    Path("census.csv").rename("2024_01")
    text = Path("study.yaml").read_text().replace("census.csv", "{path: 2024_01}")
    Path("study.yaml").write_text(text + "output: 1.10\n")
    assert main(RUN) == main(["resume", "1.10", "replications=7"]) == 0


def test_hydras_habits_work(project, capsys):
    assert main(["run", "--cfg", "job", "experiment=chambers2005", "-p", "methods.RIW", "--resolve"]) == 0
    assert "formula: poststratum*size + (1 | `region`)" in capsys.readouterr().out and not Path("results").exists()
    assert main(["run", "experiment=elliott", "~reference", "~grid.z", "--cfg", "job"]) == 0
    shown = capsys.readouterr().out
    assert "reference: null" in shown and "by_area:\n" not in shown and "cubic:" in shown
    assert main([*RUN, "~nothing"]) == main([*RUN, "~seed=2"]) == 2
    assert main([*RUN, "-m", "seed=1,2", "~chunk_size", "hydra.sweep.dir=swept"]) == 0
    assert main([*RUN, "hydra.run.dir=single/${name}"]) == 0
    assert same_results("swept/job001", "single/study") and len(list(Path("swept/job001/replicates").iterdir())) > 2


def test_on_windows_commands_are_printed_so_that_they_paste(project, monkeypatch, capsys):
    assert shlex.split(platforms.quoted("it's here")) == ["it's here"] or os.name == "nt"
    monkeypatch.setattr(platforms, "SYSTEM", "win32")
    typed = [r"C:\runs\out", r"C:\My Runs\it's", "cost$1"]
    assert list(map(platforms.quoted, typed)) == [r"C:\runs\out", '"C:\\My Runs\\it\'s"', "'cost$1'"]
    assert main(["new", "my study"]) == 0 and 'run "experiment=my study' in capsys.readouterr().out


def test_on_windows_a_file_that_is_open_in_excel_is_named(project, monkeypatch, capsys):
    def refuse(path, missing_ok=False):
        if path.name == "summary.csv":
            raise PermissionError(errno.EACCES, "The process cannot access the file")
        unlink(path, missing_ok)

    assert main([*RUN, "output=out"]) == 0
    unlink = Path.unlink
    with monkeypatch.context() as patch:
        patch.setattr(platforms, "SYSTEM", "win32")
        patch.setattr(Path, "unlink", refuse)
        assert main(["report", "out"]) == 1
    assert "summary.csv' is open in another program" in capsys.readouterr().err
    assert main(["report", "out"]) == 0


def test_on_windows_a_mapped_file_that_cannot_be_deleted_does_no_harm(project, monkeypatch):
    def refuse(path, *arguments, **options):
        if Path(path).name.startswith(("population-", "scenario-")):
            raise PermissionError(errno.EACCES, "The file is mapped")
        unlink(path, *arguments, **options)

    unlink = os.unlink
    monkeypatch.setattr(os, "unlink", refuse)
    assert main([*RUN, "n_jobs=2", "grid.sampler.n=[30,40]", "output=out"]) == 0


def test_on_windows_children_are_started_and_ended_by_its_own_means(monkeypatch):
    commands = []
    monkeypatch.setattr(platforms, "SYSTEM", "win32")
    monkeypatch.setattr(subprocess, "run", lambda command, **_: commands.append(command))
    monkeypatch.delattr(os, "killpg", raising=False)
    platforms.kill_group(123)
    assert commands == [["taskkill", "/F", "/T", "/PID", "123"]] and list(platforms.own_group()) == ["creationflags"]


@pytest.mark.slow
def test_a_console_in_an_old_encoding_gets_every_table(project):
    keys = ["methods.東京={like:Hajek}", "estimators=[東京]", "figures=false", "output=out"]
    variables = {"PYTHONIOENCODING": "cp437", "PYTHONUTF8": "0", "PYTHONWARNDEFAULTENCODING": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "simstudy", *RUN, *keys], env=os.environ | variables, capture_output=True
    )
    assert done.returncode == 0 and b"All estimators" in done.stdout
    assert not [line for line in done.stderr.splitlines() if b"EncodingWarning" in line and b"simstudy/" in line]

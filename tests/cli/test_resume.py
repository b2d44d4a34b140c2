import errno
import os
import shutil
import signal
from pathlib import Path

import pandas as pd
import psutil
import pytest

from simstudy import load_results
from simstudy.cli import main
from tests.support import ran, same_results


def chunks():
    return sorted(Path("out").glob("replicates/s*.parquet"))


def alive(processes):
    return [one for one in processes if one.is_running() and one.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals")
@pytest.mark.parametrize("event", ["Ctrl-C", "kill -9"])
@pytest.mark.slow
def test_a_run_that_is_cut_short_resumes_to_the_same_results(project, start, wait_until, capsys, event):
    process = start("simstudy", "run", "experiment=study.yaml", "n_jobs=2", "output=out", PAUSE="0.3")
    wait_until(lambda: len(chunks()) >= 2)
    assert main(["resume", "out"]) == main(["report", "out"]) == 2
    assert capsys.readouterr().err.count("Another process is writing") == 2
    family = psutil.Process(process.pid).children(recursive=True)
    if event == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    message = process.communicate(timeout=60)[1]
    assert process.returncode == {"Ctrl-C": 130, "kill -9": -9}[event]
    assert event == "kill -9" or (message.rstrip().endswith("simstudy resume out") and "Traceback" not in message)
    wait_until(lambda: not alive(family))
    assert len(chunks()) < 20 and main(["resume", "out", "n_jobs=1"]) == 0
    assert same_results("out", ran())


@pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals")
@pytest.mark.slow
def test_a_killed_run_leaves_no_scratch_file_and_no_worker_that_hangs(project, start, wait_until, tmp_path):
    Path("stuck.py").write_text(
        "import ctypes\ndef stuck(sample, target):\n    open('busy', 'w').close()\n    ctypes.PyDLL(None).sleep(999)\n"
    )
    (temporary := tmp_path / "temporary").mkdir()
    process = start("simstudy", "run", "experiment=study.yaml", "estimators=[stuck.stuck]", TMPDIR=str(temporary))
    wait_until(Path("busy").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    assert list(temporary.glob("simstudy-*/*/population-*"))
    process.kill()
    wait_until(lambda: not alive(family) and not list(temporary.glob("simstudy-*")))


@pytest.mark.slow
def test_a_full_disk_leaves_a_partial_run_that_reports_and_resumes(project, monkeypatch, capsys):
    def write_bytes(path, content):
        write(path, content[: None if len(chunks()) < 5 else 100])
        if len(chunks()) >= 5:
            raise OSError(errno.ENOSPC, "No space left on device")

    write = Path.write_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_bytes)
        assert main(["run", "experiment=study.yaml", "output=out"]) == 1
    assert "No space left on device" in capsys.readouterr().err and len(list(Path("out/replicates").iterdir())) == 5
    assert main(["report", "out"]) == 0 and "partial: it holds 15 of its 60" in capsys.readouterr().out
    assert main(["resume", "out"]) == 0 and "partial" not in capsys.readouterr().out
    assert same_results("out", ran())


def test_a_damaged_run_that_was_moved_extends_to_a_fresh_ones_results(project, monkeypatch):
    ran("replications=20", output="out"), ran("chunk_size=7")
    first, second, third, fourth = chunks()[:4]
    first.write_bytes(first.read_bytes()[:-30])
    content = bytearray(second.read_bytes())
    content[content.index(pd.read_parquet(second)["estimate"].to_numpy()[:1].tobytes())] ^= 1
    second.write_bytes(content)
    shutil.copy(fourth, third)
    monkeypatch.chdir(project.parent)
    project.rename("moved")
    assert main(["resume", "moved/out", "replications=60"]) == 0
    assert same_results("moved/out", "moved/whole")
    assert load_results("moved/out").summary.equals(load_results("moved/whole").summary)
    assert "replications: 60" in Path("moved/out/config.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.yaml", "n: 40", "n: 41", "In study.yaml, sampler.n was 40, and is now 41"),
        ("out/config.yaml", "\nseed: 1", "\nseed: 2", "seed was 1, and is now 2"),
        ("out/config.yaml", "n: 40", "n: 41", "SimpleRandom(n=41, per_area=None)"),
        ("census.csv", "A1,", "A2,", "The content of census.csv has changed"),
        ("own_plugin.py", "0.2", "0.25", "The source of own_plugin has changed"),
        ("helper.py", "0.1", "0.15", "The source of helper has changed"),
    ],
)
def test_resuming_is_refused_with_what_changed(project, capsys, file, old, new, message):
    ran("replications=6", output="out")
    Path(file).write_text(Path(file).read_text().replace(old, new, 1))
    assert main(["resume", "out", "replications=9"]) == 2
    assert message in capsys.readouterr().err and len(chunks()) == 2


@pytest.mark.parametrize(("key", "message"), [("seed=2", "seed cannot be changed"), ("replications=3", "not lower it")])
def test_resuming_can_only_add(project, capsys, key, message):
    ran("replications=6", output="out")
    assert main(["resume", "out", key]) == 2 and message in capsys.readouterr().err


def test_replay_gives_the_stored_replicate_and_its_traceback(project, capsys):
    results = load_results(ran())
    failed = results.failures["first_replicate"][0]
    assert main(["replay", "whole", f"replicate={failed}"]) == 1
    assert 'raise ArithmeticError("Unlucky.")' in capsys.readouterr().err
    worked = results.by_replicate("mine")["failure"].isna().idxmax()
    assert main(["replay", "whole", f"replicate={worked}"]) == 0
    sample, units, estimates = (
        pd.read_csv(f"whole/replay/s001-p001-r{worked}/{x}.csv") for x in ("sample", "population", "estimates")
    )
    assert units["y"][sample["population_row"] - 1].tolist() == sample["y"].tolist()
    assert sample["y"].mean() == pytest.approx(results.by_replicate("Hajek")["estimate"][worked])
    assert estimates["estimate"][9:-1].tolist() == pytest.approx(
        results.estimates("mine").loc[worked].tolist(), nan_ok=True
    )
    assert main(["replay", "whole", "replicate=61"]) == 2

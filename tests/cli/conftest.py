import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import pytest

from tests.support import small_table

PLUGIN = """
import os, time
from simstudy import Estimate
from helper import NOISE

def mine(sample, target):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if sample.rng.random() < 0.2:
        raise ArithmeticError("Unlucky.")
    return Estimate(sample.values(target).groupby(sample.area).mean() + sample.rng.normal(0, NOISE))
"""
STUDY = """
population: census.csv
area: area
outcomes: [y]
sampler: {name: srs, n: 40}
estimators: [Hajek, own_plugin.mine]
replications: 60
chunk_size: 3
n_jobs: 1
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's folder as the working one, with a config, a population file, and a random plugin that can fail."""
    (folder := tmp_path / "project").mkdir()
    small_table().to_csv(folder / "census.csv", index=False)
    for name, text in {"own_plugin.py": PLUGIN, "helper.py": "NOISE = 0.1\n", "study.yaml": STUDY}.items():
        (folder / name).write_text(text)
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend("")  # so that the folders added to the path are forgotten afterwards
    yield folder
    for name in ("own_plugin", "helper"):
        sys.modules.pop(name, None)


@pytest.fixture
def start():
    """Starts `python -m ...` in a process group of its own, which ends with the test."""
    started = []

    def start(*arguments, cwd=None, **environment):
        options = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True, "start_new_session": True}
        # A shell has its background jobs ignore Ctrl-C, and their children would inherit that.
        options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL) if os.name == "posix" else None
        started.append(
            subprocess.Popen([sys.executable, "-m", *arguments], cwd=cwd, env=os.environ | environment, **options)
        )
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (actual := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return actual

    return wait

"""Puts random faults into runs, sweeps and additions, finishes each as a user would, and compares the files.

python -m benchmarks.soak [FAULTS [SEED]] needs Linux or macOS. The seed decides the faults, though not the exact moment
at which a kill lands.
"""

import errno
import multiprocessing
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import psutil

import simstudy.cli.sweeps  # noqa: F401  each command is a fork of this process, and need not import this again
from simstudy.cli import main, warming
from simstudy.populations import Households
from simstudy.system.pool import stop_workers

PLUGIN = """
import ctypes, os, time
from simstudy import Estimate

def shaky(sample, target):
    time.sleep(0.02)
    if os.path.exists("crash") and sample.rows.sum() % 5 == 0:
        os.rename("crash", "crashed")
        ctypes.string_at(0)
    if sample.rng.random() < 0.1:
        raise ArithmeticError("Unlucky.")
    return Estimate(sample.values(target).groupby(sample.area).mean() + sample.rng.normal())

def late(sample, target):
    return shaky(sample, target)
"""
STUDY = """
population: census.csv
area: area
outcomes: [income]
sampler: {name: srs, n: 60}
estimators: [plugin.shaky]
replications: 60
chunk_size: 4
n_jobs: 2
figures: false
"""
RUN, SWEEP = (
    ["run", "experiment=study.yaml", "output=out"],
    ["run", "-m", "experiment=study.yaml", "seed=1,2", "output=out"],
)
ADD = ["add", "out", "estimators=[plugin.late]"]
SEQUENCES = {"run": [RUN], "sweep": [SWEEP], "add": [RUN, ADD], "add to a sweep": [SWEEP, ADD]}
FAULTS = ("kill -9", "Ctrl-C", "killed worker", "full disk", "cut file", "crashing plugin")
_FAULTS_IN_A_ROW = 12  # unless the work is done before


def _child(arguments: list[str], writes_left: int) -> None:
    def write_bytes(path: Path, content: bytes) -> int:
        nonlocal writes_left
        writes_left -= path.suffix == ".partial"
        if writes_left < 0 and path.suffix == ".partial":
            write(path, content[: len(content) // 2])
            Path("full").touch()
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    write = Path.write_bytes
    Path.write_bytes = write_bytes  # type: ignore[method-assign, assignment]
    warming.start_workers = lambda overrides: None  # they would load kernels, which these estimators do not use
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with Path("log").open("w", encoding="utf-8") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
        status = main(arguments)
        stop_workers()
        sys.exit(status)


def _files() -> list[Path]:
    """All but the spare copies. One fault does not take both a file and its copy."""
    with suppress(OSError):  # a folder has just been removed
        return sorted(file for file in Path("out").rglob("[!.]*.*") if ".spare" not in file.parts and file.is_file())
    return []


def _command(arguments: list[str], fault: str | None, rng: random.Random) -> tuple[int | None, bool]:
    """Its exit status, and whether the fault struck. A kill comes after some new files, and then a random moment."""
    struck = False
    if fault == "cut file" and (files := _files()):
        file = rng.choice(rng.choice([files, [file for file in files if file.suffix in (".json", ".yaml")] or files]))
        file.write_bytes(file.read_bytes()[: rng.randrange(file.stat().st_size + 1)])
        struck = True
    if fault == "crashing plugin":
        Path("crash").touch()
    writes = rng.randrange(30) if fault == "full disk" else 10**9
    process = multiprocessing.get_context("fork").Process(target=_child, args=(arguments, writes))
    before, wanted, moment = set(_files()), rng.randrange(12), rng.random() ** 3
    process.start()
    while fault in FAULTS[:3] and process.is_alive() and not struck:
        time.sleep(0.01)
        if len(set(_files()) - before) >= wanted:
            process.join(moment)
            struck = process.is_alive() and _kill(psutil.Process(process.pid), fault, rng)
    process.join(300)
    if process.is_alive():
        raise AssertionError(f"{arguments} hangs after: {fault}")
    for sign in map(Path, ("crash", "crashed", "full")):
        struck |= sign.exists() and sign.name != "crash"
        sign.unlink(missing_ok=True)
    return process.exitcode, struck


def _kill(process: psutil.Process, fault: str | None, rng: random.Random) -> bool:
    with suppress(psutil.Error, IndexError):
        if fault == "killed worker":
            process = rng.choice([child for child in process.children() if "LokyProcess" in str(child.cmdline())])
        process.send_signal(signal.SIGINT if fault == "Ctrl-C" else signal.SIGKILL)
        return True
    return False


def _finish(first: list[str], faults: list[str], rng: random.Random) -> Counter[str]:
    """Repeat a command, or resume, and follow any advice to restore a file, until all is done."""
    struck: Counter[str] = Counter()
    arguments, resume, log = first, ["resume", "out"], ""
    waiting = list(faults)
    for _ in range(len(faults) + 5):
        fault = waiting.pop() if waiting else None
        status, did_strike = _command(arguments, fault, rng)
        struck.update([str(fault)] * did_strike)
        log = Path("log").read_text(encoding="utf-8", errors="replace")
        if status == 0 and (arguments == resume or not struck["cut file"]):
            if rng.random() < 0.5 or not waiting:
                return struck
            waiting[-1] = "cut file"  # only that can still harm finished work
        for spare in re.findall(r"copy '([^']+)' over it", log):
            shutil.copy(spare, Path(spare).parents[1])
        if status == 0 or "already has" in log:
            first = resume
        arguments = resume if first[0] == "run" and Path("out/manifest.json").exists() else first
    raise AssertionError(f"{first} could not be finished after {faults}:\n{log}")


def _outcome() -> dict[Path, bytes]:
    return {file: file.read_bytes() for file in _files() if file.suffix in (".parquet", ".csv", ".md", ".tex")}


def _trial(sequence: str, faults: list[str], rng: random.Random) -> tuple[dict[Path, bytes], Counter[str]]:
    """The faults go into the sequence's last command."""
    shutil.rmtree("out", ignore_errors=True)
    *earlier, last = SEQUENCES[sequence]
    if earlier:
        shutil.copytree(f"undisturbed {earlier[0][1]}", "out")
    struck = _finish(last, faults, rng)
    if not faults and not earlier:
        shutil.copytree("out", f"undisturbed {last[1]}")
    return _outcome(), struck


def measure(least: int = 200, seed: int = 1) -> str:
    rng = random.Random(seed)
    struck: Counter[str] = Counter()
    trials: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Households(600, 6)(np.random.default_rng(0)).data[["area", "x", "income"]].to_csv("census.csv", index=False)
        Path("plugin.py").write_text(PLUGIN, encoding="utf-8")
        Path("study.yaml").write_text(STUDY, encoding="utf-8")
        expected = {sequence: _trial(sequence, [], rng)[0] for sequence in SEQUENCES}
        while struck.total() < least:
            sequence, faults = rng.choice(list(SEQUENCES)), rng.choices(FAULTS, k=_FAULTS_IN_A_ROW)
            files, own = _trial(sequence, faults, rng)
            if differing := [
                str(x) for x in {*files, *expected[sequence]} if files.get(x) != expected[sequence].get(x)
            ]:
                raise AssertionError(f"After {faults} in '{sequence}', these differ: {sorted(differing)}")
            struck += own
            trials[sequence] += 1
            print(f"{struck.total()} faults", file=sys.stderr, flush=True)
    return (
        f"{struck.total()} faults struck ({dict(struck)}) in {trials.total()} trials ({dict(trials)}). "
        "Every trial ended with the same bytes as an undisturbed one, in all replicates and tables."
    )


if __name__ == "__main__":
    print(measure(*map(int, sys.argv[1:])))

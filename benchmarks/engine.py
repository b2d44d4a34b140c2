"""What the engine gains from a second worker, and what it costs beside the work itself."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import command
from simstudy import Estimate, Sample, Scenario, Study, Target
from simstudy.engine.runner import start_run
from simstudy.populations import Households
from simstudy.samplers import SimpleRandom

LONG_RUN = ("experiment=chambers2005", "paper=null", "replications=30000")
TRIVIAL_REPLICATES = 30_000


def workers() -> str:
    single, two = (command.run(*LONG_RUN, f"n_jobs={n_jobs}") for n_jobs in (1, 2))
    return (
        f"Replicates, with the workers' start: {single.replicates:.1f} s on one worker "
        f"and {two.replicates:.1f} s on two, "
        f"{single.replicates / two.replicates:.2f} times faster. The whole command: {single.seconds:.1f} s and "
        f"{two.seconds:.1f} s, {single.seconds / two.seconds:.2f} times faster."
    )


def _area_means(sample: Sample, target: Target) -> Estimate:
    return Estimate(np.bincount(sample.codes, sample.y(target), len(sample.counts)) / np.maximum(sample.counts, 1))


def overhead() -> str:
    population = Households(1000, 10)(np.random.default_rng(0))
    sampler = SimpleRandom(100)
    target = Target("income")
    scenario = Scenario("trivial", population, sampler, {"mean": _area_means}, outcomes=["income"])
    study = Study([scenario], replications=TRIVIAL_REPLICATES, n_jobs=1)
    turns = []
    for _ in range(5):
        start = time.perf_counter()
        for replicate in range(TRIVIAL_REPLICATES):
            _area_means(sampler(population, np.random.default_rng([1, replicate])), target)
        middle = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            start_run(study, Path(folder), overwrite=False, progress=False)
            turns.append((middle - start, time.perf_counter() - middle))
    bare, ours = 1e6 * np.array(turns).T / TRIVIAL_REPLICATES
    return (
        f"A bare loop takes {np.median(bare):.0f} µs a replicate, and the engine with storage "
        f"{np.median(ours):.0f} µs: {np.median(ours / bare):.2f} times as long."
    )


def imports() -> str:
    lines = []
    for argument in ("--help", "list"):
        start = time.perf_counter()
        call = [sys.executable, "-X", "importtime", "-m", "simstudy", argument]
        imported = subprocess.run(call, capture_output=True, text=True, check=True).stderr.split()
        heavy = sorted({"numba", "statsmodels", "matplotlib", "pandas"} & set(imported))
        lines.append(f"{argument}: {time.perf_counter() - start:.2f} s. Heavy imports: {', '.join(heavy) or 'none'}.")
    return "\n".join(lines)

"""Whole commands, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import command
from benchmarks.rscript import SCRIPTS, rscript, save_population
from simstudy import load_study

_TURNS = 5
_R_REPLICATES = 40  # R's time is in proportion to its replicates, so a part of its loop is run
_EXAMPLE = [
    *("sample=survey.csv", "weight=w", "strata=county", "population.path=census.csv", "area=county", "outcomes=income"),
    *("covariates=log(tax)+educated", "estimands=[mean,poverty_rate]", "estimators=[Hajek,GREG,FH,EBP]"),
    *("methods.EBP.bootstrap=100", "cv_limit=0.2", "figures=false", "overwrite=true"),
]


def measure() -> str:
    """A first run of chambers2005, which compiles the kernels, and later ones. They take turns with R's loop."""
    in_r, first, later, tables = [], [], [], []
    with tempfile.TemporaryDirectory() as folder:
        save_population(load_study("chambers2005").replay(1).population, Path(folder))
        for turn in range(_TURNS):
            run = partial(command.run, "experiment=chambers2005", NUMBA_CACHE_DIR=f"{folder}/kernels{turn}")
            first.append(run())
            in_r.append(1000 * float(rscript(SCRIPTS / "chambers2005.R", folder, "default", _R_REPLICATES, turn)))
            later.append(run())
            tables.append(run("figures=false"))

    def summary(costs: list[command.Cost]) -> str:
        seconds, checking, replicates, *_ = np.median(costs, axis=0)
        ratios = np.array(in_r) / [cost.seconds for cost in costs]
        return (
            f"{seconds:.1f} s, with {checking:.1f} s to start and {replicates:.1f} s of replicates. "
            f"{np.median(ratios):.1f} times faster ({ratios.min():.1f} to {ratios.max():.1f}). "
            f"The largest process peaks at {max(cost.largest_mb for cost in costs):.0f} MB."
        )

    return (
        f"R's loop of 1,000 samples takes {np.median(in_r):.0f} s. These are medians of {_TURNS} turns.\n"
        f"A first run: {summary(first)}\nA later run: {summary(later)}\nWith figures=false: {summary(tables)}"
    )


def estimate() -> str:
    """The manual's example of `estimate`, against importing the libraries that it cannot do without."""

    def seconds(*arguments: str) -> float:
        start = time.perf_counter()
        options = {"cwd": Path(__file__).parents[1] / "docs/examples", "env": os.environ | command.KEEP_BYTECODE}
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **options)  # type: ignore[call-overload]
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as output:
        ours = ("-m", "simstudy", "estimate", *_EXAMPLE, f"output={output}")
        turns = [(seconds("-c", "import pandas, scipy.linalg, numba"), seconds(*ours)) for _ in range(6)][1:]
    imports, whole = np.array(turns).T
    return (
        f"The imports take {np.median(imports):.2f} s, and estimate {np.median(whole):.2f} s: "
        f"{np.median(whole / imports):.2f} times as long."
    )

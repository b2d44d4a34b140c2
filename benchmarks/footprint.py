"""Whole commands, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import command
from benchmarks.rscript import SCRIPTS, rscript, save_population
from simstudy import load_study

_R_REPLICATES = 100  # R's time is in proportion to its replicates, so a tenth of its loop is run
_EXAMPLE = [
    *("sample=survey.csv", "weight=w", "strata=county", "population.path=census.csv", "area=county", "outcomes=income"),
    *("covariates=log(tax)+educated", "estimands=[mean,poverty_rate]", "estimators=[Hajek,GREG,FH,EBP]"),
    *("methods.EBP.bootstrap=100", "cv_limit=0.2", "figures=false", "overwrite=true"),
]


def measure() -> str:
    """The first run of chambers2005, which compiles the kernels, and later ones, against R's loop."""
    with tempfile.TemporaryDirectory() as folder:
        save_population(load_study("chambers2005").replay(1).population, Path(folder))
        in_r = 1000 * float(rscript(SCRIPTS / "chambers2005.R", folder, "default", _R_REPLICATES, 1))
        first, *others = (command.run("experiment=chambers2005", NUMBA_CACHE_DIR=folder) for _ in range(4))
        tables = command.run("experiment=chambers2005", "figures=false", NUMBA_CACHE_DIR=folder)
    later = sorted(others)[1]
    return (
        f"R's loop of 1,000 samples takes {in_r:.0f} s.\n"
        f"A first run takes {first.seconds:.1f} s ({in_r / first.seconds:.1f} times faster), of which "
        f"{first.checking - later.checking:.0f} s compile. Its largest process peaks at {first.largest_mb:.0f} MB.\n"
        f"A later run takes {later.seconds:.1f} s ({in_r / later.seconds:.1f} times faster): {later.checking:.1f} s to "
        f"start, and {later.replicates:.1f} s of replicates. Its largest process peaks at {later.largest_mb:.0f} MB.\n"
        f"With figures=false it takes {tables.seconds:.1f} s ({in_r / tables.seconds:.1f} times faster)."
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

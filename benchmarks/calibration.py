"""Calibrating up to 1,000,000 units on 50 totals, beside survey::calibrate. Both build their model matrix."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.rscript import SCRIPTS, rscript
from simstudy import Population, Target
from simstudy.weights import CalibratedWeights

TOTALS = 50


def _one(n: int, distance: str, folder: Path) -> str:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.gamma(2, size=(n + n // 10, TOTALS - 1))).add_prefix("x")
    pi = rng.uniform(0.85, 0.97, n)
    weighting = CalibratedWeights(" + ".join(table.columns), distance=distance)
    population = Population(table.assign(area=1, y=0.0), "area", "y")
    tracemalloc.start()
    start = time.process_time()
    ours = weighting(population.sample(np.arange(n), pi), Target("y")).values
    first = time.process_time() - start
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.process_time()
    weighting(population.sample(np.arange(n), pi), Target("y"))
    later = time.process_time() - start
    for name, values in {"x": table[:n].to_numpy(), "d": 1 / pi, "totals": np.append(len(table), table.sum())}.items():
        values.tofile(folder / name)
    seconds, *theirs = map(float, rscript(SCRIPTS / "calibration.R", folder, distance).split())
    return (
        f"{n:,} units, {distance}: survey {seconds:.1f} s, simstudy {first:.2f} s and {peak / 1e6:.0f} MB "
        f"({later:.2f} s for a further sample). {seconds / first:.1f} times faster. "
        f"Weights differ by {np.abs(ours[:5] / theirs - 1).max():.0e}."
    )


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        _one(5000, "raking", Path(folder))  # which loads the kernels
        return "\n".join(_one(n, kind, Path(folder)) for kind in ("linear", "raking") for n in (100_000, 1_000_000))

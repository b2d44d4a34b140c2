"""CPU time for a replicate on one core, against a loop in R.

Ours covers drawing the sample, every estimator with its MSEs, and encoding the Parquet chunk. The two take
turns, so that a busy machine slows both. R's last sample of each turn is estimated by us too, which shows
that both do the same work.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.rscript import SCRIPTS, rscript
from simstudy import Target, load_study
from simstudy.engine.job import Job
from simstudy.engine.runner import Jobs

TURNS = 5
REPLICATES = {"chambers2005": (20, 500)}  # in a turn: R's, and ours


def _differences(job: Job, folder: Path) -> Iterator[float]:
    rows = np.loadtxt(folder / "rows.txt", dtype=np.intp) - 1
    codes = job.population.frame.codes[rows]
    sample = job.population.sample(rows, (np.bincount(codes) / job.population.frame.sizes)[codes])
    for theirs in pd.read_csv(folder / "estimates.csv").to_dict("records"):
        found = job.estimators[theirs["estimator"]](sample, Target(theirs["outcome"]))
        means = np.asarray(found.areas)
        ours = found.population if pd.isna(theirs["area"]) else means[int(theirs["area"]) - 1]
        yield abs(ours - theirs["estimate"]) / max(abs(theirs["estimate"]), 1e-9)


def measure(experiment: str) -> str:
    study = load_study(experiment)
    job = Jobs(study).make(study.scenarios[0], 1)
    in_r, in_ours = REPLICATES[experiment]
    seconds: list[tuple[float, float]] = []
    differences: list[float] = []
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = Path(scratch)
        job.population.data.to_csv(folder / "population.csv", index=False)
        rscript("-e", "a <- commandArgs(TRUE); saveRDS(read.csv(a[1]), a[2])", *(
            folder / f"population.{kind}" for kind in ("csv", "rds")
        ))  # fmt: skip
        job.chunk(range(1, 3))
        for turn in range(TURNS):
            theirs = float(rscript(SCRIPTS / f"{experiment}.R", folder, in_r, turn))
            start = time.process_time()
            for first in range(turn * in_ours, (turn + 1) * in_ours, 50):
                job.chunk(range(first + 1, first + 51))
            seconds.append((theirs, (time.process_time() - start) / in_ours))
            differences += _differences(job, folder)
    r, ours = np.array(seconds).T
    return (
        f"{experiment}: R {1000 * np.median(r):.0f} ms, simstudy {1000 * np.median(ours):.2f} ms a replicate. "
        f"{np.median(r / ours):.0f} times faster ({min(r / ours):.0f} to {max(r / ours):.0f} over {TURNS} turns). "
        f"On the same samples, the median relative difference of {len(differences)} estimates is "
        f"{np.median(differences):.0e}, and {np.mean(np.array(differences) < 1e-3):.0%} are within 0.1%."
    )

"""CPU time for a replicate of every scenario on one core, against a loop in R.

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
from simstudy.engine.job import Job, Jobs
from simstudy.samplers import Stage

TURNS = 5
# The replicates of each scenario in a turn: R's, and ours.
REPLICATES = {"chambers2005": (20, 500), "chandra_chambers": (6, 200), "burgard_dorr": (12, 200), "elliott": (3, 50)}
_CHUNK = 50


def _differences(job: Job, folder: Path) -> Iterator[float]:
    drawn = pd.read_csv(folder / "sample.csv")
    rows = drawn["row"].to_numpy() - 1
    codes = job.population.frame.codes[rows]
    by_area = (np.bincount(codes, minlength=len(job.layout.areas)) / job.population.frame.sizes)[codes]
    pi = drawn["pi"].fillna(pd.Series(by_area))
    population = job.population
    every = population.data.get("pi")
    sample = population.sample(rows, pi, Stage(pi, codes), population_probabilities=every)
    if drawn["y"].notna().all():  # R drew the outcomes anew
        sample = sample.with_outcome("y", drawn["y"].to_numpy())
    for (outcome, name), theirs in pd.read_csv(folder / "estimates.csv").groupby(["outcome", "estimator"]):
        estimate = job.scenario.estimators[str(name)](sample, Target(str(outcome)))
        ours = {"estimate": estimate.areas, "mse": estimate.mse, "population": estimate.population}
        for part, position, value in theirs[["part", "position", "value"]].dropna().itertuples(index=False):
            yield abs(np.ravel(np.asarray(ours[part]))[position] - value) / max(abs(value), 1e-9)


def _turns(job: Job, experiment: str, folder: Path, differences: list[float]) -> Iterator[tuple[float, float]]:
    in_r, in_ours = REPLICATES[experiment]
    files = [folder / f"population.{kind}" for kind in ("csv", "rds")]
    job.population.data.to_csv(files[0], index=False)
    rscript("-e", "a <- commandArgs(TRUE); saveRDS(read.csv(a[1]), a[2])", *files)
    job.chunk(range(1, 3))
    for turn in range(TURNS):
        theirs = float(rscript(SCRIPTS / f"{experiment}.R", folder, job.name, in_r, turn))
        start = time.process_time()
        for first in range(turn * in_ours, (turn + 1) * in_ours, _CHUNK):
            job.chunk(range(first + 1, first + _CHUNK + 1))
        yield theirs, (time.process_time() - start) / in_ours
        differences += _differences(job, folder)


def measure(experiment: str) -> str:
    study = load_study(experiment)
    jobs = Jobs(study)
    differences: list[float] = []
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        seconds = [
            list(_turns(jobs.make(scenario, 1), experiment, Path(scratch), differences)) for scenario in study.scenarios
        ]
    r, ours = np.sum(seconds, axis=0).T
    return (
        f"{experiment}: R {1000 * np.median(r):.0f} ms, simstudy {1000 * np.median(ours):.2f} ms a replicate. "
        f"{np.median(r / ours):.0f} times faster ({min(r / ours):.0f} to {max(r / ours):.0f} over {TURNS} turns). "
        f"On the same samples, the median relative difference of {len(differences):,} estimates and MSEs is "
        f"{np.nanmedian(differences):.0e}, and {np.mean(np.array(differences) < 1e-3):.1%} are within 0.1%."
    )

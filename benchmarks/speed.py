"""CPU time for a replicate of every scenario on one core, against a loop in R.

Ours covers drawing the sample, every estimator with its MSEs, and encoding the Parquet chunk. The two take
turns, so that a busy machine slows both. R's last sample of each turn is estimated by us too, which shows
that both do the same work.
"""

import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.rscript import SCRIPTS, rscript, save_population
from simstudy import load_study
from simstudy.engine.replicate.job import Job, Jobs
from simstudy.samplers import Stage
from simstudy.system.children import collect_seldom

TURNS = 7
_CHUNK = 50


class Race(NamedTuple):
    script: str
    study: tuple[str, ...]  # the experiment, and any overrides
    in_r: int  # the replicates of each scenario in a turn
    in_ours: int
    scenario: str | None = None  # what the script is told, if not the scenario's name


def _bootstrap(name: str, estimand: str) -> Race:
    keys = [f"estimators=[{name}]", f"methods.{name}.bootstrap=200", "scenarios.model-based=false"]
    return Race("bootstrap", ("molina_rao", *keys, f"scenarios.design-based.estimands=[{estimand}]"), 1, 100, name)


_NORMAL_ALONE = [f"scenarios.{name}=false" for name in ("Log-scale", "GB2", "Pareto")]
RACES = {
    "chambers2005": Race("chambers2005", ("chambers2005",), 10, 500),
    "chambers2005 with regions and MSEs": Race("chambers2005_all", ("chambers2005",), 10, 500),
    "chandra_chambers": Race("chandra_chambers", ("chandra_chambers",), 3, 200),
    "burgard_dorr": Race("burgard_dorr", ("burgard_dorr",), 6, 100),
    "elliott": Race("elliott", ("elliott",), 3, 50),
    "bootstrap of EBLUP": _bootstrap("EBLUP", "mean"),
    "bootstrap of EBP": _bootstrap("EBP", "poverty_rate"),
    "rojas_perilla": Race("rojas_perilla", ("rojas_perilla", "estimators=[Box-Cox]", *_NORMAL_ALONE), 4, 50),
}


def _differences(job: Job, folder: Path) -> Iterator[tuple[str, float]]:
    """Relative ones, each with the kind of figure. R's are for the study's last estimand."""
    drawn = pd.read_csv(folder / "sample.csv")
    rows = drawn["row"].to_numpy() - 1
    codes = job.population.frame.codes[rows]
    by_area = (np.bincount(codes, minlength=len(job.population.frame.labels)) / job.population.frame.sizes)[codes]
    pi = drawn["pi"].fillna(pd.Series(by_area))
    population = job.population
    every = population.data.get("pi")
    sample = population.sample(rows, pi, Stage(pi, codes), population_probabilities=every)
    if drawn["y"].notna().all():  # R drew the outcomes anew
        sample = sample.with_outcome("y", drawn["y"].to_numpy())
    targets = {target.outcome: target for target in job.targets(population)}
    for (outcome, name), theirs in pd.read_csv(folder / "estimates.csv").groupby(["outcome", "estimator"]):
        estimate = job.scenario.estimators[str(name)](sample, targets[str(outcome)])
        for part, position, value in theirs[["part", "position", "value"]].dropna().itertuples(index=False):
            ours = np.ravel(np.asarray(getattr(estimate, "areas" if part == "estimate" else part)))[position]
            yield "MSEs" if "mse" in part else "estimates", abs(ours - value) / max(abs(value), 1e-9)


def _turns(job: Job, race: Race, folder: Path, differences: dict[str, list[float]]) -> Iterator[tuple[float, float]]:
    save_population(job.population, folder)
    job.chunk(range(1, 3))
    for turn in range(TURNS):
        theirs = float(rscript(SCRIPTS / f"{race.script}.R", folder, race.scenario or job.name, race.in_r, turn))
        start = time.process_time()
        for first in range(turn * race.in_ours, (turn + 1) * race.in_ours, _CHUNK):
            job.chunk(range(first + 1, first + _CHUNK + 1))
        yield theirs, (time.process_time() - start) / race.in_ours
        for kind, difference in _differences(job, folder):
            differences[kind].append(difference)


def measure(name: str) -> str:
    collect_seldom()  # as the command and its workers do
    study = load_study(*RACES[name].study)
    jobs = Jobs(study)
    differences: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        seconds = [list(_turns(jobs.make(own, 1), RACES[name], Path(scratch), differences)) for own in study.scenarios]
    r, ours = np.sum(seconds, axis=0).T
    agreement = [f"{np.nanmedian(values):.0e} for {len(values):,} {kind}" for kind, values in differences.items()]
    return (
        f"R {1000 * np.median(r):.0f} ms, simstudy {1000 * np.median(ours):.2f} ms a replicate. "
        f"{np.median(r / ours):.0f} times faster ({min(r / ours):.0f} to {max(r / ours):.0f} over {TURNS} turns). "
        f"On the same samples, the median relative difference is {' and '.join(agreement)}."
    )

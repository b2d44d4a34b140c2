"""The general Gaussian model: a nested fit against lme4, a spatial fit against dense algebra in R, and a large map."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from threadpoolctl import threadpool_limits

from benchmarks.rscript import SCRIPTS, rscript
from simstudy import Population, Sample, Target
from simstudy.core.neighbours import Neighbours
from simstudy.estimators import Eblup, FayHerriot
from simstudy.models.gaussian.units import gaussian_fit

NESTED = "x1 + x2 + (1 | area) + (1 | village)"
SPATIAL = FayHerriot("x + sar(1 | area)", standard_error="se")
Y = Target("y")
_TURNS = 5

Draw = Callable[[], Sample]  # it gives the same sample each time, with none of the work on it kept


def _seconds(work: Callable[[Sample], object], draws: list[Draw]) -> float:
    """The work on the population alone is done beforehand, as it is once in a study."""
    work(draws[0]())
    samples = [draw() for draw in draws]
    start = time.process_time()
    for sample in samples:
        work(sample)
    return (time.process_time() - start) / len(samples)


def _draw(population: Population, rows: Any, y: Any) -> Draw:
    return lambda: population.sample(rows, len(rows) / len(population)).with_outcome("y", y)


def _save(draws: list[Draw], file: Path) -> None:
    pd.concat(draw().data.assign(replicate=r) for r, draw in enumerate(draws)).to_csv(file, index=False)


def _nested_samples(areas: int, count: int) -> list[Draw]:
    """As in Marhuenda and others (2017), an area has 10 villages of 50 units. A fifth of the units are sampled."""
    rng, village = np.random.default_rng(areas), np.arange(10 * areas).repeat(50)
    x1, x2 = rng.random((2, len(village))) < [[0.6], [0.2]]
    table = pd.DataFrame({"area": village // 10, "village": village, "x1": 1.0 * x1, "x2": 1.0 * x2, "y": 0.0})
    population, draws = Population(table, "area", "y"), []
    for _ in range(count):
        effects = rng.normal(0, 0.1, areas).repeat(10) + rng.normal(0, 0.1, 10 * areas)
        y = rng.normal(3 + 0.03 * x1 - 0.04 * x2 + effects[village], 0.5)
        rows = np.sort(rng.choice(len(y), len(y) // 5, replace=False))
        draws.append(_draw(population, rows, y[rows]))
    return draws


def nested() -> str:
    def fit(sample: Sample) -> object:
        return gaussian_fit(sample, Y, NESTED)

    def predict(sample: Sample) -> Any:
        return Eblup(NESTED)(sample, Y)

    small, large, turns = _nested_samples(40, 20), _nested_samples(400, 10), []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        _save(small, Path(folder, "samples.csv"))
        for _ in range(_TURNS):
            in_r = list(map(float, rscript(SCRIPTS / "nested.R", Path(folder, "samples.csv")).split()))
            turns.append([*in_r[:2], *(_seconds(work, own) for work in (fit, predict) for own in (5 * small, large))])
    parameters = predict(small[-1]()).model.parameters()
    ours = [parameters[f"variance:{name}"] for name in ("area", "village", "residual")]
    lme4, lmer, fit_small, fit_large, all_small, all_large = 1000 * np.array(turns).T
    return (
        f"4,000 units in 400 villages in 40 areas: simstudy {np.median(fit_small):.2f} ms. That is "
        f"{_ratio(lme4, fit_small)} times faster than lme4's {np.median(lme4):.0f} ms from model matrices, and "
        f"{_ratio(lmer, fit_small)} times faster than lmer's {np.median(lmer):.0f} ms. The variances differ by at most "
        f"{np.abs(np.divide(ours, in_r[2:]) - 1).max():.0e}.\n"
        f"Ten times the areas: {np.median(fit_large):.1f} ms, or {_ratio(fit_large, fit_small)} times the cost.\n"
        f"With the EBLUPs and their MSEs: {np.median(all_small):.2f} and {np.median(all_large):.1f} ms, or "
        f"{_ratio(all_large, all_small)} times the cost."
    )


def _ratio(first: Any, second: Any) -> str:
    ratios = first / second
    return f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"


def _spatial_samples(areas: int, count: int) -> tuple[list[Draw], Any]:
    """The samples, and W. The map is the Voronoi diagram of random points, so an area has about six neighbours."""
    rng = np.random.default_rng(areas)
    starts, second = Delaunay(rng.random((areas, 2))).vertex_neighbor_vertices
    first = np.arange(areas).repeat(np.diff(starts))
    W = sparse.csc_array((1 / np.diff(starts)[first], (first, second)))
    x, se = rng.normal(size=areas), np.sqrt(rng.uniform(0.5, 2, areas))
    population = Population(pd.DataFrame({"area": range(areas), "x": x, "se": se, "y": 0.0}), "area", "y")
    population.frame.neighbours = Neighbours(tuple(map(str, range(areas))), first, second, np.ones(len(first)))
    effects = (spsolve(sparse.eye_array(areas, format="csc") - 0.6 * W, rng.normal(size=areas)) for _ in range(count))
    return [_draw(population, np.arange(areas), rng.normal(1 + 2 * x + u, se)) for u in effects], W


def spatial() -> str:
    (draws, W), turns = _spatial_samples(274, 4), []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        _save(draws, Path(folder, "samples.csv"))
        np.savetxt(Path(folder, "weights.csv"), W.toarray(), "%.17g", ",")
        for _ in range(_TURNS):
            seconds, steps, blas = rscript(SCRIPTS / "spatial.R", folder).split(maxsplit=2)
            turns.append([float(seconds), _seconds(lambda sample: SPATIAL(sample, Y), 5 * draws)])
        theirs = pd.read_csv(Path(folder, "estimates.csv"))
    mse = np.ravel([np.asarray(SPATIAL(draw(), Y).mse) for draw in draws])
    in_r, ours = 1000 * np.array(turns).T
    return (
        f"274 areas: R {np.median(in_r):.0f} ms in {float(steps):.1f} steps, with {blas}; simstudy "
        f"{np.median(ours):.1f} ms. {_ratio(in_r, ours)} times faster. The MSEs differ by at most "
        f"{np.abs(mse / theirs['mse'] - 1).max():.0e}."
    )


def fit_large_map() -> None:
    """Prints the CPU seconds. A small map first loads the kernels."""
    with threadpool_limits(1):
        for areas in (30, 3000):
            (draw,), _ = _spatial_samples(areas, 1)
            start = time.process_time()
            assert (np.asarray(SPATIAL(draw(), Y).mse) > 0).all()
    print(time.process_time() - start)


def memory() -> str:
    """The peak of a new process, with Python and all its imports. The kernels are compiled beforehand."""
    SPATIAL(_spatial_samples(30, 1)[0][0](), Y)
    command = [sys.executable, "-c", "from benchmarks.gaussian import fit_large_map; fit_large_map()"]
    process, peak = psutil.Popen(command, stdout=subprocess.PIPE), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    seconds = float(process.stdout.read())
    return f"3,000 areas, with MSEs: {seconds:.1f} s, and the process peaks at {peak / 1e6:.0f} MB."

"""python -m results.fit_farms [costs] [outcomes] fits the constants of `Farms`, by simulated moments.

`costs` sees the RMSEs of Chambers' Table 2 and the fixed-effects column of his Table 3. `outcomes` sees Chandra and
Chambers' EBLUP under Model I, for all outcomes but TCC, and takes the costs as fitted. Their figures for TCC come from
the same real farms, and are the test: nothing here reads them.

A moment is a figure's mean over the populations. Its gap from the published figure is divided by its standard
deviation over the populations at the starting values, which stays fixed, so that noisier farms gain nothing. The loss
grows only linearly beyond one such deviation, since no generator can match every real region. The seeds are the same
at every step, and are not those of the committed results.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from simstudy import Study, load_study
from simstudy.core.arrays import Array
from simstudy.engine.replicate.block import Block
from simstudy.engine.replicate.job import Jobs
from simstudy.populations import Farms
from simstudy.populations.broadacre import OUTLIER_COPIES, OUTLIER_REGION, REGIONS
from simstudy.report.papers.opening import load_paper

HERE = Path(__file__).parent
SEED, POPULATIONS, SAMPLES = 2005, 20, 300
STEP = 0.08  # of a finite difference, as a share of a constant's range
Ranges: TypeAlias = Mapping[str, tuple[float, float, float]]  # each constant's start, least and greatest value

# The starts are the constants of `Broadacre`, where it has them.
COSTS: Ranges = {
    "size_sd": (1.3, 0.4, 2.0),
    "cost_slope": (0.5, 0.0, 1.2),
    "cost_sd": (1.0, 0.2, 1.4),
    "weight_slope": (0.0, -0.2, 1.0),
    "dominant_share": (0.1, 0.01, 0.6),
    "lopsided_share": (0.1, 0.01, 0.4),
    "large_in_sample": (0.5, 0.05, 2.0),
}
OUTCOMES: Ranges = {
    "TCR margin": (0.2, 0.05, 0.6),
    "TCR spread": (0.3, 0.05, 0.8),
    **{f"{name} spread": (0.9, 0.1, 2.0) for name in ("Crops", "Cattle", "Sheep", "Equity", "Debt")},
    **{f"{name} regional spread": (2.2, 0.2, 5.0) for name in ("Crops", "Cattle", "Sheep")},
}


def published(paper: str) -> Any:
    load_paper(paper)
    return import_module(f"simstudy_experiments.{paper}.published")


@cache
def study_of(experiment: str) -> Study:
    return load_study(experiment, seed=SEED, population_seed=SEED)


def simulate(experiment: str, farms: Farms, index: int, **changes: Any) -> tuple[list[Any], Block]:
    """The tasks and the replicates of an experiment's first scenario, on one population."""
    study = study_of(experiment)
    scenario = study.scenarios[0]
    estimators = {name: scenario.estimators[name] for name in changes.pop("estimators")}
    job = Jobs(study).make(replace(scenario, population=farms, estimators=estimators, **changes), index)
    with threadpool_limits(1):
        return list(job.layout.tasks), job.simulate(range(1, SAMPLES + 1))


def cost_figures() -> tuple[dict[str, float], list[str]]:
    """The published figures that the costs may see, and the estimators behind them."""
    paper = published("chambers2005")
    rmses = {name: float(rmse) for entries in paper.TABLE_2.values() for name, _, rmse in entries}
    figures = {f"log RMSE, {name}": np.log(rmse) for name, rmse in rmses.items()}
    figures |= {f"FEW's coverage, {region}": float(row.split()[0]) for region, row in paper.TABLE_3.items()}
    return figures, list(rmses)


def cost_moments(constants: Mapping[str, Any], index: int) -> Array:
    names = cost_figures()[1]
    _, block = simulate("chambers2005", Farms(**constants), index, estimators=names)
    # The few samples with the outlier make up half of an MSE, so they are given their known share, and not their own.
    farms, sampled = REGIONS["farms"][OUTLIER_REGION], REGIONS["sampled"][OUTLIER_REGION]
    chance = 1 - np.prod([1 - sampled / (farms - copy) for copy in range(OUTLIER_COPIES)])
    has_outlier = block.largest[:, 0] > published("chambers2005").OUTLIER_ABOVE
    weights = np.where(has_outlier, chance / has_outlier.sum(), (1 - chance) / (~has_outlier).sum())
    errors = (block.estimate / block.truth - 1)[..., -1]
    covered = ((block.lower <= block.truth) & (block.truth <= block.upper))[:, names.index("FEW")]
    return np.concatenate([np.log(100 * np.sqrt(weights @ errors**2)), weights @ covered])


@dataclass(frozen=True)
class _TrialFarms(Farms):
    _outcome_constants: Mapping[str, float] = field(default_factory=dict)  # type: ignore[misc]


def outcome_figures() -> dict[tuple[str, str], float]:
    """On the scale of asinh, which is like a log that allows for negative biases."""
    slides = published("chandra_chambers")
    figures: dict[tuple[str, str], float] = {}
    for table, outcomes in ((slides.MODEL_I, slides.WELL_BEHAVED), (slides.ZERO_CONTAMINATED, slides.OTHERS)):
        for criterion in [name for name in ("ARB", "ARRMSE", "MRRMSE") if (name, "EBLUP") in table]:
            by_outcome = zip(outcomes, table[criterion, "EBLUP"].split(), strict=True)
            figures |= {(name, criterion): np.arcsinh(float(figure)) for name, figure in by_outcome if name != "TCC"}
    return figures


def outcome_moments(constants: Mapping[str, float], index: int) -> Array:
    tasks, block = simulate("chandra_chambers", _TrialFarms(_outcome_constants=constants), index, estimators=["EBLUP"])
    figures = {}
    for position, task in enumerate(tasks):
        truth = block.of_areas("truth", position)[0]
        errors = 100 * (block.of_areas("estimate", position) - truth)[:, truth != 0] / np.abs(truth[truth != 0])
        rmse = np.sqrt((errors**2).mean(axis=0))
        figures[task.outcome] = {"ARB": errors.mean(), "ARRMSE": rmse.mean(), "MRRMSE": np.median(rmse)}
    return np.arcsinh([figures[outcome][criterion] for outcome, criterion in outcome_figures()])


def fit(
    ranges: Ranges, moments: Callable[[Mapping[str, float], int], Array], figures: Mapping[Any, float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The constants, and the moments before and after."""
    start, low, high = np.array(list(ranges.values())).T
    target, parallel = np.array(list(figures.values())), joblib.Parallel(-1)
    seen: dict[bytes, Array] = {}

    def by_population(shares: Array) -> Array:
        if shares.tobytes() not in seen:
            constants = dict(zip(ranges, (low + shares * (high - low)).tolist(), strict=True))
            calls = (joblib.delayed(moments)(constants, index + 1) for index in range(POPULATIONS))
            seen[shares.tobytes()] = np.array(parallel(calls))
        return seen[shares.tobytes()]

    first = (start - low) / (high - low)
    scale = by_population(first).std(axis=0, ddof=1)

    def gaps(shares: Array) -> Array:
        return (by_population(shares).mean(axis=0) - target) / scale

    def slopes(shares: Array) -> Array:
        """Over long steps, since the moments are not smooth."""
        print(np.round(low + shares * (high - low), 3), f"mean gap {np.abs(gaps(shares)).mean():.3f}", flush=True)
        steps = np.diag(np.where(shares < 0.5, STEP, -STEP))
        return np.column_stack([(gaps(shares + step) - gaps(shares)) / step.sum() for step in steps])

    best = least_squares(gaps, first, slopes, bounds=(0, 1), loss="soft_l1", ftol=3e-3, xtol=3e-3, max_nfev=14).x
    constants = pd.DataFrame({"start": start, "least": low, "greatest": high}, pd.Index(ranges, name="constant"))
    labels = pd.Index(
        [key if isinstance(key, str) else "asinh " + ", ".join(key[::-1]) for key in figures], name="moment"
    )
    before, after = (by_population(shares).mean(axis=0) for shares in (first, best))
    table = pd.DataFrame({"published": target, "at the start": before, "fitted": after, "scale": scale}, labels)
    return constants.assign(fitted=(low + best * (high - low)).round(2)), table.round(4)


PARTS = {
    "costs": lambda: fit(COSTS, cost_moments, cost_figures()[0]),
    "outcomes": lambda: fit(OUTCOMES, outcome_moments, outcome_figures()),
}


def main() -> None:
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"No such part: {part}. Choices: {', '.join(PARTS)}.")
        (HERE / "farms").mkdir(exist_ok=True)
        for kind, result in zip(("constants", "moments"), PARTS[part](), strict=True):
            result.to_csv(HERE / "farms" / f"{part}_{kind}.csv", lineterminator="\n")
            print(result)


if __name__ == "__main__":
    import_module("results.fit_farms").main()  # under its own name, by which the workers import it

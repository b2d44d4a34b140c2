"""python -m results.fit_farms [costs] [outcomes] fits the constants of `Farms`, by simulated moments.

`costs` sees the RMSEs of Chambers' Table 2 and the fixed-effects column of his Table 3. `outcomes` sees Chandra and
Chambers' mean and median RMSEs under Model I, for all outcomes but TCC, and takes the costs as fitted. Their biases,
their coverages, Model II and all of their figures for TCC are the test: nothing here uses them.

A moment is a figure's mean over the populations. Its gap from the published figure is divided by its standard
deviation over the populations at the starting values, which stays fixed, so that noisier farms gain nothing. The loss
grows only linearly beyond one such deviation, since no generator can match every real region. The seeds are the same
at every step, and are not those of the committed results.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import joblib
import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from simstudy import Study, load_study
from simstudy.core.arrays import Array, Codes
from simstudy.engine.replicate.block import Block
from simstudy.engine.replicate.job import Job, Jobs
from simstudy.populations import Farms
from simstudy.populations.broadacre import OUTLIER_COPIES, OUTLIER_REGION, REGIONS
from simstudy.report.papers.opening import load_paper

HERE = Path(__file__).parent
SEED, POPULATIONS = 2005, 20
COST_SAMPLES, OUTCOME_SAMPLES = 300, 100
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
# The starts for crops and animals come from a coarse grid, which was judged on RMSEs under Model I too. Those for the
# other outcomes are the constants of `Broadacre`, or near them.
OUTCOMES: Ranges = {
    "TCR margin": (0.2, 0.05, 0.6),
    "TCR spread": (0.3, 0.05, 0.8),
    "Crops log odds": (2.5, -1.0, 4.0),
    "Crops regional spread": (2.6, 0.5, 4.0),
    "Crops spread": (0.9, 0.1, 2.0),
    "Cattle log odds": (0.0, -1.0, 4.0),
    "Cattle regional spread": (1.8, 0.5, 4.0),
    "Cattle spread": (0.9, 0.1, 2.0),
    "Sheep log odds": (1.0, -1.0, 4.0),
    "Sheep regional spread": (2.6, 0.5, 4.0),
    "Sheep spread": (0.6, 0.1, 2.0),
    "Equity spread": (0.9, 0.1, 2.0),
    "Debt spread": (0.9, 0.1, 2.0),
}
OVER_REGIONS: Mapping[str, Callable[[Array], Any]] = {"ARRMSE": np.mean, "MRRMSE": np.median}


class Rmse(NamedTuple):
    """One of Chandra and Chambers' figures."""

    scenario: str
    outcome: str
    estimator: str
    criterion: str

    def __str__(self) -> str:
        return f"log {self.criterion}, {self.estimator}, {self.outcome}, {self.scenario}"


class Group(NamedTuple):
    """The positions of some constants, and of the moments that depend on them and on no others."""

    constants: Codes
    moments: Codes


def published(paper: str) -> Any:
    load_paper(paper)
    return import_module(f"simstudy_experiments.{paper}.published")


@cache
def study_of(experiment: str) -> Study:
    return load_study(experiment, seed=SEED, population_seed=SEED)


def simulate(job: Job, samples: int) -> Block:
    with threadpool_limits(1):
        return job.simulate(range(1, samples + 1))


def cost_figures() -> tuple[dict[str, float], list[str]]:
    """The published figures that the costs may see, and the estimators behind them."""
    paper = published("chambers2005")
    rmses = {name: float(rmse) for entries in paper.TABLE_2.values() for name, _, rmse in entries}
    figures = {f"log RMSE, {name}": np.log(rmse) for name, rmse in rmses.items()}
    figures |= {f"FEW's coverage, {region}": float(row.split()[0]) for region, row in paper.TABLE_3.items()}
    return figures, list(rmses)


def cost_moments(constants: Mapping[str, Any], index: int) -> Array:
    names = cost_figures()[1]
    study = study_of("chambers2005")
    estimators = {name: study.scenarios[0].estimators[name] for name in names}
    scenario = replace(study.scenarios[0], population=Farms(**constants), estimators=estimators)
    block = simulate(Jobs(study).make(scenario, index), COST_SAMPLES)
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
    constants: Mapping[str, float] = field(default_factory=dict)

    def _outcome_constants(self) -> Mapping[str, float]:
        return self.constants


def outcome_figures() -> dict[Rmse, float]:
    """The logs of the RMSEs under Model I. Table 5 repeats those of Tables 2 and 4 for K = 5, which count once."""
    slides = published("chandra_chambers")
    figures = {}
    for table, outcomes in ((slides.MODEL_I, slides.WELL_BEHAVED), (slides.ZERO_CONTAMINATED, slides.OTHERS)):
        for (criterion, estimator), row in table.items():
            for outcome, figure in zip(outcomes, row.split(), strict=True):
                figures[Rmse("model_I", outcome, estimator, criterion)] = figure
    for outcome, row in slides.FIVE_OR_EIGHT.items():
        figures[Rmse("model_I", outcome, "MBD1-A-K8", "ARRMSE")] = row.split()[4]
    for (outcome, criterion), row in slides.TWO_VARIABLES.items():
        for estimator, figure in zip(("MBD0", "MBD1-A", "MBD1-B"), row.split(), strict=True):
            figures[Rmse("two_variables", outcome, estimator, criterion)] = figure
    return {
        key: np.log(float(figure))
        for key, figure in figures.items()
        if key.criterion in OVER_REGIONS and key.outcome != "TCC"
    }


def outcome_moments(constants: Mapping[str, float], index: int) -> Array:
    study, farms, wanted = study_of("chandra_chambers"), _TrialFarms(constants=constants), outcome_figures()
    jobs, by_region = Jobs(study), {}
    for scenario in study.scenarios:
        if scenario.name not in {key.scenario for key in wanted}:
            continue
        job = jobs.make(replace(scenario, population=farms), index)
        block = simulate(job, OUTCOME_SAMPLES)
        for position, task in enumerate(job.layout.tasks):
            truth = block.truth[0, position, :-1]  # the last is the population's
            errors = 100 * (block.estimate[:, position, :-1][:, truth != 0] / truth[truth != 0] - 1)
            by_region[scenario.name, task.outcome, task.estimator] = np.sqrt((errors**2).mean(axis=0))
    return np.log([OVER_REGIONS[key.criterion](by_region[key.scenario, key.outcome, key.estimator]) for key in wanted])


def outcome_groups() -> list[Group]:
    """An outcome's constants hardly move another outcome's RMSEs. FCI has the constants of TCR."""
    owners = [name.split()[0] for name in OUTCOMES]
    of_moments = ["TCR" if key.outcome == "FCI" else key.outcome for key in outcome_figures()]
    return [
        Group(np.flatnonzero(np.array(owners) == owner), np.flatnonzero(np.array(of_moments) == owner))
        for owner in dict.fromkeys(owners)
    ]


def outcome_pooling() -> Array:
    """Averages the gaps of the weighted means, whose RMSEs are nearly equal, so that they do not outvote the EBLUP."""
    families = [(key.outcome, key.criterion, key.estimator == "EBLUP") for key in outcome_figures()]
    members = np.array([[own == family for own in families] for family in dict.fromkeys(families)])
    return members / members.sum(axis=1, keepdims=True)


def fit(
    ranges: Ranges,
    moments: Callable[[Mapping[str, float], int], Array],
    figures: Mapping[Any, float],
    groups: Sequence[Group] = (),
    pooling: Array | None = None,
    trials: int = 14,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The constants, and the moments before and after.

    Args:
        groups: Without them, every moment may depend on every constant.
        pooling: A matrix that turns the moments' gaps into those that the loss counts.
        trials: The most sets of constants that are tried, with the start, and apart from those for the slopes.
    """
    pool = np.eye(len(figures)) if pooling is None else pooling
    groups = groups or [Group(np.arange(len(ranges)), np.arange(len(figures)))]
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
        """Over long steps, since the moments are not smooth. One simulation moves a constant of every group."""
        print(
            np.round(low + shares * (high - low), 3), f"mean gap {np.abs(pool @ gaps(shares)).mean():.3f}", flush=True
        )
        steps, jacobian = np.where(shares < 0.5, STEP, -STEP), np.zeros((len(target), len(shares)))
        for turn in range(max(len(group.constants) for group in groups)):
            moved = {group.constants[turn]: group.moments for group in groups if turn < len(group.constants)}
            change = gaps(shares + steps * np.isin(np.arange(len(shares)), list(moved))) - gaps(shares)
            for constant, own in moved.items():
                jacobian[own, constant] = change[own] / steps[constant]
        return pool @ jacobian

    best = least_squares(
        lambda shares: pool @ gaps(shares),
        first,
        slopes,
        bounds=(0, 1),
        loss="soft_l1",
        ftol=3e-3,
        xtol=3e-3,
        max_nfev=trials,
    ).x
    constants = pd.DataFrame({"start": start, "least": low, "greatest": high}, pd.Index(ranges, name="constant"))
    labels = pd.Index([str(key) for key in figures], name="moment")
    before, after = (by_population(shares).mean(axis=0) for shares in (first, best))
    table = pd.DataFrame({"published": target, "at the start": before, "fitted": after, "scale": scale}, labels)
    return constants.assign(fitted=(low + best * (high - low)).round(2)), table.round(4)


PARTS = {
    "costs": lambda: fit(COSTS, cost_moments, cost_figures()[0]),
    "outcomes": lambda: fit(
        OUTCOMES, outcome_moments, outcome_figures(), outcome_groups(), outcome_pooling(), trials=4
    ),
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

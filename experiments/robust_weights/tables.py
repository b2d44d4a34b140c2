"""What each remedy does, beside the estimator that it changes."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Statistic, Table, measure

from ..chambers2005.statistics import negative_estimates, negative_weights

BOUNDED = {f"{name}-bounded": name for name in ("RIW", "RSW", "MBD1-A", "RSW-Region")}
CONSISTENT = {f"EGREG{model}-consistent": f"EGREG{model}" for model in ("", "-RS", "-Mean", "-Region", "-RS-Region")}


def samples_with_negative_weights(results: Results, estimator: str, outcome: str) -> Measured:
    return 100 * results.average(negative_weights(results, estimator, outcome).clip(upper=1))


def rmse_ratio(results: Results, name: str, other: str, level: str, outcome: str = "TCC") -> Measured:
    rmse = partial(results.measure, "relative_rmse", level=level, outcome=outcome)
    return rmse(estimator=name) / rmse(estimator=other)


def coverage_gain(results: Results, name: str, other: str, outcome: str = "TCC") -> Measured:
    coverage = partial(results.measure, "coverage", level="mean", outcome=outcome)
    return 100 * (coverage(estimator=name) - coverage(estimator=other))


def tables(results: Results) -> list[Table]:
    scenario = results.manifest.scenarios[0]
    return [*(_effects(list(scenario.estimators), y) for y in scenario.outcomes), _paired(scenario.outcomes)]


def _effects(estimators: list[str], outcome: str) -> Table:
    def columns(name: str) -> dict[tuple[str, str], Statistic]:
        percent = partial(measure, estimator=name, times=100, outcome=outcome)
        return {
            ("Negative", "weights"): partial(samples_with_negative_weights, estimator=name, outcome=outcome),
            ("Negative", "estimates"): partial(negative_estimates, estimator=name, outcome=outcome),
            ("Population", "Bias"): percent("relative_bias"),
            ("Population", "RMSE"): percent("relative_rmse"),
            ("Regions", "Mean RMSE"): percent("relative_rmse", level="mean"),
            ("Regions", "Median RMSE"): percent("relative_rmse", level="median"),
            ("Regions", "Coverage"): percent("coverage", level="mean"),
        }

    cells = [
        Cell((name,), column, statistic, digits=0) for name in estimators for column, statistic in columns(name).items()
    ]
    note = (
        "Negative weights: % of samples with any. Negative estimates: regional ones in 1,000 samples. "
        "Bias and RMSE are in % of the true value, and coverage is the regions' mean in %."
    )
    return Table(f"outcome_{outcome}", f"All estimators for {outcome}", ("Estimator",), cells, note=note)


def _paired(outcomes: list[str]) -> Table:
    cells = []
    for outcome in outcomes:
        for name, other in {**BOUNDED, **CONSISTENT}.items():
            for label, level in (
                ("Population", "population"),
                ("Regions' mean", "mean"),
                ("Regions' median", "median"),
            ):
                ratio = partial(rmse_ratio, name=name, other=other, level=level, outcome=outcome)
                cells.append(
                    Cell((outcome, name), ("RMSE over the original's", label), ratio, digits=3, measure="RMSE ratios")
                )
            gain = partial(coverage_gain, name=name, other=other, outcome=outcome)
            cells.append(Cell((outcome, name), ("Coverage less the original's", "Points"), gain, measure="coverage"))
    note = "The errors allow for both estimators having the same samples."
    return Table("paired", "Each remedy against the estimator that it changes", ("Outcome", "Remedy"), cells, note=note)

"""Every family of estimators on each paper's population. See docs/studies/shootout.md."""

from collections.abc import Sequence
from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Drawing, Paper, Statistic, Table
from simstudy.report.findings.ranking import area_rmse
from simstudy.report.panels import time_against_rmse


def _ratio(results: Results, name: str, other: str, scenario: str) -> Measured:
    return area_rmse(results, name, scenario) / area_rmse(results, other, scenario)


def _time(milliseconds: float, _: Results) -> Measured:
    return Measured.exact(milliseconds)


def tables(results: Results) -> list[Table]:
    scenarios = results.scenarios()
    reference = results.manifest.reference or "EBLUP"
    ratios = [
        Cell(
            (name,),
            (where,),
            partial(_ratio, name=name, other=reference, scenario=where),
            against=1,
            measure="RMSE ratio",
        )
        for name in results.estimators
        for where in scenarios
    ]
    times = [
        Cell((name,), (where,), partial(_time, own[name]), digits=1)
        for name in results.estimators
        for where, own in results.manifest.milliseconds.items()
        if name in own
    ]
    labels = {name: name.capitalize() for name in _ALL}
    averaged = "RMSEs are averaged over the areas, as shares of the truth unless some true values are near 0."
    alone = "The median on one core of this machine, with its MSE, and sharing no fit with another estimator."
    return [
        Table("rmse", f"RMSE over {reference}'s", ("Estimator",), ratios, note=averaged, labels=labels),
        Table("time", "Milliseconds for a sample", ("Estimator",), times, note=alone, labels=labels),
    ]


def _worst(name: str, other: str, scenarios: Sequence[str]) -> Statistic:
    return lambda results: Measured.stack([_ratio(results, name, other, scenario) for scenario in scenarios]).max()


def _least_regret(results: Results) -> Measured:
    """How far from the winner the most dependable estimator gets."""
    records = results.manifest.scenarios
    rmse = [{name: area_rmse(results, name, record.name) for name in record.estimators} for record in records]
    everywhere = [name for name in results.estimators if all(name in own for own in rmse)]
    worst = [
        Measured.stack([own[name] / Measured.stack(list(own.values())).min() for own in rmse]).max()
        for name in everywhere
    ]
    return Measured.stack(worst).min() if worst else Measured.exact(float("nan"))


_ALL = ("farms", "normal", "informative", "binary", "weights", "households")
_RATIO = "the largest ratio of their RMSEs"
CLAIMS = [
    Claim(
        "No estimator is near the best everywhere",
        "the smallest worst-case RMSE over the winner's",
        _least_regret,
        above=1.1,
    ),
    Claim(
        "Hajek beats HT wherever an area's weights do not sum to its size",
        _RATIO,
        _worst("Hajek", "HT", _ALL[1:]),
        below=1,
    ),
    Claim(
        "FH improves on the direct estimator that feeds it, everywhere", _RATIO, _worst("FH", "Hajek", _ALL), below=1
    ),
    Claim("The EBLUP beats GREG where its model holds", _RATIO, _worst("EBLUP", "GREG", ["normal"]), below=1),
    Claim("The EBLUP beats MQ where its model holds", _RATIO, _worst("EBLUP", "MQ", ["normal"]), below=1),
    Claim(
        "wUL beats the EBLUP under informative designs",
        _RATIO,
        _worst("wUL", "EBLUP", ["informative", "weights"]),
        below=1,
    ),
    Claim(
        "A spline in π beats smoothed weights where π drives the outcome",
        _RATIO,
        _worst("PSpline", "XRE", ["weights"]),
        below=1,
    ),
    Claim(
        "A logistic model beats a linear one for a binary outcome", _RATIO, _worst("BHF", "EBLUP", ["binary"]), below=1
    ),
    Claim(
        "A model for the log beats a linear one for skewed outcomes",
        _RATIO,
        _worst("EBP", "EBLUP", ["farms", "households"]),
        below=1,
    ),
]

PAPER = Paper(
    "Every family of estimators on each paper's population",
    "Our own study, on the generated populations of the other studies. Nothing here was published, and the claims "
    "are our hypotheses.",
    tables,
    [Drawing("cost", "RMSE, averaged over the areas, against the time for one sample.", time_against_rmse)],
    CLAIMS,
)

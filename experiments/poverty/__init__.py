"""Poverty mapping on a generated income. See docs/studies/poverty.md."""

from functools import partial

from matplotlib.figure import Figure

from simstudy import Results
from simstudy.report import Drawing, Paper

from .claims import CLAIMS
from .tables import tables


def _conditions(results: Results, measure: str, estimand: str) -> Figure:
    scenarios = results.scenarios(scenario="income" if estimand == "mean" else "poverty")
    return results.plot(measure, "panels", scenario=scenarios, estimand=estimand)


def _by_area(results: Results) -> Figure:
    scenario = results.scenarios(scenario="poverty", outliers="none", design="ignorable")[0]
    return results.plot("rmse", scenario=scenario, estimand="poverty_rate")


_BARS = "Bars are two Monte Carlo errors each way."
DRAWINGS = [
    *(
        Drawing(
            name, f"{words}, averaged over the areas. {_BARS}", partial(_conditions, measure=key, estimand=estimand)
        )
        for name, words, key, estimand in (
            ("rate_rmse", "RMSE of the poverty rate", "rmse", "poverty_rate"),
            ("rate_bias", "Bias of the poverty rate", "bias", "poverty_rate"),
            ("mean_rmse", "Relative RMSE of mean income", "relative_rmse", "mean"),
        )
    ),
    Drawing("rate_by_area", f"RMSE of the poverty rate in each area, where EBP's model holds. {_BARS}", _by_area),
]

PAPER = Paper(
    "Poverty mapping with outliers and informative sampling",
    "Our own study, on generated households whose log income follows the model that EBP assumes, unless there are "
    "outliers. Nothing here was published, and the claims are our hypotheses.",
    tables,
    DRAWINGS,
    CLAIMS,
)

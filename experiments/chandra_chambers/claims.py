"""The slides' conclusions. Each threshold comes from their wording, and none from our results."""

from collections.abc import Sequence
from functools import partial

from simstudy import Measured, Results
from simstudy.report import Claim

from .published import OTHERS, WELL_BEHAVED
from .tables import criterion


def _ratios(results: Results, method: str, other: str, outcomes: Sequence[str], scenario: str) -> Measured:
    """For each outcome, one method's mean relative RMSE over another's."""
    return Measured.stack(
        [
            criterion("ARRMSE", method, y, scenario)(results) / criterion("ARRMSE", other, y, scenario)(results)
            for y in outcomes
        ]
    )


def _mean_ratio(results: Results, method: str, other: str, scenario: str) -> Measured:
    return _ratios(results, method, other, WELL_BEHAVED, scenario).mean()


def _unfitted(results: Results) -> Measured:
    fits = results.by_replicate("EBLUP", scenario="model_I", outcome="Crops")
    return results.average(fits["failure"].notna() | (fits.get("not_converged") == 1))


_MODELS = {"model_I": "Model I", "model_II": "Model II"}

CLAIMS = [
    Claim(
        "There is no real gain from allowing for the correlation between the variables.",
        "mean relative RMSE of MBD1-B over MBD1-A's, for whichever of TCC and TCR gains more",
        lambda r: _ratios(r, "MBD1-B", "MBD1-A", ("TCC", "TCR"), "two_variables").min(),
        above=0.99,
    ),
    *(
        Claim(
            f"Averaging the variables' own weights is somewhat less efficient than MBD1-A, under {model}.",
            "mean relative RMSE of MBD2 over MBD1-A's, averaged over the five variables",
            partial(_mean_ratio, method="MBD2", other="MBD1-A", scenario=scenario),
            above=1,
        )
        for scenario, model in _MODELS.items()
    ),
    *(
        Claim(
            f"Multipurpose weights stay efficient across the variables, under {model}.",
            "mean relative RMSE of MBD1-A over MBD0's, averaged over the five variables",
            partial(_mean_ratio, method="MBD1-A", other="MBD0", scenario=scenario),
            below=1.1,
        )
        for scenario, model in _MODELS.items()
    ),
    Claim(
        "Multipurpose weights stay efficient even for variables that did not define them.",
        "largest mean relative RMSE of MBD1-A over MBD0's, for Crops, Equity and Debt",
        lambda r: _ratios(r, "MBD1-A", "MBD0", OTHERS, "model_I").max(),
        below=1.1,
    ),
    Claim(
        "Little is lost by leaving those variables out of the weights.",
        "largest mean relative RMSE with K = 5 over that with K = 8, for Crops, Equity and Debt",
        lambda r: _ratios(r, "MBD1-A", "MBD1-A-K8", OTHERS, "model_I").max(),
        below=1.1,
    ),
    Claim(
        "Where a variable has many zeros, the usual EBLUP does not work.",
        "mean relative RMSE of EBLUP over MBD1-A's, for Crops",
        lambda r: _ratios(r, "EBLUP", "MBD1-A", ("Crops",), "model_I").max(),
        above=2,
    ),
    Claim(
        "In some situations with many zeros the mixed model cannot be fitted; we ask whether Crops is one.",
        "share of samples in which the fit to Crops failed or did not converge",
        _unfitted,
        above=0,
    ),
]

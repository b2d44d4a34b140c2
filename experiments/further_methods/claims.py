"""What each method must show. The claims and their bounds were written before the study was run."""

from typing import Any

from simstudy import Measured, Results
from simstudy.report import Claim, Statistic, measure

_MODELS = ("XRE", "AR1", "LIN", "NPAR")
_EGREGS = ("EGREG", "EGREG-RS", "EGREG-Mean", "EGREG-Region", "EGREG-RS-Region")
_WITH_ZEROS = (("zeros", "Crops"), ("more_zeros", "Crops"), ("more_zeros", "Cattle"), ("more_zeros", "Sheep"))


def _ratio(key: str, name: str, other: str, level: str, **where: Any) -> Statistic:
    return lambda results: results.measure(key, name, level, **where) / results.measure(key, other, level, **where)


def _largest(statistics: list[Statistic]) -> Statistic:
    return lambda results: abs(Measured.stack([statistic(results) for statistic in statistics])).max()


def _largest_gap(results: Results) -> Measured:
    def estimates(name: str) -> Any:
        return results.by_replicate(name, scenario="posterior")["estimate"]

    gaps = [(estimates(f"{model}-posterior") - estimates(f"{model}-weights")).abs().max() for model in _MODELS]
    return Measured.exact(max(gaps))


CLAIMS = [
    Claim(
        "The posterior mean is the estimate from the implied weights.",
        "their largest difference, over all samples and the four models",
        _largest_gap,
        below=1e-8,
    ),
    *(
        Claim(
            f"Under its model, XRE's credible interval has about its stated coverage, {words}.",
            "coverage in %",
            measure("coverage", name, times=100, scenario="posterior"),
            above=91,
            below=99,
        )
        for name, words in (("XRE-posterior", "with λ at its estimate"), ("XRE-averaged", "averaged over λ"))
    ),
    Claim(
        "Where the weights are unrelated to the errors, smoothing the regression improves YR.",
        "mean relative RMSE of YR-smoothed over YR's",
        _ratio("relative_rmse", "YR-smoothed", "YR", "mean", scenario="regression"),
        below=1,
    ),
    Claim(
        "Where the weights are related to the errors, smoothing the regression costs YR little.",
        "mean relative RMSE of YR-smoothed over YR's",
        _ratio("relative_rmse", "YR-smoothed", "YR", "mean", scenario="regression_informative"),
        below=1.05,
    ),
    *(
        Claim(
            f"The jackknife removes the downward bias of {name}'s MSE, where the weights vary widely.",
            "median over the areas of estimated over true MSE",
            measure("mse_ratio", f"{name}-jackknife", "median", scenario="jackknife"),
            above=0.95,
        )
        for name in ("PR-w", "XRE-w")
    ),
    *(
        Claim(
            f"TwoPart beats {other} on {outcome}, in the scenario '{scenario}'.",
            "ratio of their mean relative RMSEs",
            _ratio("relative_rmse", "TwoPart", other, "mean", scenario=scenario, outcome=outcome),
            below=1,
        )
        for other in ("EBLUP", "MBD1-A")
        for scenario, outcome in _WITH_ZEROS
    ),
    Claim(
        "TwoPart's intervals for Crops are usable.",
        "mean coverage over the regions, in %",
        measure("coverage", "TwoPart", "mean", times=100, scenario="zeros", outcome="Crops"),
        above=90,
    ),
    Claim(
        "Pseudo-likelihood cures EGREG's bias.",
        "largest absolute bias for the population over the five models, in %",
        _largest([measure("relative_bias", f"{name}-PL", times=100, scenario="egreg") for name in _EGREGS]),
        below=5,
    ),
    Claim(
        "MQ-corrected has little bias on a skewed outcome.",
        "mean relative bias over the areas, in %",
        measure("relative_bias", "MQ-corrected", "mean", times=100, scenario="skewed"),
        above=-1,
        below=1,
    ),
    Claim(
        "MQ-corrected's pseudo-linear MSE is within a tenth of the true one.",
        "median over the areas of estimated over true MSE",
        measure("mse_ratio", "MQ-corrected", "median", scenario="skewed"),
        above=0.9,
        below=1.1,
    ),
    Claim(
        "Under an informative design, MQ-corrected does as well with smoothed weights as with design weights.",
        "ratio of their mean relative RMSEs",
        _ratio("relative_rmse", "MQ-corrected-XRE", "MQ-corrected-weighted", "mean", scenario="skewed_informative"),
        below=1.02,
    ),
]

"""The thesis's findings in words."""

from collections.abc import Callable, Iterable, Mapping

from simstudy import Measured, Results
from simstudy.report import Claim, Statistic

from .statistics import CASES, over_areas

_CLEAN, _OUTLYING = ("(0,0)", "(0.5,0)"), ("(0,u)", "(0.5,u)")
_ROBUST_AND_PLAIN = {"RFH": "FH", "RSFH": "SFH"}
_CLIPPED = {f"{name}-BC": name for name in ("RFH", "RSFH", "RTFH", "RSTFH")}


def _ratio(
    extreme: Callable[[Measured], Measured],
    study: int,
    pairs: Mapping[str, str],
    cases: Iterable[str],
    group: str | None = None,
    measure: str = "relative_rmse",
) -> Statistic:
    """The smallest or largest ratio of two estimators' means over the areas, among these pairs and cases."""

    def statistic(results: Results) -> Measured:
        def mean(case: str, estimator: str) -> Measured:
            return abs(over_areas(results, measure, study, case, estimator, group, "mean"))

        return extreme(Measured.stack([mean(case, a) / mean(case, b) for a, b in pairs.items() for case in cases]))

    return statistic


def _highest_bias_of_root_mse(results: Results) -> Measured:
    names = ("RFH", "RFH-BOOT", "RFH-BC", "RFH-BC-BOOT")
    biases = [over_areas(results, "root_mse_relative_bias", 2, "(u)", name, "outlying") for name in names]
    return Measured.stack(biases).max()


_LEAST, _MOST = "the smallest ratio of their mean RRMSPEs", "the largest ratio of their mean RRMSPEs"
_ONLY = "the ratio of their mean RRMSPEs"
CLAIMS = [
    Claim(
        "Without outliers, RFH and RSFH are no better than FH and SFH",
        _LEAST,
        _ratio(Measured.min, 1, _ROBUST_AND_PLAIN, _CLEAN),
        above=1,
    ),
    Claim(
        "With outlying areas, RFH and RSFH are better than FH and SFH in the ordinary areas",
        _MOST,
        _ratio(Measured.max, 1, _ROBUST_AND_PLAIN, _OUTLYING, "ordinary"),
        below=1,
    ),
    Claim(
        "The bias correction lowers the bias in the outlying areas",
        "the largest ratio of the mean relative biases with and without it",
        _ratio(Measured.max, 1, _CLIPPED, _OUTLYING, "outlying", "relative_bias"),
        below=1,
    ),
    Claim(
        "The bias correction lowers the error in the outlying areas",
        "the largest ratio of the mean RRMSPEs with and without it",
        _ratio(Measured.max, 1, _CLIPPED, _OUTLYING, "outlying"),
        below=1,
    ),
    Claim(
        "The bias correction adds to the error of the temporal models in the ordinary areas",
        "the smallest ratio of the mean RRMSPEs with and without it",
        _ratio(Measured.min, 1, {"RTFH-BC": "RTFH", "RSTFH-BC": "RSTFH"}, CASES[1], "ordinary"),
        above=1,
    ),
    Claim(
        "SFH gains nothing over FH, even where the areas are correlated",
        _LEAST,
        _ratio(Measured.min, 1, {"SFH": "FH"}, CASES[1]),
        above=0.98,
    ),
    Claim(
        "TFH and STFH are worse than RTFH and RSTFH, even without outliers",
        _LEAST,
        _ratio(Measured.min, 1, {"TFH": "RTFH", "STFH": "RSTFH"}, _CLEAN),
        above=1,
    ),
    Claim(
        "Both MSE estimators are far too low in the outlying areas",
        "the highest relative bias of a root MSE there, in %",
        _highest_bias_of_root_mse,
        below=-10,
    ),
    Claim(
        "The pseudo-linear MSE is unstable for the bias-corrected predictor",
        "its RRMSE for RFH-BC over that for RFH, without outliers",
        _ratio(Measured.min, 2, {"RFH-BC": "RFH"}, ["(0)"], measure="root_mse_relative_rmse"),
        above=1.5,
    ),
    Claim(
        "RFH is no better than FH in the areas with outlying units",
        _ONLY,
        _ratio(Measured.min, 3, {"RFH-SM": "FH-SM"}, ["(0,e)"], "contaminated"),
        above=0.98,
    ),
    Claim(
        "Pooled variances gain little over each area's own",
        _LEAST,
        _ratio(Measured.min, 3, {"FH-SM-GVF": "FH-SM", "RFH-SM-GVF": "RFH-SM"}, CASES[3]),
        above=0.9,
    ),
    Claim(
        "A model on the medians gains nothing over one on the means",
        _LEAST,
        _ratio(Measured.min, 3, {"FH-RM": "FH-SM", "RFH-RM": "RFH-SM"}, CASES[3]),
        above=0.98,
    ),
]

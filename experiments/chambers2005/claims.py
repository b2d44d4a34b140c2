"""The paper's findings in words. Each threshold comes from its wording."""

from simstudy import Measured, Results
from simstudy.report import Claim, measure

from .published import OUTLIER_REGION, TABLE_2
from .statistics import negative_estimates, negative_weights, poorly_covered, without_outlier

# The eight pairs of Table 2 that differ only in being BLUP or GREG weights. Five have random effects.
_PAIRS = [
    (blup[0], greg[0])
    for model in ("Mean", "Area+Region", "SizeZone*Area")
    for blup, greg in zip(TABLE_2["BLUP/EBLUP", model], TABLE_2["GREG/EGREG", model], strict=True)
]
_MIXED = [pair for pair in _PAIRS if pair[1].startswith("EGREG")]
_FIXED = [pair for pair in _PAIRS if pair not in _MIXED]


def _rmse(results: Results, *names: str, level: str = "population") -> Measured:
    return Measured.stack([results.measure("relative_rmse", name, level) for name in names])


def _ratio(results: Results, name: str, other: str, level: str = "population") -> Measured:
    return results.measure("relative_rmse", name, level) / results.measure("relative_rmse", other, level)


def _greg_over_blup(results: Results, pairs: list[tuple[str, str]]) -> Measured:
    return Measured.stack([_ratio(results, greg, blup) for blup, greg in pairs]).median()


def _regional_rmse(results: Results, name: str) -> Measured:
    """The mean over the regions but the outlier's."""
    return results.measure("relative_rmse", name, "area")[results.areas().index != OUTLIER_REGION].mean()


def _minority_wins(results: Results, name: str, other: str) -> Measured:
    ratio = _ratio(results, name, other, "area")
    return Measured.stack([(ratio < 1).sum(), (ratio > 1).sum()]).min()


def _coverage(results: Results, name: str, level: str) -> Measured:
    return results.measure("coverage", name, level)


CLAIMS = [
    Claim(
        "Under the Mean and Area+Region models, random effects do not always improve population estimates.",
        "largest ratio of RMSE with random effects to RMSE without, BLUP weights",
        lambda r: Measured.stack(
            [
                _ratio(r, "RIW-Mean", "FEW-Mean"),
                *(_ratio(r, x, "FEW-Region") for x in ("RIW-Region", "RSW-Region")),
            ]
        ).max(),
        above=1,
    ),
    Claim(
        "Under SizeZone*Area, random effects improve population estimates.",
        "larger RMSE of RIW and RSW, over FEW's",
        lambda r: _rmse(r, "RIW", "RSW").max() / r.measure("relative_rmse", "FEW"),
        below=1,
    ),
    Claim(
        "GREG and EGREG weights are much less efficient than BLUP and EBLUP weights.",
        "median ratio of their RMSEs over the eight pairs of Table 2",
        lambda r: _greg_over_blup(r, _PAIRS),
        above=1.1,
    ),
    Claim(
        "The loss is greatest with random effects.",
        "that median over the five pairs with random effects, over the median of the other three",
        lambda r: _greg_over_blup(r, _MIXED) / _greg_over_blup(r, _FIXED),
        above=1,
    ),
    Claim(
        "EBLUP weighting and EBLUP prediction give the same population estimate.",
        "largest relative difference between the RMSEs of RIW and RIP, or of RSW and RSP",
        lambda r: Measured.stack([abs(_ratio(r, w, p) - 1) for w, p in (("RIW", "RIP"), ("RSW", "RSP"))]).max(),
        below=1e-8,
    ),
    *(
        Claim(
            f"With random {effects}, neither weighting nor prediction dominates in the regions.",
            f"regions won on RMSE by whichever of {weighting} and {prediction} wins fewer, of 29",
            lambda r, w=weighting, p=prediction: _minority_wins(r, w, p),  # type: ignore[misc]
            above=2.5,
        )
        for effects, weighting, prediction in (("intercepts", "RIW", "RIP"), ("slopes", "RSW", "RSP"))
    ),
    Claim(
        "EBLUP weighting gives regional estimates comparable to EBLUP prediction's.",
        "median regional RMSE of RSW over RSP's",
        lambda r: _ratio(r, "RSW", "RSP", "median"),
        above=0.8,
        below=1.25,
    ),
    Claim(
        "Among the weightings, random slopes generally do best in the regions.",
        "median regional RMSE of RSW, over the smaller of FEW's and RIW's",
        lambda r: r.measure("relative_rmse", "RSW", "median") / _rmse(r, "FEW", "RIW", level="median").min(),
        below=1,
    ),
    Claim(
        "Apart from region 21, random slopes weighting is the method of choice.",
        "mean RMSE of RSW over the other regions, over the smallest of FEW's, RIW's, RIP's and RSP's",
        lambda r: (
            _regional_rmse(r, "RSW")
            / Measured.stack([_regional_rmse(r, name) for name in ("FEW", "RIW", "RIP", "RSP")]).min()
        ),
        below=1,
    ),
    Claim(
        "Leaving out the samples with the outlier lowers the population RMSE substantially.",
        "RMSE of RSW without them, over its RMSE with them",
        lambda r: without_outlier(r).measure("relative_rmse", "RSW") / r.measure("relative_rmse", "RSW"),
        below=0.9,
    ),
    Claim(
        "With random slopes, the population interval's coverage is almost perfect.",
        "coverage of RSW, as a share",
        measure("coverage", "RSW"),
        above=0.93,
        below=0.97,
    ),
    Claim(
        "With random slopes, only 3 of the 29 regions have coverage below 90%.",
        "the number of such regions under RSW",
        lambda r: poorly_covered(r, "RSW"),
        below=3.5,
    ),
    Claim(
        "Coverage is not as good with fixed effects or random intercepts.",
        "median regional coverage of RSW, less the larger of FEW's and RIW's, as shares",
        lambda r: (
            _coverage(r, "RSW", "median")
            - Measured.stack([_coverage(r, name, "median") for name in ("FEW", "RIW")]).max()
        ),
        above=0,
    ),
    Claim(
        "The population's coverage is not as good with fixed effects or random intercepts.",
        "coverage of RSW, less the larger of FEW's and RIW's, as shares",
        lambda r: (
            _coverage(r, "RSW", "population")
            - Measured.stack([_coverage(r, name, "population") for name in ("FEW", "RIW")]).max()
        ),
        above=0,
    ),
    Claim(
        "Their coverage is still reasonable.",
        "smaller median regional coverage of FEW and RIW, as a share",
        lambda r: Measured.stack([_coverage(r, name, "median") for name in ("FEW", "RIW")]).min(),
        above=0.9,
    ),
    Claim(
        "EBLUP weighting and prediction give some negative regional estimates, but not excessively many.",
        "% of the estimates of RIW, RSW, RIP and RSP that are negative",
        lambda r: (
            Measured.stack([negative_estimates(r, x) for x in ("RIW", "RSW", "RIP", "RSP")]).mean()
            / (10 * len(r.areas()))
        ),
        above=0,
        below=1,
    ),
    Claim(
        "EGREG weights give many more negative regional estimates.",
        "the number of those of EGREG-RS in 1,000 samples, less twice those of RSW",
        lambda r: negative_estimates(r, "EGREG-RS") - 2 * negative_estimates(r, "RSW"),
        above=0,
    ),
    Claim(
        "EGREG weights are particularly prone to be negative.",
        "mean number of negative weights of EGREG-RS, less that of RSW",
        lambda r: r.average(negative_weights(r, "EGREG-RS") - negative_weights(r, "RSW")),
        above=0,
    ),
]

"""The lecture's claims. It gives no figures, so the thresholds are our reading of its words."""

from simstudy import Measured, Results
from simstudy.report import Claim, measure

from .tables import DISTANCES, ESTIMANDS, share_with

_PLANNED, _UNPLANNED = "domains,domains=planned", "domains,domains=unplanned"


def _at(n: int) -> str:
    return f"distances,sampler.n={n}"


def _of_distances(results: Results, key: str, n: int) -> Measured:
    return Measured.stack([results.measure(key, name, scenario=_at(n), outcome="linear") for name in DISTANCES])


def _coverage(results: Results, name: str, n: int) -> Measured:
    return 100 * results.measure("coverage", name, scenario=_at(n), outcome="linear")


def _met(results: Results, scenario: str) -> Measured:
    return 100 * results.measure("cv_met", "Hajek", "area", scenario=scenario, estimand="mean")


CLAIMS = [
    Claim(
        "HT is unbiased, whatever the design.",
        "largest absolute bias for the population in %, over both designs and the four targets",
        lambda r: (
            100
            * abs(
                Measured.stack(
                    [
                        r.measure("relative_bias", "HT", scenario=s, estimand=e)
                        for s in (_PLANNED, _UNPLANNED)
                        for e in ESTIMANDS
                    ]
                )
            ).max()
        ),
        below=2,
    ),
    Claim(
        "Calibration estimators are consistent.",
        "largest absolute bias of the five at n = 1,000, in %",
        lambda r: 100 * abs(_of_distances(r, "relative_bias", 1000)).max(),
        below=0.1,
    ),
    Claim(
        "The choice of distance is unimportant in large samples.",
        "largest MSE of the five over the smallest, at n = 1,000",
        lambda r: _of_distances(r, "mse", 1000).max() / _of_distances(r, "mse", 1000).min(),
        below=1.01,
    ),
    Claim(
        "Auxiliary information that is related to the outcome helps.",
        "GREG's MSE over HT's, for the linear outcome at n = 100",
        measure("mse_vs_reference", "GREG", scenario=_at(100), outcome="linear"),
        below=1,
    ),
    *(
        Claim(
            f"Under a non-linear relation, calibration does worse than HT: {case}.",
            f"{name}'s MSE over HT's, for the curved outcome at n = {n:,}",
            measure("mse_vs_reference", name, scenario=_at(n), outcome="curved"),
            above=1,
        )
        for case, name, n in (
            ("in a small sample", "GREG", 10),
            ("in a large sample", "GREG", 1000),
            ("in a large sample, with no constraint on the population's size", "Ratio", 1000),
        )
    ),
    Claim(
        "Model calibration is the remedy. (This is Wu and Sitter's claim, not the lecture's.)",
        "its MSE over HT's, for the curved outcome at n = 100",
        measure("mse_vs_reference", "ModelCalibration", scenario=_at(100), outcome="curved"),
        below=1,
    ),
    Claim(
        "Calibrated weights can be negative.",
        "% of samples with a negative GREGW weight, at n = 25 with four totals",
        lambda r: share_with(r, "negative_weights", "GREGW", "bounds,sampler.n=25"),
        above=0,
    ),
    Claim(
        "Calibrated weights can be extreme.",
        "% of those samples with a Raking weight over 3 times, or under a third of, its design weight",
        lambda r: share_with(r, "extreme_weights", "Raking", "bounds,sampler.n=25"),
        above=0,
    ),
    Claim(
        "Calibrated weights can be restricted to a range.",
        "% of samples with an extreme weight under Truncated, plus that under Logit",
        lambda r: Measured.stack(
            [share_with(r, "extreme_weights", x, "bounds,sampler.n=25") for x in ("Truncated", "Logit")]
        ).sum(),
        below=0.001,
    ),
    *(
        Claim(
            f"The t interval with the lecture's variance has about its nominal coverage, at n = {n:,}.",
            "coverage in %, for the linear outcome",
            lambda r, n=n: _coverage(r, "GREG-lecture", n),  # type: ignore[misc]
            above=93,
            below=97,
        )
        for n in (10, 1000)
    ),
    Claim(
        "Unplanned domains may be sampled too thinly for a minimum level of precision.",
        "% of samples in which Hajek's mean meets the CV limit in the worst domain: planned less unplanned",
        lambda r: _met(r, _PLANNED).min() - _met(r, _UNPLANNED).min(),
        above=0,
    ),
]

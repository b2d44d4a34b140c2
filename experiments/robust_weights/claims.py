"""What we hoped the remedies would do, for costs. The thresholds were fixed before the study was run."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Claim

from ..chambers2005.statistics import negative_estimates
from .tables import BOUNDED, CONSISTENT, coverage_gain, rmse_ratio, samples_with_negative_weights


def _ratios(results: Results, remedies: dict[str, str], level: str) -> Measured:
    return Measured.stack([rmse_ratio(results, name, other, level) for name, other in remedies.items()])


def _measures(results: Results, key: str, remedies: dict[str, str]) -> Measured:
    return Measured.stack([results.measure(key, name, outcome="TCC") for name in remedies])


CLAIMS = [
    Claim(
        "The bound removes every negative weight and every negative estimate.",
        "the count of both, over the four bounded estimators",
        lambda r: Measured.stack(
            [samples_with_negative_weights(r, x, "TCC") + negative_estimates(r, x, outcome="TCC") for x in BOUNDED]
        ).sum(),
        below=0.001,
    ),
    Claim(
        "The bound can nearly always be met.",
        "largest failure rate of the four",
        lambda r: _measures(r, "failure_rate", BOUNDED).max(),
        below=0.01,
    ),
    Claim(
        "The bound costs little for the population's estimate.",
        "largest ratio of RMSE with the bound to RMSE without",
        lambda r: _ratios(r, BOUNDED, "population").max(),
        below=1.02,
    ),
    *(
        Claim(
            f"The bound improves the regional estimates of {other}.",
            "mean regional RMSE with the bound, over that without",
            partial(rmse_ratio, name=name, other=other, level="mean"),
            below=1,
        )
        for name, other in BOUNDED.items()
    ),
    Claim(
        "The bound does not harm regional coverage.",
        "smallest change in mean coverage, in points",
        lambda r: Measured.stack([coverage_gain(r, name, other) for name, other in BOUNDED.items()]).min(),
        above=-0.5,
    ),
    Claim(
        "The design-consistent EGREG is nearly unbiased for the population.",
        "largest absolute bias of the five, in %",
        lambda r: 100 * abs(_measures(r, "relative_bias", CONSISTENT)).max(),
        below=1,
    ),
    Claim(
        "The consistent EGREG has a smaller population RMSE than EGREG as printed, under every model.",
        "largest ratio of the two",
        lambda r: _ratios(r, CONSISTENT, "population").max(),
        below=1,
    ),
    Claim(
        "The consistent EGREG has a smaller regional RMSE than EGREG as printed, under SizeZone*Area.",
        "larger ratio of the mean regional RMSEs, for random intercepts and for slopes",
        lambda r: _ratios(r, CONSISTENT, "mean")[:2].max(),
        below=1,
    ),
    Claim(
        "Its random effects make the consistent EGREG better than plain GREG weights in the regions.",
        "mean regional RMSE of EGREG-RS-consistent over GREGW's",
        partial(rmse_ratio, name="EGREG-RS-consistent", other="GREGW", level="mean"),
        below=1,
    ),
]

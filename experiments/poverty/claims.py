"""What the small area literature leads one to expect."""

from simstudy import Measured, Results
from simstudy.report import Claim, Statistic, measure

from .tables import figure


def _rmse_ratio(name: str, other: str, **where: str) -> Statistic:
    return lambda results: figure(results, "rmse", name, **where) / figure(results, "rmse", other, **where)


def _against_the_best_other(results: Results, estimand: str) -> Measured:
    others = ("Hajek", "GREG", "FH", "FH-pooled", "EBLUP", "YR", "PSpline")
    least = Measured.stack([figure(results, "rmse", name, estimand) for name in others]).min()
    return figure(results, "rmse", "EBP", estimand) / least


def _bias(name: str, **where: str) -> Statistic:
    return lambda results: figure(results, "bias", name, **where)


_RATIO = "ratio of their RMSEs for the poverty rate"
CLAIMS = [
    *(
        Claim(
            f"Where its model holds, EBP has the smallest RMSE for the poverty {kind}",
            "its RMSE over the best other's",
            lambda results, kind=kind: _against_the_best_other(results, f"poverty_{kind}"),  # type: ignore[misc]
            below=1,
        )
        for kind in ("rate", "gap")
    ),
    Claim("Where its model holds, EBP is unbiased", "bias of the rate, in points", _bias("EBP"), above=-0.5, below=0.5),
    Claim("FH improves on the direct estimator", _RATIO, _rmse_ratio("FH", "Hajek"), below=1),
    Claim("Pooling the direct variances improves FH", _RATIO, _rmse_ratio("FH-pooled", "FH"), below=1),
    Claim(
        "FH with each area's own variance underestimates poverty, since low rates get small variances",
        "bias of the rate, in points",
        _bias("FH"),
        below=0,
    ),
    Claim(
        "EBP still beats the direct estimator with outliers",
        _RATIO,
        _rmse_ratio("EBP", "Hajek", outliers="some"),
        below=1,
    ),
    Claim(
        "A design that favours richer households makes EBP underestimate poverty",
        "bias of the rate, in points",
        _bias("EBP", design="informative"),
        below=-1,
    ),
    Claim(
        "Under that design, YR, which uses the weights, beats EBP",
        _RATIO,
        _rmse_ratio("YR", "EBP", design="informative"),
        below=1,
    ),
    Claim(
        "MQ without a bias correction underestimates a skewed income",
        "relative bias of the mean, in %",
        _bias("MQ", estimand="mean"),
        below=-1,
    ),
    Claim(
        "With outliers, MQ estimates mean income better than the EBLUP",
        "ratio of their relative RMSEs",
        _rmse_ratio("MQ", "EBLUP", estimand="mean", outliers="some"),
        below=1,
    ),
    Claim(
        "The bootstrap estimates EBP's MSE to within a tenth",
        "estimated over true MSE",
        measure("mse_ratio", "EBP-bootstrap", "mean", scenario="intervals"),
        above=0.9,
        below=1.1,
    ),
    Claim(
        "The plain t interval for a rate covers too seldom in small areas",
        "Hajek-plain's coverage, in %",
        measure("coverage", "Hajek-plain", "mean", times=100, scenario="intervals"),
        below=93,
    ),
]

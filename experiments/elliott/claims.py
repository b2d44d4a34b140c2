"""Every finding of the Discussion slides. Each statistic is a median over areas, averaged over the scenarios named."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Claim

_FOUR = ("PR", "Trim", "XRE", "NPAR")
_WEIGHTED = tuple(f"{name}-w" for name in _FOUR)


def _mean(results: Results, measure: str, names: tuple[str, ...], **levels: str) -> Measured:
    where = results.scenarios(**levels)
    return Measured.stack(
        [results.measure(measure, x, "median", scenario=scenario) for x in names for scenario in where]
    ).mean()


def _relative(results: Results, name: str, **levels: str) -> Measured:
    return _mean(results, "mse_vs_reference", (name,), **levels)


def _ratio(results: Results, names: tuple[str, ...] = _FOUR, **levels: str) -> Measured:
    return _mean(results, "mse_ratio", names, **levels)


_MSE, _RATIO, _RATIO_W = "MSE over PR's", "estimated over true MSE", "estimated over true MSE with weighted components"
_OUTCOME_ONLY = {"f": "cubic", "z": "common"}

CLAIMS = [
    Claim(
        "XRE reduces the MSE by much when the weights vary widely.",
        f"{_MSE}, at high spread",
        lambda r: _relative(r, "XRE", spread="high"),
        below=0.8,
    ),
    Claim(
        "XRE reduces the MSE by much when the weights are unrelated to the outcome.",
        f"{_MSE}, with no f",
        lambda r: _relative(r, "XRE", f="none"),
        below=0.8,
    ),
    Claim(
        "XRE's gain is extremely large when the weights vary widely and are unrelated to the outcome.",
        _MSE,
        lambda r: _relative(r, "XRE", f="none", spread="high"),
        below=0.5,
    ),
    Claim("Crude trimming reduces the MSE.", f"{_MSE}, in all scenarios", lambda r: _relative(r, "Trim"), below=1),
    Claim(
        "Crude trimming usually reduces the MSE by less than XRE.",
        "Trim's relative MSE over XRE's",
        lambda r: _relative(r, "Trim") / _relative(r, "XRE"),
        above=1,
    ),
    Claim(
        "At low spread, XRE gains less if the weights vary by area.",
        "its relative MSE with z by area, over that with a common z",
        lambda r: _relative(r, "XRE", spread="low", z="by_area") / _relative(r, "XRE", spread="low", z="common"),
        above=1,
    ),
    Claim(
        "XRE's MSE rises slightly when the weights vary little and are unrelated to the outcome.",
        _MSE,
        lambda r: _relative(r, "XRE", spread="low", f="none"),
        above=1,
        below=1.1,
    ),
    Claim("NPAR gains nothing.", f"{_MSE}, in all scenarios", lambda r: _relative(r, "NPAR"), above=0.95),
    Claim(
        "NPAR simply mimics the fully weighted estimator.",
        "largest distance of its relative MSE from 1, over the two spreads",
        lambda r: Measured.stack([abs(_relative(r, "NPAR", spread=x) - 1) for x in ("low", "high")]).max(),
        below=0.1,
    ),
    Claim(
        "With weights unrelated to the outcome, the MSE estimator is about 2% too high.",
        f"{_RATIO}, for the four estimators",
        partial(_ratio, f="none"),
        above=1,
        below=1.05,
    ),
    Claim(
        "With weights related to the outcome and the areas, the MSE estimator is about 20% too high.",
        _RATIO,
        partial(_ratio, f="cubic", z="by_area"),
        above=1.1,
        below=1.3,
    ),
    Claim(
        "With weights related to the outcome alone, the MSE estimator is about 100% too high.",
        _RATIO,
        lambda r: _ratio(r, _FOUR, **_OUTCOME_ONLY),
        above=1.5,
        below=2.5,
    ),
    Claim(
        "Weighted variance components remove the slight and the moderate upward bias.",
        f"{_RATIO_W}, in whichever case it is larger, where the slides allow for 10% too low",
        lambda r: Measured.stack([_ratio(r, _WEIGHTED, f="none"), _ratio(r, _WEIGHTED, f="cubic", z="by_area")]).max(),
        above=0.9,
        below=1.01,
    ),
    Claim(
        "Weighted components substantially reduce the MSE's bias when the weights are related to the outcome alone.",
        "the ratio's distance from 1 with them, less half that without",
        lambda r: abs(_ratio(r, _WEIGHTED, **_OUTCOME_ONLY) - 1) - abs(_ratio(r, _FOUR, **_OUTCOME_ONLY) - 1) / 2,
        below=0,
    ),
    Claim(
        "With weighted components, XRE's MSE estimator is almost unbiased.",
        _RATIO_W,
        lambda r: _ratio(r, ("XRE-w",), **_OUTCOME_ONLY),
        above=0.95,
        below=1.05,
    ),
    Claim(
        "With weighted components, crude trimming's MSE estimator is substantially too low.",
        _RATIO_W,
        lambda r: _ratio(r, ("Trim-w",), **_OUTCOME_ONLY),
        below=0.8,
    ),
    Claim(
        "With widely varying weights unrelated to the outcome, weighted components understate the MSE by 5 to 10%.",
        _RATIO_W,
        lambda r: _ratio(r, _WEIGHTED, f="none", spread="high"),
        above=0.9,
        below=0.95,
    ),
]

"""The paper's findings in words. Each threshold comes from its wording. Its YR is our YR-normalised."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Claim

from .tables import averaged, scenario

_YR = "YR-normalised"


def _mse_over(results: Results, name: str, other: str, design: str, response: str) -> Measured:
    mse = partial(averaged, "relative_mse", design=design, response=response)
    return mse(name)(results) / mse(other)(results)


def _bias(results: Results, name: str, design: str, response: str) -> Measured:
    return abs(averaged("relative_bias", name, design, response)(results))


def _more_efficient(
    finding: str, name: str, other: str, design: str, response: str, above: float = 0, below: float = 1
) -> Claim:
    ratio = partial(_mse_over, name=name, other=other, design=design, response=response)
    return Claim(finding, f"relative MSE of {name} over {other}'s", ratio, above=above or -float("inf"), below=below)


def _less_biased(finding: str, name: str, other: str, design: str, response: str) -> Claim:
    bias = partial(_bias, design=design, response=response)
    return Claim(
        finding,
        f"absolute relative bias of {name} less {other}'s, as a share",
        lambda r: bias(r, name) - bias(r, other),
        below=0,
    )


_EASY, _EASY_BINARY = ("noninformative", "normal"), ("noninformative", "binary")
_HARD, _HARD_BINARY = ("informative", "normal"), ("informative", "binary")

CLAIMS = [
    Claim(
        "Under the non-informative design, BHF is the most efficient for a normal outcome.",
        "its relative MSE over the smallest of GREG, wUL and YR-normalised",
        lambda r: Measured.stack([_mse_over(r, "BHF", other, *_EASY) for other in ("GREG", "wUL", _YR)]).max(),
        below=1,
    ),
    _more_efficient(
        "Under the non-informative design, the weights cost little, which the paper says of a ratio of 1.41.",
        "wUL",
        "BHF",
        *_EASY,
        below=1.5,
    ),
    _more_efficient("Under the non-informative design, wUL competes with YR.", "wUL", _YR, *_EASY, below=1.1),
    Claim(
        "Under the non-informative design, GREG and YR do well on a binary outcome despite their linear model.",
        "the larger absolute relative bias, as a share",
        lambda r: Measured.stack([_bias(r, name, *_EASY_BINARY) for name in ("GREG", _YR)]).max(),
        below=0.02,
    ),
    _less_biased("Under the non-informative design, LGREG is less biased than GREG.", "LGREG", "GREG", *_EASY_BINARY),
    _more_efficient(
        "Under the non-informative design, LGREG is more efficient than GREG.", "LGREG", "GREG", *_EASY_BINARY
    ),
    Claim(
        "Under the informative design, BHF's bias for a normal outcome is unacceptably high.",
        "its absolute relative bias, as a share",
        lambda r: _bias(r, "BHF", *_HARD),
        above=0.05,
    ),
    _more_efficient(
        "Under the informative design, BHF's MSE still competes with GREG's.", "BHF", "GREG", *_HARD, below=1.1
    ),
    _less_biased("Weights in the fit reduce BHF's bias under the informative design.", "wUL", "BHF", *_HARD),
    _more_efficient(
        "Weights in the fit bring important gains in efficiency under the informative design.",
        "wUL",
        "BHF",
        *_HARD,
        below=0.9,
    ),
    _more_efficient(
        "Under the informative design, wUL and YR give comparable results.", "wUL", _YR, *_HARD, above=0.9, below=1.1
    ),
    _less_biased(
        "For a binary outcome under the informative design, wUL is less biased than BHF.", "wUL", "BHF", *_HARD_BINARY
    ),
    _more_efficient(
        "For a binary outcome under the informative design, wUL is more efficient than BHF.",
        "wUL",
        "BHF",
        *_HARD_BINARY,
    ),
    _less_biased(
        "For a binary outcome under the informative design, wUL is less biased than the paper's apparent YR.",
        "wUL",
        _YR,
        *_HARD_BINARY,
    ),
    _more_efficient(
        "For a binary outcome under the informative design, wUL is more efficient than the paper's apparent YR.",
        "wUL",
        _YR,
        *_HARD_BINARY,
    ),
    _less_biased(
        "For a binary outcome under the informative design, wUL is less biased than the textbook YR.",
        "wUL",
        "YR",
        *_HARD_BINARY,
    ),
    *(
        Claim(
            f"The MSE estimator of eq. 8 is a lower bound, for a {response} outcome.",
            "median over domains of estimated over true MSE, under the design where it is larger",
            lambda r, response=response: Measured.stack(  # type: ignore[misc]
                [
                    r.measure("mse_ratio", "wUL", "median", scenario=scenario(x, response))
                    for x in ("noninformative", "informative")
                ]
            ).max(),
            below=1,
        )
        for response in ("normal", "binary")
    ),
]

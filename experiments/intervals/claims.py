"""What a recommended interval must do. The bounds were fixed before the study was run."""

from functools import partial

from simstudy.report import Claim

from .tables import BURGARD_DORR, coverage, relative_width

# For each plain interval: the one that the manual recommends in its place, and the populations.
RECOMMENDED = [
    ("wUL", "wUL-bootstrap", ("normal",)),
    ("wUL", "wUL-redrawn", ("normal-informative", "binary", "binary-informative")),
    ("GREG-plain", "GREG", (*BURGARD_DORR, "farms", "weights", "income")),
    ("Hajek-plain", "Hajek", ("poverty",)),
]
# We first meant to recommend this one too. It covered too seldom, so wUL-redrawn took its place.
_FIRST_CHOICE = ("wUL", "wUL-bootstrap", ("binary",))

CLAIMS = [
    claim
    for _, name, scenarios in [*RECOMMENDED, _FIRST_CHOICE]
    for scenario in scenarios
    for claim in (
        Claim(
            f"{name}'s interval holds, on the population '{scenario}'.",
            "coverage in %, averaged over the areas",
            partial(coverage, name=name, scenario=scenario),
            above=92,
        ),
        Claim(
            f"{name}'s interval is not needlessly wide, on the population '{scenario}'.",
            "its width over that of ± 1.96 RMSE, where an exact t interval from four units has 1.5",
            partial(relative_width, name=name, scenario=scenario),
            below=1.6,
        ),
    )
]

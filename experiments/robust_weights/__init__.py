"""Remedies for two problems that Chambers (2005) leaves open. See docs/studies/robust_weights.md."""

from functools import partial

from simstudy.report import Drawing, Paper
from simstudy.report.panels import area_profiles

from .claims import CLAIMS
from .tables import tables

_profiles = partial(area_profiles, measures=("relative_rmse", "coverage"), label="Region", outcome="TCC")
_BANDS = "by region for costs under SizeZone*Area, with bands of two Monte Carlo errors."

DRAWINGS = [
    Drawing(
        "bounded",
        f"EBLUP weights with and without the lower bound: RMSE and coverage {_BANDS}",
        partial(_profiles, lines={"RIW": "thin", "RIW-bounded": "dotted", "RSW": "thin", "RSW-bounded": "dashed"}),
    ),
    Drawing(
        "consistent",
        f"EGREG as printed and made design consistent, beside GREG weights: RMSE and coverage {_BANDS}",
        partial(_profiles, lines={"EGREG": "dashed", "EGREG-consistent": "thick", "GREGW": "thin"}),
    ),
]

PAPER = Paper(
    "Bounded EBLUP weights and a design-consistent EGREG",
    "Our own study of two problems that Chambers (2005) leaves open, on the population and samples of "
    "chambers2005. Nothing here was published, and the claims are our hypotheses.",
    tables,
    DRAWINGS,
    CLAIMS,
)

"""Chambers (2005). docs/studies/chambers2005.md gives our readings of the paper."""

from simstudy.report import Paper

from .claims import CLAIMS
from .figures import DRAWINGS
from .tables import tables

PAPER = Paper(
    "Calibrated weighting for small area estimation",
    "A reproduction of R. L. Chambers (2005), Southampton Statistical Sciences Research Institute, "
    "Methodology Working Paper M05/04.",
    tables,
    DRAWINGS,
    CLAIMS,
    authors="Chambers (2005)",
)

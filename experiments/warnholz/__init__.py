"""Warnholz (2016), chapter 6. docs/studies/warnholz.md gives the design, our readings, and what reproduces."""

from simstudy.report import Paper

from .claims import CLAIMS
from .figures import DRAWINGS
from .tables import tables

PAPER = Paper(
    "Robust extensions to area level models",
    "A reproduction of Warnholz (2016), Small Area Estimation Using Robust Extensions to Area Level Models, thesis, "
    "Freie Universität Berlin, chapter 6. Nothing was fitted. Where the author's code differs from his text, we follow "
    "the code. The published figures of studies 1 and 3 are read from his box plots.",
    tables,
    DRAWINGS,
    CLAIMS,
    authors="Warnholz (2016)",
)
